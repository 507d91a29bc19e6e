from pathlib import Path

from koopman_enmpc.config.study import Study
from koopman_enmpc.study.carry_over import run_identities
from koopman_enmpc.study.jobs import job
from koopman_enmpc.study.publishing import publish

with job(snakemake):
    publish(
        Path(snakemake.params.results),
        [Path(path) for path in (*snakemake.input.tables, *snakemake.input.figures)],
        Path(snakemake.params.published),
        run_identities(Study.model_validate(snakemake.params.study), Path(snakemake.input.prices)),
    )
    print(f"The record is in {snakemake.params.published}/.")
