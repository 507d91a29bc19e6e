# snakemake all --profile profiles/slurm
# Add slurm_account and slurm_partition to default-resources if your cluster has no defaults.

executor: slurm
jobs: 100
latency-wait: 60  # seconds for a shared file system to show a job's output
retries: 1  # a run that hit its time limit goes on from its last iteration

default-resources:
  mem_mb: 2000
  runtime: 20  # minutes

set-resources:
  train:
    mem_mb: 2000
    runtime: 120
