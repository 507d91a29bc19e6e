"""The test weeks: every saved controller and ensemble, and the yardsticks."""


rule evaluate:
    input:
        # A change of plant, task or controller code comes through the run.
        record=f"{RUN}/run.json",
        weeks=f"{PRICES}/test_weeks.csv",
    output:
        multiext(f"{RUN}/", "metrics.csv", "bounds.csv", "violations.csv", "test_counters.json"),
    log:
        f"{RESULTS}/logs/evaluate/{{variant}}/seed{{seed}}.log",
    priority: 1  # Ahead of further training, so that a partial study has its metrics.
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda wildcards: study.for_variant(wildcards.variant).relevant(),
        code=code("evaluate"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/evaluate.py"


rule runs:
    input:
        every_run("run.json"),
        every_run("metrics.csv"),


rule check_ensembles:
    input:
        records=every_run("run.json"),
        weeks=f"{PRICES}/test_weeks.csv",
    output:
        table=f"{RESULTS}/tables/predictions.csv",
    log:
        f"{RESULTS}/logs/check_ensembles.log",
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        study=study.model_dump(
            mode="json", include={"results", "variants", "seeds", "plant", "task", "recipes"}
        ),
        code=code("check_ensembles"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/check_ensembles.py"


rule measure_yardsticks:
    input:
        weeks=f"{PRICES}/test_weeks.csv",
    output:
        table=f"{RESULTS}/tables/yardsticks.csv",
        failed=f"{RESULTS}/tables/yardstick_failed_solves.json",
    log:
        f"{RESULTS}/logs/measure_yardsticks.log",
    priority: 1  # A plant that CasADi can't take should show before hours of training.
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        plant=study.plant,
        checksum=sha256_of(plant_file(study.plant)),
        task=study.task.model_dump(mode="json"),
        terminal_storage=study.report.terminal_storage,
        code=code("measure_yardsticks"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/measure_yardsticks.py"
