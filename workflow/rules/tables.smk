"""The study's tables: all runs joined, their provenance, the summary and the paper's claims."""


rule gather_runs:
    input:
        [
            every_run(name)
            for name in ("run.json", "metrics.csv", "bounds.csv", "violations.csv", "test_counters.json")
        ],
        rules.measure_yardsticks.output,
        source=f"{PRICES}/source.json",
    output:
        tables_named("metrics.csv", "bounds.csv", "violations.csv"),
        tables_named("runtime.csv", "phases.csv", "counters.csv"),
        provenance=f"{RESULTS}/tables/provenance.json",
    log:
        f"{RESULTS}/logs/gather_runs.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        study=study.model_dump(mode="json"),  # The provenance records all of it.
        code=code("gather_runs"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/gather_runs.py"


rule draw_conclusions:
    input:
        tables_named("metrics.csv", "bounds.csv", "violations.csv"),
        tables_named("predictions.csv", "yardsticks.csv"),
        provenance=f"{RESULTS}/tables/provenance.json",
    output:
        tables_named("summary.csv", "claims.csv", "headline.json"),
    log:
        f"{RESULTS}/logs/draw_conclusions.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("draw_conclusions"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/draw_conclusions.py"


rule tabulate_curves:
    input:
        tables_named("metrics.csv", "provenance.json"),
    output:
        tables_named("curves.csv"),
    log:
        f"{RESULTS}/logs/tabulate_curves.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        code=code("tabulate_curves"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/tabulate_curves.py"


# Those that go into the published record.
TABLES = [
    str(path)
    for step in (rules.gather_runs, rules.draw_conclusions)
    for path in step.output
] + tables_named("predictions.csv", "yardsticks.csv")


rule tables:
    input:
        # Named here, so that an interrupted run is finished even where older tables exist.
        every_run("run.json"),
        TABLES,
        rules.tabulate_curves.output,
