from pathlib import Path

from koopman_enmpc.study import Study, job, prepare_study

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    prepare_study(study, Path(snakemake.output.training).parent)
