from pathlib import Path

from koopman_enmpc.study import job, publish_side_study

with job(snakemake):
    tables = [Path(path) for path in snakemake.input.tables]
    print(f"The tables are in {publish_side_study(tables[0].parents[1], tables)}/.")
