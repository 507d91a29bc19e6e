from pathlib import Path

from koopman_enmpc.study import RunSettings, draw_schematics, job, load_plant, read_json

with job(snakemake):
    settings = RunSettings.model_validate(snakemake.params.settings)
    synthetic = read_json(Path(snakemake.input.source))["synthetic"]
    draw_schematics(
        load_plant(settings.plant), settings, Path(snakemake.output[0]).parent, synthetic
    )
