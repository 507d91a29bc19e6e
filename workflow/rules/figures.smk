"""Figures, in one job per source of data, and the HTML report."""


report: "../report/workflow.rst"


# The report's description can read the config and nothing else.
config["front_page"] = f"{RESULTS}/report/front_page.html"


rule draw_schematics:
    input:
        source=f"{PRICES}/source.json",
    output:
        figure_files(FROM_SETTINGS, "png"),
        reported_figures(FROM_SETTINGS),
    log:
        f"{RESULTS}/logs/draw_schematics.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        # They show the paper's main method.
        settings=study.for_variant("koopman_pinn").model_dump(
            mode="json",
            include={"plant", "parts", "task", "collection", "koopman", "ensemble", "networks", "ppo"},
        ),
        plant=sha256_of(plant_file(study.plant)),
        code=code("draw_schematics"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/draw_schematics.py"


rule draw_curves:
    input:
        expand(f"{RESULTS}/tables/{{name}}.csv", name=["metrics", "bounds", "yardsticks"]),
        f"{RESULTS}/tables/provenance.json",
    output:
        figure_files(FROM_TABLES, "png"),
        reported_figures(FROM_TABLES),
    log:
        f"{RESULTS}/logs/draw_curves.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        code=code("draw_curves"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/draw_curves.py"


rule draw_runs:
    input:
        runs=first_runs("run.json"),
        weeks=f"{PRICES}/test_weeks.csv",
        source=f"{PRICES}/source.json",
    output:
        figure_files(FROM_RUNS, "png"),
        reported_figures(FROM_RUNS),
    log:
        f"{RESULTS}/logs/draw_runs.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        study=study.model_dump(mode="json", include={"plant", "task", "variants"})
        | {
            "results": RESULTS,
            "seeds": [study.seeds[0]],
            "recipes": {name: study.recipes[name].model_dump(mode="json") for name in study.variants},
        },
        code=code("draw_runs"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/draw_runs.py"


FIGURE_NAMES = sorted([*FROM_SETTINGS, *FROM_TABLES, *FROM_RUNS])


rule write_report:
    input:
        pictures=figure_files(FIGURE_NAMES, "png"),
        documents=figure_files(FIGURE_NAMES, "pdf"),
        tables=expand(
            f"{RESULTS}/tables/{{name}}.csv", name=["summary", "claims", "yardsticks", "runtime"]
        ),
        provenance=f"{RESULTS}/tables/provenance.json",
    output:
        html=f"{RESULTS}/report.html",
        front_page=config["front_page"],
    log:
        f"{RESULTS}/logs/write_report.log",
    localrule: True  # It reads Snakemake's records of the other jobs.
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        study=study.model_dump(mode="json"),
        code=code("write_report"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/write_report.py"


FIGURES = [
    *figure_files(FIGURE_NAMES, "png"),
    *figure_files(FIGURE_NAMES, "pdf"),
    f"{RESULTS}/report.html",
]
