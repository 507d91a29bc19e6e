from pathlib import Path

from koopman_enmpc.config.study import Study
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.jobs import job
from koopman_enmpc.study.predictions import prediction_table

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    table = prediction_table(study, Path(snakemake.input.weeks).parent)
    write_table(Path(snakemake.output.table), table)
