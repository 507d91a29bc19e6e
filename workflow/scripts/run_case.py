from pathlib import Path

from koopman_enmpc.study import Study, job, run_case

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    run_case(study, snakemake.wildcards.case, Path(snakemake.output[0]))
