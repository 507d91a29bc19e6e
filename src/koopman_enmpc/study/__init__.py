"""params.yaml, runs and their evaluation, statistics, claims, figures and the published record.

A study folder holds its own copy of the workflow, which imports the names below and nothing else.
They must keep working when their modules move.
"""

from koopman_enmpc.lazy import on_first_use

# Imported on first use, so that the workflow starts quickly and can pin its threads before numpy
# starts them. No key may be a module's name.
_HOMES = {
    "InputError": "errors",
    "atomic_path": "files",
    "read_json": "files",
    "sha256_of": "files",
    "write_json": "files",
    "load_plant": "plants.loading",
    "plant_file": "plants.loading",
    "load_runnable_study": "study.params.loading",
    "try_fitting": "study.params.plant_fit",
    "RunSettings": "paper.settings",
    "Study": "study.params.schema",
    "code_fingerprint": "study.runs.fingerprint",
    "pin_threads": "process",
    "train_run": "study.runs.train",
    "RunFolder": "study.runs.folder",
    "write_conclusions": "study.conclusions",
    "write_table": "study.csv_files",
    "evaluate_run": "study.evaluation",
    "gather_runs": "study.gathering",
    "run_identities": "study.identity",
    "claim_results": "study.jobs",
    "job": "study.jobs",
    "write_learning_curves": "study.learning_curves",
    "link_package": "study.links",
    "link_sources": "study.links",
    "keep_records_with_results": "study.records",
    "result_overview": "study.overview:overview",
    "prediction_table": "study.predictions",
    "prepare_study": "study.prices.prepare",
    "find_disturbance_file": "study.prices.source",
    "given_files": "study.prices.source",
    "find_price_file": "study.prices.source",
    "study_provenance": "study.provenance:provenance",
    "publish": "study.publishing",
    "publish_side_study": "study.publishing",
    "publish_trials": "study.publishing",
    "run_case": "study.plants",
    "write_plant_tables": "study.plant_tables",
    "write_stress_tables": "study.stress",
    "write_yardsticks": "study.yardsticks",
    "FROM_RUNS": "study.figures",
    "FROM_SETTINGS": "study.figures",
    "FROM_TABLES": "study.figures",
    "draw_curve_figures": "study.figures.curves",
    "write_front_page": "study.figures.front_page",
    "draw_plants": "study.figures.plants",
    "draw_run_figures": "study.figures.runs",
    "draw_schematics": "study.figures.schematics",
}
__getattr__ = on_first_use(__name__, _HOMES)
