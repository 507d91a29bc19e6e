from pathlib import Path

from koopman_enmpc.study import draw_curve_figures, job

with job(snakemake):
    draw_curve_figures(Path(snakemake.input[0]).parent, Path(snakemake.output[0]).parent)
