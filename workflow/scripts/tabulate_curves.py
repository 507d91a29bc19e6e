from pathlib import Path

from koopman_enmpc.study import job, write_learning_curves

with job(snakemake):
    write_learning_curves(Path(snakemake.output[0]).parent)
