"""Each variant's results at chosen step counts, with intervals over its seeds."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from koopman_enmpc.config.report import ReportSettings

# The best that a controller with the same forecast does with a perfect model.
ORACLE = "nmpc_terminal"
MEASURES = ("reward", "violations", "relative_cost")
_SHARES = {"oracle_share": ORACLE, "optimum_share": "week_optimum"}


def summarise(
    metrics: pd.DataFrame, yardsticks: pd.DataFrame, settings: ReportSettings, test_steps: int
) -> pd.DataFrame:
    """A row per variant and step count. `note` explains its row's empty or misleading cells.

    A step count at which nothing was saved stands for the last controller before it.
    """
    savings = 1 - yardsticks.groupby("yardstick")["relative_cost"].mean()
    weekly = metrics.assign(weeks_completed=metrics["steps"] == test_steps)
    rows = []
    for variant, runs in weekly.groupby("variant", sort=False):
        saved = np.unique(runs["env_steps"])
        wanted = [n for n in (*settings.summary_steps, saved[-1]) if n >= saved[0]]
        target = _target(runs, settings.reward_target)
        for env_steps in sorted({saved[saved <= n][-1] for n in wanted}):
            weeks = runs[runs["env_steps"] == env_steps]
            row = {"variant": variant, "env_steps": env_steps} | _row(weeks, savings) | target
            rows.append(row | {"note": _note(row, weeks)})
    return pd.DataFrame(rows).astype({"steps_to_target": "Int64"})


def bootstrap_interval(values: np.ndarray) -> tuple[float, float]:
    """The 95% percentile interval of the mean of `values`. NaN if there are fewer than two."""
    if len(values) < 2:
        return np.nan, np.nan
    rng = np.random.default_rng(0)
    low, high = stats.bootstrap(
        (values,), np.mean, method="percentile", rng=rng
    ).confidence_interval
    return low, high


def steps_to_keep(rewards: pd.Series, target: float) -> int | None:
    """The first step count from which `rewards`, by rising step count, never miss `target`."""
    kept = rewards[::-1].ge(target).cummin()
    return int(kept[kept].index[-1]) if kept.any() else None


def headline(summary: pd.DataFrame, synthetic: bool) -> dict[str, Any]:
    """Each variant's last row as plain data, without its empty cells."""
    last = summary.drop_duplicates("variant", keep="last").set_index("variant")
    numbers = last[["env_steps", "seeds", *MEASURES, "oracle_share"]].round(4)
    variants = {
        name: {key: value for key, value in row.items() if pd.notna(value)}
        for name, row in numbers.to_dict("index").items()
    }
    return {"synthetic_prices": synthetic, "variants": variants}


def _row(weeks: pd.DataFrame, savings: pd.Series) -> dict[str, Any]:
    seeds = weeks.groupby("seed")
    row: dict[str, Any] = {"seeds": len(seeds)}
    for measure in MEASURES:
        means = seeds[measure].mean().dropna()
        low, high = bootstrap_interval(means.to_numpy())
        row |= {measure: means.mean(), f"{measure}_low": low, f"{measure}_high": high}
    row["oracle"] = ORACLE
    for column, yardstick in _SHARES.items():
        saves = savings[yardstick] > 1e-6
        row[column] = (1 - row["relative_cost"]) / savings[yardstick] if saves else np.nan
    return row | {
        "weeks": weeks["week"].nunique(),
        "weeks_completed": seeds["weeks_completed"].sum().mean(),
        "final_storage": weeks["final_storage"].mean(),
    }


def _target(runs: pd.DataFrame, target: float) -> dict[str, Any]:
    curves = runs.groupby(["env_steps", "seed"])["reward"].mean().unstack("seed")
    return {
        "reward_target": target,
        "steps_to_target": steps_to_keep(curves.mean(axis=1), target),
        "seeds_at_target": int((curves.iloc[-1] >= target).sum()),
    }


def _note(row: dict[str, Any], weeks: pd.DataFrame) -> str:
    costless = weeks["relative_cost"].isna().sum()
    costed_seeds = weeks.dropna(subset="relative_cost")["seed"].nunique()
    notes = {
        "one seed gives no interval": 1 in (row["seeds"], costed_seeds),
        f"the cost leaves out {costless} weeks in which steady production is not a cost": costless,
        "no share without a cost and a saving of the yardstick": any(
            np.isnan(row[column]) for column in _SHARES
        ),
        "aborted weeks make the cost and the shares look better than they are": (
            row["weeks_completed"] < row["weeks"]
        ),
        "the mean reward ends below the target": row["steps_to_target"] is None,
    }
    return "; ".join(note for note, applies in notes.items() if applies)
