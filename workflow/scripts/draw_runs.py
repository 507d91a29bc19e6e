from pathlib import Path

from koopman_enmpc.config.study import Study
from koopman_enmpc.figures.runs import draw_run_figures
from koopman_enmpc.study.jobs import job

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    draw_run_figures(study, Path(snakemake.input.weeks).parent, Path(snakemake.output[0]).parent)
