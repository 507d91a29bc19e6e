from pathlib import Path

from koopman_enmpc.analysis.figures.curves import draw_curve_figures
from koopman_enmpc.jobs import job

with job(snakemake):
    draw_curve_figures(Path(snakemake.input[0]).parent, Path(snakemake.output[0]).parent)
