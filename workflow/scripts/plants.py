from pathlib import Path

from koopman_enmpc.study import draw_plants, job, write_plant_tables

with job(snakemake):
    folder = Path(snakemake.output[0]).parent
    write_plant_tables([Path(path) for path in snakemake.input], folder)
    draw_plants(folder)
