from pathlib import Path

from koopman_enmpc.analysis.csv_files import write_table
from koopman_enmpc.analysis.predictions import prediction_table
from koopman_enmpc.config.study import Study
from koopman_enmpc.jobs import job

with job(snakemake):
    study = Study.model_validate(snakemake.params.study)
    table = prediction_table(study, Path(snakemake.input.weeks).parent)
    write_table(Path(snakemake.output.table), table)
