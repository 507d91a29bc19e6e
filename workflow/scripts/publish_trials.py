from pathlib import Path

from koopman_enmpc.study import job, publish_trials

with job(snakemake):
    print(f"The results are in {publish_trials([Path(path) for path in snakemake.input])}/.")
