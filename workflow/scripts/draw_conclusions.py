from pathlib import Path

from koopman_enmpc.analysis.conclusions import write_conclusions
from koopman_enmpc.jobs import job

with job(snakemake):
    write_conclusions(Path(snakemake.input.provenance).parent)
