"""Each variant's results at chosen step counts, with intervals over its seeds."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.study.aborted import means_over_weeks
from koopman_enmpc.study.intervals import LEVEL, far_from_normal, mean_interval, median_interval
from koopman_enmpc.study.params.schema import ReportSettings

# The best that a controller with the same forecast does with a perfect model: with a target for
# the storage at the end of a plan, and with a terminal value, as an adaptive controller has.
ORACLE, VALUING_ORACLE = "nmpc_terminal", "nmpc_value"
MEASURES = ("reward", "violations", "relative_cost")
_SHARES = ("oracle_share", "optimum_share")


def summarise(
    metrics: pd.DataFrame,
    yardsticks: pd.DataFrame,
    settings: ReportSettings,
    test_steps: int,
    adaptive: Collection[str] = (),
) -> pd.DataFrame:
    """A row per variant and step count. `note` explains its row's empty or misleading cells.

    A step count at which nothing was saved stands for the last controller before it.
    `<measure>_low` and `_high` are Student's 95% interval for the mean, which assumes normal seeds.
    The interval for `<measure>_median` assumes nothing, and has at least the level `median_level`.
    `oracle` names the yardstick of `oracle_share`, which differs for the `adaptive` variants.
    """
    savings = 1 - means_over_weeks(yardsticks, "yardstick", test_steps)["relative_cost"]
    weekly = metrics.assign(weeks_completed=metrics["steps"] == test_steps)
    rows = []
    for variant, runs in weekly.groupby("variant", sort=False):
        saved = np.unique(runs["env_steps"])
        wanted = [n for n in (*settings.summary_steps, saved[-1]) if n >= saved[0]]
        target = _target(runs, settings.reward_target)
        # Tables of earlier releases lack the second oracle.
        oracle = VALUING_ORACLE if variant in adaptive and VALUING_ORACLE in savings else ORACLE
        for env_steps in sorted({saved[saved <= n][-1] for n in wanted}):
            weeks = runs[runs["env_steps"] == env_steps]
            seeds = means_over_weeks(weeks, "seed", test_steps)
            row = {"variant": variant, "env_steps": env_steps, "seeds": len(seeds)}
            row |= _means(seeds, savings, oracle) | _weeks(weeks) | target
            rows.append(row | {"note": _note(row, weeks, seeds)} | _medians(seeds))
    return pd.DataFrame(rows).astype({"steps_to_target": "Int64"})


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


def _means(seeds: pd.DataFrame, savings: pd.Series, oracle: str) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for measure in MEASURES:
        values = seeds[measure].to_numpy(dtype=float)
        low, high, _ = mean_interval(values)
        row |= {measure: values.mean(), f"{measure}_low": low, f"{measure}_high": high}
    row["violations_low"] = np.maximum(row["violations_low"], 0)
    row["oracle"] = oracle
    for column, yardstick in zip(_SHARES, (oracle, "week_optimum"), strict=True):
        saves = savings[yardstick] > 1e-6
        row[column] = (1 - row["relative_cost"]) / savings[yardstick] if saves else np.nan
    return row


def _medians(seeds: pd.DataFrame) -> dict[str, float]:
    row: dict[str, float] = {}
    for measure in MEASURES:
        values, name = seeds[measure].to_numpy(dtype=float), f"{measure}_median"
        low, high, _ = median_interval(values)
        row |= {name: np.median(values), f"{name}_low": low, f"{name}_high": high}
    return row | {"median_level": median_interval(seeds["reward"].to_numpy()).level}


def _weeks(weeks: pd.DataFrame) -> dict[str, Any]:
    return {
        "weeks": weeks["week"].nunique(),
        "weeks_completed": weeks.groupby("seed")["weeks_completed"].sum().mean(),
        "final_storage": weeks["final_storage"].mean(),
    }


def _target(runs: pd.DataFrame, target: float) -> dict[str, Any]:
    curves = runs.groupby(["env_steps", "seed"])["reward"].mean().unstack("seed")
    return {
        "reward_target": target,
        "steps_to_target": steps_to_keep(curves.mean(axis=1), target),
        "seeds_at_target": int((curves.iloc[-1] >= target).sum()),
    }


def _note(row: dict[str, Any], weeks: pd.DataFrame, seeds: pd.DataFrame) -> str:
    aborted = row["weeks_completed"] < row["weeks"]
    costless = 0 if aborted else weeks["relative_cost"].isna().sum()
    level = median_interval(seeds["reward"].to_numpy()).level
    skewed = ", ".join(name for name in MEASURES if far_from_normal(seeds[name].to_numpy()))
    notes = {
        "aborted weeks look cheap, so there is no cost and no share": aborted,
        "one seed gives no interval": row["seeds"] == 1,
        f"with {row['seeds']} seeds the median's interval is their range, at {level:.0%}": (
            level < LEVEL
        ),
        f"the seeds are far from normal ({skewed}), so the mean's interval is not at 95%": skewed,
        f"the cost leaves out {costless} weeks in which steady production is not a cost": costless,
        "no share without a cost and a saving of the yardstick": not aborted
        and any(np.isnan(row[column]) for column in _SHARES),
        "the mean reward ends below the target": row["steps_to_target"] is None,
    }
    return "; ".join(note for note, applies in notes.items() if applies)
