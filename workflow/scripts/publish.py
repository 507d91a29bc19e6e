from pathlib import Path

from koopman_enmpc.analysis.publishing import publish
from koopman_enmpc.jobs import job

with job(snakemake):
    publish(
        Path(snakemake.params.results),
        [Path(path) for path in (*snakemake.input.tables, *snakemake.input.figures)],
        Path(snakemake.params.published),
    )
    print(f"The record is in {snakemake.params.published}/.")
