"""What the claims are judged on, from a study's metrics, bounds, violations and predictions.

- `reward`, `relative_cost`, `chained_rmse`, `accurate_share`: as in their tables. A controller
  that aborted a week has no `relative_cost`.
- `bad_hours`: violations plus the hours that an aborted week lost, so that aborting doesn't pay.
- `spread`: the distance of a seed's reward from the mean over seeds. The later rules take it
  from the median.
- `offset_<variable>_<side>`, `violations_<variable>_<side>`: by bound.
- `shift_<variable>`: the mean size of the variable's two offsets.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.paper.settings import Parts
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.study.aborted import means_over_weeks
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.params.schema import RECIPES

_KEYS = ["variant", "env_steps", "seed"]

Tables = Mapping[str, pd.DataFrame]
Curves = Mapping[str, pd.DataFrame]
"""By measure, the values with a row per variant and step count, and a column per seed or week."""


@dataclass(frozen=True)
class Measures:
    by_seed: Curves
    """Every measure, as a mean over the test weeks."""
    by_week: Curves
    """The cost alone, over all seeds."""

    @property
    def seeds(self) -> int:
        return self.by_seed["reward"].shape[1]


def on_the_papers_plant(provenance: dict[str, Any]) -> bool:
    # Rebuilding the plant fills in the keys that an older description lacks.
    return Plant.from_description(provenance["plant"]).description() == cstr.plant.description()


def read_runs(tables_dir: Path, provenance: dict[str, Any], variants: tuple[str, ...]) -> Tables:
    """The rows of those `variants` to which the study gives the same parts as the paper does."""
    recipes = provenance["settings"]["recipes"]
    kept = [
        name
        for name in variants
        if name in recipes
        and all(recipes[name][part] == getattr(RECIPES[name], part) for part in Parts.model_fields)
    ]
    names = ("metrics", "bounds", "violations", "predictions")
    tables = {name: read_table(tables_dir / f"{name}.csv") for name in names}
    return {name: table[table["variant"].isin(kept)] for name, table in tables.items()}


def measure_runs(tables: Tables, provenance: dict[str, Any]) -> Measures:
    test_steps = provenance["settings"]["task"]["test_steps"]
    step_hours = provenance["plant"].get("step_minutes", 60) / 60
    metrics, bounds = tables["metrics"], tables["bounds"]
    runs = means_over_weeks(metrics, _KEYS, test_steps)
    errors = tables["predictions"].set_index(_KEYS)
    measures = {
        "reward": runs["reward"],
        "relative_cost": runs["relative_cost"],
        "bad_hours": runs["violations"] + (test_steps - runs["steps"]) * step_hours,
        "spread": (runs["reward"] - runs["reward"].groupby(_KEYS[:2]).transform("mean")).abs(),
        "chained_rmse": errors["chained_rmse"],
        "accurate_share": errors["accurate_share"],
    }
    for variable in (*cstr.plant.state_names, "storage"):
        offsets = bounds[bounds["variable"] == variable].set_index(_KEYS)
        measures[f"shift_{variable}"] = offsets["offset"].abs().groupby(_KEYS).mean()
        for name, table in (("offset", bounds), ("violations", tables["violations"])):
            for side in ("lower", "upper"):
                rows = table[(table["variable"] == variable) & (table["side"] == side)]
                measures[f"{name}_{variable}_{side}"] = rows.set_index(_KEYS)[name]
    weekly = means_over_weeks(metrics, [*_KEYS[:2], "week"], test_steps)["relative_cost"]
    return Measures(
        by_seed={name: series.unstack("seed") for name, series in measures.items()},
        by_week={"relative_cost": weekly.unstack("week")},
    )


def median_costs_by_week(tables: Tables, provenance: dict[str, Any]) -> Curves:
    """Each week's cost as the median of the seeds that completed it."""
    test_steps = provenance["settings"]["task"]["test_steps"]
    costs = means_over_weeks(tables["metrics"], [*_KEYS, "week"], test_steps)["relative_cost"]
    return {"relative_cost": costs.groupby([*_KEYS[:2], "week"]).median().unstack("week")}
