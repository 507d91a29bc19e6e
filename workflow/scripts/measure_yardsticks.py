from pathlib import Path

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.files import write_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.jobs import job
from koopman_enmpc.training.prepared import load_test_weeks

with job(snakemake):
    # Imported within the job, so that a missing CasADi is reported plainly.
    from koopman_enmpc.simulation.yardsticks import measure_yardsticks

    params = snakemake.params
    task = Task(load_plant(params.plant), TaskSettings.model_validate(params.task))
    weeks = load_test_weeks(Path(snakemake.input.weeks).parent)
    table, failed = measure_yardsticks(task, weeks, params.terminal_storage)
    write_table(Path(snakemake.output.table), table)
    write_json(Path(snakemake.output.failed), failed)
