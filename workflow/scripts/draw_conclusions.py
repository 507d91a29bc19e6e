from pathlib import Path

from koopman_enmpc.study import job, write_conclusions

with job(snakemake):
    write_conclusions(Path(snakemake.input.provenance).parent)
