from pathlib import Path

from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.jobs import job

with job(snakemake):
    write_conclusions(Path(snakemake.input.provenance).parent)
