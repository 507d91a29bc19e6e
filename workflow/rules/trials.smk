"""Two studies beside the paper's: its controllers under stress, and plants that are run from a log."""

STRESS_FILES = [f"{RESULTS}/stress/{name}" for name in ("weeks.csv", "summary.csv", "provenance.json")]
PLANT_TABLES = [
    f"{RESULTS}/plants/{name}"
    for name in ("runs.csv", "summary.csv", "promises.csv", "verdicts.csv", "testbed.csv", "provenance.json")
]
PLANT_FIGURES = [f"{RESULTS}/plants/plants.{suffix}" for suffix in ("png", "pdf")]


rule stress:
    """Test each run's last controller under the `stresses`."""
    input:
        every_run("run.json"),
        source=f"{PRICES}/source.json",
    output:
        STRESS_FILES,
    log:
        f"{RESULTS}/logs/stress.log",
    resources:
        mem_mb=1000,
        runtime=120,
    params:
        study=study.model_dump(mode="json", exclude={"plants"}),
        plants=lambda _: [plant_checksum(stress.plant or study.plant) for stress in study.stresses.values()],
        code=code("stress"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/stress.py"


rule run_case:
    input:
        # It has found or downloaded the prices, and changes when they do.
        source=f"{PRICES}/source.json",
    output:
        f"{RESULTS}/plants/cases/{{case}}.json",
    log:
        f"{RESULTS}/logs/run_case/{{case}}.log",
    resources:
        mem_mb=1500,
        runtime=120,
    params:
        study=study.model_dump(mode="json", exclude={"stresses"}),
        plant=lambda wildcards: case_checksum(study.plants.cases[wildcards.case]),
        code=code("run_case"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/run_case.py"


rule plants:
    """Fit each of `plants.cases` to a log, and run it for weeks."""
    input:
        expand(f"{RESULTS}/plants/cases/{{case}}.json", case=study.plants.cases),
    output:
        PLANT_TABLES,
        PLANT_FIGURES,
    log:
        f"{RESULTS}/logs/plants.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("plants"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/plants.py"


rule publish_stress:
    """Put the results of `stress` in the record."""
    input:
        STRESS_FILES,
    log:
        f"{RESULTS}/logs/publish_stress.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/publish_trials.py"


use rule publish_stress as publish_plants with:
    input:
        PLANT_TABLES,
        PLANT_FIGURES,
    log:
        f"{RESULTS}/logs/publish_plants.log",
