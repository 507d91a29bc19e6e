# snakemake all --profile profiles/slurm
# It needs the extra `slurm`, which `make install` includes. The prices are prepared on the
# submitting machine, since nodes may have no network. It was tried with Debian's Slurm 22.05.
# Each rule states its memory and runtime; `set-resources` here would override them.

executor: slurm
jobs: 100
latency-wait: 60  # seconds for a shared file system to show a job's output
retries: 1  # a run that hit its time limit goes on from its last iteration

# If your cluster has no defaults for these:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition

# If it has no accounting database, so that `sacct` never reports a job's end, Snakemake
# waits for ever without this:
# slurm-status-command: squeue
