"""The tables of the study of plants: what each operation reached, and what `fit` promised."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.testbed_tables import COSTS, WEAR, by_case, verdicts

# An estimate of the cost at nominal inputs, and of the violations a week, holds within these.
COST_TOLERANCE, VIOLATION_TOLERANCE = 0.03, 2.0
_PROMISES = ["relative_cost", "cost_with_stock", "promised_cost", "promised_violations"]


def write_plant_tables(cases: Sequence[Path], folder: Path) -> None:
    """Write `runs`, `summary`, `promises`, `verdicts` and `testbed`, with provenance."""
    if not cases:
        raise InputError(
            "plants.cases: there are none. Add --configfile studies/plants.yaml, or name some."
        )
    records = [read_json(path) for path in cases]
    runs = pd.DataFrame([row for record in records for row in record["rows"]])
    for name in [*_PROMISES, *COSTS, *WEAR]:
        runs[name] = runs[name].astype(float) if name in runs else float("nan")
    on_rigs = runs["cost_to_own_control"].notna()
    write_table(folder / "runs.csv", runs)
    write_table(folder / "summary.csv", summarise(runs))
    write_table(folder / "promises.csv", promises(runs[~on_rigs]))
    fits = verdicts(runs[on_rigs])
    write_table(folder / "verdicts.csv", fits)
    write_table(folder / "testbed.csv", by_case(fits))
    stamps = {path.stem: record["stamp"] for path, record in zip(cases, records, strict=True)}
    shared = {key: value for key, value in records[0].items() if key not in ("rows", "stamp")}
    write_json(folder / "provenance.json", shared | {"stamps": stamps})


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds. Where one seed lost the plant, there is no cost."""
    ways = runs.groupby(["case", "plant", "operation"], sort=False)
    summary = ways.agg(
        runs=("completed", "size"),
        completed=("completed", "sum"),
        relative_cost=("relative_cost", _mean_of_all),
        violations_per_week=("violations_per_week", "mean"),
        worst_seed_violations=("violations_per_week", "max"),
        fit_seconds=("fit_seconds", "mean"),
    )
    for name in runs.columns.intersection(["cost_to_own_control", "excess_per_week"]):
        summary[name] = ways[name].mean()
    summary = summary.assign(
        cost_with_stock=ways["cost_with_stock"].agg(_mean_of_all)
    ).reset_index()
    best = summary[summary["operation"] == "optimum"].set_index("case")["cost_with_stock"]
    return summary.assign(
        optimum_share=(1 - summary["cost_with_stock"]) / (1 - summary["case"].map(best))
    )


def _mean_of_all(costs: pd.Series) -> float:
    return costs.mean(skipna=False)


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
