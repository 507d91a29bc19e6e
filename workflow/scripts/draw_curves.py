from pathlib import Path

from koopman_enmpc.figures.curves import draw_curve_figures
from koopman_enmpc.study.jobs import job

with job(snakemake):
    draw_curve_figures(Path(snakemake.input[0]).parent, Path(snakemake.output[0]).parent)
