"""The test weeks: every saved controller and ensemble, and the yardsticks."""

from koopman_enmpc.files import sha256_of
from koopman_enmpc.plants.loading import plant_file

TEST_CODE = ("study/csv_files.py", "study/evaluation.py", "simulation/weeks.py", "training/prepared.py")


rule evaluate:
    input:
        # A change of plant, task or controller code comes through the run.
        record=RUN + "/run.json",
        weeks=PRICES + "/test_weeks.csv",
    output:
        multiext(RUN + "/", "metrics.csv", "bounds.csv", "violations.csv", "test_counters.json"),
    log:
        RESULTS + "/logs/evaluate/{variant}/seed{seed}.log",
    priority: 1  # Ahead of further training, so that a partial study has its metrics.
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda wildcards: study.for_variant(wildcards.variant).relevant(),
        code=code(*TEST_CODE),
    script:
        "../scripts/evaluate.py"


rule check_ensembles:
    input:
        records=every_run("run.json"),
        weeks=PRICES + "/test_weeks.csv",
    output:
        table=RESULTS + "/tables/predictions.csv",
    log:
        RESULTS + "/logs/check_ensembles.log",
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        study=study.model_dump(
            mode="json", include={"results", "variants", "seeds", "plant", "task", "recipes"}
        ),
        code=code(*TEST_CODE, "study/predictions.py"),
    script:
        "../scripts/check_ensembles.py"


rule measure_yardsticks:
    input:
        weeks=PRICES + "/test_weeks.csv",
    output:
        table=RESULTS + "/tables/yardsticks.csv",
        failed=RESULTS + "/tables/yardstick_failed_solves.json",
    log:
        RESULTS + "/logs/measure_yardsticks.log",
    priority: 1  # A plant that CasADi can't take should show before hours of training.
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        plant=study.plant,
        checksum=sha256_of(plant_file(study.plant)),
        task=study.task.model_dump(mode="json"),
        terminal_storage=study.report.terminal_storage,
        code=code(
            *TEST_CODE,
            "simulation/oracle.py",
            "simulation/yardsticks.py",
            "simulation/episodes.py",
            "simulation/task.py",
            "plants/base.py",
            "plants/physics.py",
        ),
    script:
        "../scripts/measure_yardsticks.py"
