"""Training: one job per variant and seed."""

from koopman_enmpc.files import sha256_of
from koopman_enmpc.training.fingerprint import TRAINING_CODE
from koopman_enmpc.plants.loading import load_plant, plant_file
from koopman_enmpc.config.plant_fit import try_fitting


def try_plant():
    """The checks of a user's plant that need torch, and so wait until there is training to do."""
    with plain_errors():
        plant = load_plant(study.plant)
        for variant in study.variants:
            try_fitting(plant, study.for_variant(variant))


# Checkpoints are no outputs, since Snakemake deletes those before it starts a job again.
rule train:
    input:
        prices=PRICES + "/train.csv",
    output:
        record=RUN + "/run.json",
    log:
        RESULTS + "/logs/train/{variant}/seed{seed}.log",
    # Seed by seed, so that a partial study is balanced.
    priority: lambda wildcards: -int(wildcards.seed)
    resources:
        mem_mb=1500,
        runtime=120,
    params:
        settings=lambda wildcards: study.for_variant(wildcards.variant).relevant(),
        code=code(*TRAINING_CODE),
        plant=sha256_of(plant_file(study.plant)),
    script:
        "../scripts/train.py"


rule status:
    """Show how far each run is. Safe while the study runs."""
    localrule: True
    params:
        results=RESULTS,
        variants=study.variants,
        seeds=study.seeds,
    script:
        "../scripts/status.py"
