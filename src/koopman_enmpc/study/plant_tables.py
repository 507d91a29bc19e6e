"""The tables of the study of plants: what each operation reached, and what `fit` promised."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.testbed import OWN_CONTROL

# An estimate of the cost at nominal inputs, and of the violations a week, holds within these.
COST_TOLERANCE, VIOLATION_TOLERANCE = 0.03, 2.0
_PROMISES = ["relative_cost", "cost_with_stock", "promised_cost", "promised_violations"]
_VERDICTS = [
    "promised_to_log",
    "promised_low",
    "promised_high",
    "cost_to_log",
    "cost_to_own_control",
]


def write_plant_tables(cases: Sequence[Path], folder: Path) -> None:
    """Write `runs.csv`, `summary.csv`, `promises.csv`, `verdicts.csv` and `provenance.json`."""
    if not cases:
        raise InputError(
            "plants.cases: there are none. Add --configfile studies/plants.yaml, or name some."
        )
    records = [read_json(path) for path in cases]
    runs = pd.DataFrame([row for record in records for row in record["rows"]])
    for name in [*_PROMISES, *_VERDICTS, "excess_per_week", "starts_per_day"]:
        runs[name] = runs[name].astype(float) if name in runs else float("nan")
    on_rigs = runs["cost_to_own_control"].notna()
    write_table(folder / "runs.csv", runs)
    write_table(folder / "summary.csv", summarise(runs))
    write_table(folder / "promises.csv", promises(runs[~on_rigs]))
    write_table(folder / "verdicts.csv", verdicts(runs[on_rigs]))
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
    for name in runs.columns.intersection(["cost_to_own_control", "excess_per_week"]):
        summary[name] = runs.groupby(["case", "plant", "operation"], sort=False)[name].mean().array
    best = summary[summary["operation"] == "optimum"].set_index("case")["relative_cost"]
    return summary.assign(
        optimum_share=(1 - summary["relative_cost"]) / (1 - summary["case"].map(best))
    )


def verdicts(runs: pd.DataFrame) -> pd.DataFrame:
    """Each fit to a rig's log: what `fit` said, beside what came of it and of the own control."""
    keys, bounds = ["case", "seed"], ["violations_per_week", "excess_per_week", "starts_per_day"]
    is_own = runs["operation"] == OWN_CONTROL
    said = ["log", "verdict", *_VERDICTS, *bounds, "hours_handed_over", "said_changed"]
    own = runs.loc[is_own, keys + bounds].rename(columns={name: f"own_{name}" for name in bounds})
    table = runs[~is_own].reindex(columns=keys + said).merge(own, on=keys)
    in_range = table["cost_to_log"].between(table["promised_low"], table["promised_high"])
    return table.assign(in_range=in_range.where(table["promised_low"].notna()))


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
