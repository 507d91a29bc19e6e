from koopman_enmpc.study import RunFolder, job, read_json

with job(snakemake):
    width = max(map(len, snakemake.params.variants))
    for seed in snakemake.params.seeds:
        for variant in snakemake.params.variants:
            path = RunFolder.of(snakemake.params.results, variant, seed).progress
            state = "not started"
            if path.exists():
                line = "{env_steps:>5} of {max_steps:>4} steps {cpu_seconds:>6.0f} s  {phase}"
                state = line.format(**read_json(path))
            print(f"{variant:<{width}}  seed {seed:<3} {state}")
