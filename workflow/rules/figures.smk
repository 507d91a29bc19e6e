"""Figures, in one job per source of data, and the HTML report."""

from koopman_enmpc.figures import FROM_RUNS, FROM_SETTINGS, FROM_TABLES
from koopman_enmpc.files import sha256_of
from koopman_enmpc.plants.loading import plant_file


report: "../report/workflow.rst"


# The report's description can read the config and nothing else.
config["front_page"] = RESULTS + "/report/front_page.html"


def figure_files(names, suffix):
    return [f"{RESULTS}/figures/{name}.{suffix}" for name in names]


def reported_figures(names):
    """The PDF files, marked for the report. Its front page shows the PNG files."""
    paths = zip(names, figure_files(names, "pdf"))
    return [report(path, category="Figures", labels={"figure": name}) for name, path in paths]


def figure_code(*modules):
    return code(*(f"figures/{module}.py" for module in ("page", *modules)))


def first_runs(filename):
    """That file of each variant's first seed."""
    return every_run(filename)[: len(study.variants)]


rule draw_schematics:
    input:
        source=PRICES + "/source.json",
    output:
        figure_files(FROM_SETTINGS, "png"),
        reported_figures(FROM_SETTINGS),
    log:
        RESULTS + "/logs/draw_schematics.log",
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
        code=figure_code("schematics", "canvas", "loops", "networks"),
    script:
        "../scripts/draw_schematics.py"


rule draw_curves:
    input:
        expand(RESULTS + "/tables/{name}.csv", name=["metrics", "bounds", "yardsticks"]),
        RESULTS + "/tables/provenance.json",
    output:
        figure_files(FROM_TABLES, "png"),
        reported_figures(FROM_TABLES),
    log:
        RESULTS + "/logs/draw_curves.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        code=figure_code("curves", "variants", "panels", "learning", "offsets", "comparison"),
    script:
        "../scripts/draw_curves.py"


rule draw_runs:
    input:
        runs=first_runs("run.json"),
        weeks=PRICES + "/test_weeks.csv",
        source=PRICES + "/source.json",
    output:
        figure_files(FROM_RUNS, "png"),
        reported_figures(FROM_RUNS),
    log:
        RESULTS + "/logs/draw_runs.log",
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
        code=figure_code("runs", "variants", "strips", "trajectories", "rollouts"),
        replay=code("study/evaluation.py", "study/predictions.py"),
    script:
        "../scripts/draw_runs.py"


FIGURE_NAMES = sorted([*FROM_SETTINGS, *FROM_TABLES, *FROM_RUNS])


rule write_report:
    input:
        pictures=figure_files(FIGURE_NAMES, "png"),
        documents=figure_files(FIGURE_NAMES, "pdf"),
        tables=expand(
            RESULTS + "/tables/{name}.csv", name=["summary", "claims", "yardsticks", "runtime"]
        ),
        provenance=RESULTS + "/tables/provenance.json",
    output:
        html=RESULTS + "/report.html",
        front_page=config["front_page"],
    log:
        RESULTS + "/logs/write_report.log",
    localrule: True  # It reads Snakemake's records of the other jobs.
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        study=study.model_dump(mode="json"),
        code=code("figures/front_page.*"),
    script:
        "../scripts/write_report.py"


FIGURES = [
    *figure_files(FIGURE_NAMES, "png"),
    *figure_files(FIGURE_NAMES, "pdf"),
    RESULTS + "/report.html",
]
