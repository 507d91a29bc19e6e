# snakemake all --profile profiles/slurm
# Each rule states its memory and runtime; `set-resources` here would override them.

executor: slurm
jobs: 100
latency-wait: 60  # seconds for a shared file system to show a job's output
retries: 1  # a run that hit its time limit goes on from its last iteration

# If your cluster has no defaults for these:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition

# If it has no accounting database, so that `sacct` never reports a job's end:
# slurm-status-command: squeue
