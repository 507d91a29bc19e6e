from pathlib import Path

from koopman_enmpc.study import Study, job, write_stress_tables

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    write_stress_tables(
        study, Path(snakemake.input.source).parent, Path(snakemake.output[0]).parent
    )
