from pathlib import Path

from koopman_enmpc.study import Study, draw_run_figures, job

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    draw_run_figures(study, Path(snakemake.input.weeks).parent, Path(snakemake.output[0]).parent)
