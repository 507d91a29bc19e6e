from pathlib import Path

from koopman_enmpc.study import Study, job, prediction_table, write_table

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    table = prediction_table(study, Path(snakemake.input.weeks).parent)
    write_table(Path(snakemake.output.table), table)
