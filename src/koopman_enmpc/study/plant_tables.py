"""The tables of the study of plants: what each operation reached, and what `fit` promised."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.operation.doubts import COST_TOLERANCE, VIOLATION_TOLERANCE
from koopman_enmpc.study.csv_files import write_table


def write_plant_tables(cases: Sequence[Path], folder: Path) -> None:
    """Write `runs.csv`, `summary.csv`, `promises.csv` and `provenance.json`."""
    if not cases:
        raise InputError(
            "plants.cases: there are none. Add --configfile studies/plants.yaml, or name some."
        )
    records = [read_json(path) for path in cases]
    runs = pd.DataFrame([row for record in records for row in record["rows"]])
    runs = runs.astype(
        dict.fromkeys(
            ["relative_cost", "cost_with_stock", "promised_cost", "promised_violations"], float
        )
    )
    write_table(folder / "runs.csv", runs)
    write_table(folder / "summary.csv", summarise(runs))
    write_table(folder / "promises.csv", promises(runs))
    stamps = {path.stem: record["stamp"] for path, record in zip(cases, records, strict=True)}
    shared = {key: value for key, value in records[0].items() if key not in ("rows", "stamp")}
    write_json(folder / "provenance.json", shared | {"stamps": stamps})


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds. Where one seed lost the plant, there is no cost."""
    summary = runs.groupby(["case", "plant", "operation"], sort=False, as_index=False).agg(
        runs=("completed", "size"),
        completed=("completed", "sum"),
        relative_cost=("relative_cost", lambda costs: costs.mean(skipna=False)),
        violations_per_week=("violations_per_week", "mean"),
        worst_seed_violations=("violations_per_week", "max"),
        fit_seconds=("fit_seconds", "mean"),
    )
    best = summary[summary["operation"] == "optimum"].set_index("case")["relative_cost"]
    return summary.assign(
        optimum_share=(1 - summary["relative_cost"]) / (1 - summary["case"].map(best))
    )


def promises(runs: pd.DataFrame) -> pd.DataFrame:
    """Each fit's estimate beside what was measured, and whether it held or came with a warning."""
    fits = runs.dropna(subset="fit_seconds").astype({"seed": int})
    held = ((fits["cost_with_stock"] - fits["promised_cost"]).abs() <= COST_TOLERANCE) & (
        (fits["violations_per_week"] - fits["promised_violations"]).abs() <= VIOLATION_TOLERANCE
    )
    warned = fits["warnings"] != ""
    outcome = pd.Series("missed without a warning", fits.index).case_when(
        [
            (fits["promised_cost"].isna() & warned, "no estimate"),
            (held & warned, "false alarm"),
            (held, "held"),
            (warned, "missed with a warning"),
        ]
    )
    columns = [
        "case",
        "seed",
        "promised_cost",
        "cost_with_stock",
        "promised_violations",
        "violations_per_week",
    ]
    return fits[columns].assign(outcome=outcome, warnings=fits["warnings"])
