from pathlib import Path

from koopman_enmpc.study import job, write_yardsticks

with job(snakemake):
    params = snakemake.params
    write_yardsticks(
        params.plant,
        params.task,
        params.terminal_storage,
        Path(snakemake.input.weeks).parent,
        Path(snakemake.output.table).parent,
    )
