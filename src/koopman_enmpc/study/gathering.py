"""Join the results of a study's runs into one table of each kind."""

from pathlib import Path

import pandas as pd

from koopman_enmpc.files import read_json
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.evaluation import BOUNDS_FILE, COUNTERS_FILE, METRICS_FILE, VIOLATIONS_FILE
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs.folder import RunFolder


def run_folders(study: Study) -> dict[tuple[str, int], RunFolder]:
    """The study's runs by variant and seed. Other runs in its results folder are no part of it."""
    return {
        (variant, seed): RunFolder.of(study.results, variant, seed)
        for variant in study.variants
        for seed in study.seeds
    }


def gather_runs(study: Study, tables_dir: Path) -> None:
    """Write the metrics, bounds, violations, runtime, phases and counters of all runs."""
    folders = run_folders(study)
    for name in (METRICS_FILE, BOUNDS_FILE, VIOLATIONS_FILE):
        parts = [read_table(folder.path / name) for folder in folders.values()]
        # A neural policy has no offsets, and its empty table would make every column text.
        write_table(tables_dir / name, pd.concat([p for p in parts if len(p)] or parts))

    runtime, phases, counters = [], [], []
    for run, folder in folders.items():
        record = read_json(folder.record)
        runtime.append((*run, record["cpu_seconds"], record["peak_mb"]))
        phases += [(*run, *entry) for entry in record["phases"].items()]
        counts = record["counters"] | read_json(folder.path / COUNTERS_FILE)
        counters += [(*run, *entry) for entry in counts.items()]
    for name, rows, columns in (
        ("runtime.csv", runtime, ["cpu_seconds", "peak_mb"]),
        ("phases.csv", phases, ["phase", "cpu_seconds"]),
        ("counters.csv", counters, ["counter", "count"]),
    ):
        write_table(tables_dir / name, pd.DataFrame(rows, columns=["variant", "seed", *columns]))
