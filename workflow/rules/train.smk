"""Training: one job per variant and seed."""


# Checkpoints are no outputs, since Snakemake deletes those before it starts a job again.
rule train:
    input:
        prices=f"{PRICES}/train.csv",
    output:
        record=f"{RUN}/run.json",
    log:
        f"{RESULTS}/logs/train/{{variant}}/seed{{seed}}.log",
    # Seed by seed, so that a partial study is balanced.
    priority: lambda wildcards: -int(wildcards.seed)
    resources:
        mem_mb=1500,
        runtime=120,
    params:
        settings=lambda wildcards: study.for_variant(wildcards.variant).relevant(),
        code=code("train"),
        plant=sha256_of(plant_file(study.plant)),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/train.py"


rule status:
    """Show how far each run is. Safe while the study runs."""
    log:
        ".snakemake/log/status.log",  # Not among the results, which it leaves alone.
    localrule: True
    params:
        results=RESULTS,
        variants=study.variants,
        seeds=study.seeds,
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/status.py"
