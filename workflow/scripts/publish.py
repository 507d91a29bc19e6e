from pathlib import Path

from koopman_enmpc.analysis.carry_over import run_identities
from koopman_enmpc.analysis.publishing import publish
from koopman_enmpc.config.study import Study
from koopman_enmpc.jobs import job

with job(snakemake):
    publish(
        Path(snakemake.params.results),
        [Path(path) for path in (*snakemake.input.tables, *snakemake.input.figures)],
        Path(snakemake.params.published),
        run_identities(Study.model_validate(snakemake.params.study), Path(snakemake.input.prices)),
    )
    print(f"The record is in {snakemake.params.published}/.")
