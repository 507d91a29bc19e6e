"""The tables of the test bed: what `fit` said of each log, beside what came of it.

`runs.csv` has each run, `verdicts.csv` each fit, and `testbed.csv` each case. All costs are
relative to the own control's, and charge for what a run took out of the stores.

    cost_to_own_control        the learning controller's cost, which `cost_to_log` repeats
    frozen_cost, rule_cost     that with `learn=False`, and the rig's plain rule's
    optimum_cost               that of the best plan that knows the true plant and the future
    low_, high_to_own_control  the range as `fit` gave it; `in_range` is whether it held
    flat_saving                the saving at flat prices; `shifting_saving` is the rest
    violations_per_week        hours out of bounds; `clearly_worse` holds them to the own control's
    excess_per_week            the distance beyond the bounds over a week, such as kelvin-hours
    chatter                    the inputs' mean change in a step, where a range counts as 2
    changed_share              the share of steps that warned "The plant has changed"

`own_`, `frozen_` and `rule_` mark the other controls' columns, and `_after` an event's next week.
"""

import pandas as pd

from koopman_enmpc.study.testbed import FROZEN, OPTIMUM, OWN_CONTROL, PLAIN_RULE, PRICE_BLIND

VERDICTS = ("run", "trial", "do not run")
COSTS = ["promised_to_log", "promised_low", "promised_high", "cost_to_log", "cost_to_own_control"]
WEAR = ["violations_per_week", "excess_per_week", "starts_per_day"]
_OURS = ["chatter", "changed_share", "cost_after", "excess_after", "changed_share_after"]
_OURS += ["clearly_worse"]
# By column of `verdicts`: the operation and the column of `runs` that it comes from.
_BESIDE = {
    "own_chatter": (OWN_CONTROL, "chatter"),
    "own_excess_after": (OWN_CONTROL, "excess_after"),
    "frozen_cost": (FROZEN, "cost_to_own_control"),
    "frozen_excess_per_week": (FROZEN, "excess_per_week"),
    "frozen_cost_after": (FROZEN, "cost_after"),
    "frozen_excess_after": (FROZEN, "excess_after"),
    "rule_cost": (PLAIN_RULE, "cost_to_own_control"),
    "rule_violations_per_week": (PLAIN_RULE, "violations_per_week"),
    "rule_excess_per_week": (PLAIN_RULE, "excess_per_week"),
    "optimum_cost": (OPTIMUM, "cost_to_own_control"),
}


def verdicts(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each fit, with its other runs beside it. Those that were not made are empty."""
    keys, way = ["case", "seed"], runs["operation"]
    runs = _with_columns(runs, [*_OURS, "event"]).astype(dict.fromkeys(_OURS, float))
    said = ["log", "verdict", *COSTS, *WEAR, "hours_handed_over", "said_changed"]
    own = runs[way == OWN_CONTROL].set_index(keys)[WEAR].add_prefix("own_")
    blind = runs[way == PRICE_BLIND].set_index(keys)["cost_to_own_control"]
    beside = {name: runs[way == of].set_index(keys)[key] for name, (of, key) in _BESIDE.items()}
    fits = runs[~way.isin([OWN_CONTROL, PRICE_BLIND, FROZEN, PLAIN_RULE, OPTIMUM])].set_index(keys)
    table = fits.reindex(columns=said).join(own)
    blind = blind.reindex(table.index)
    in_range = table["cost_to_own_control"].between(table["promised_low"], table["promised_high"])
    named = fits.reindex(columns=["label", "simulator"])
    return table.assign(
        in_range=in_range.where(table["promised_low"].notna()),
        low_to_own_control=table["promised_low"],
        high_to_own_control=table["promised_high"],
        flat_saving=1 - blind,
        shifting_saving=blind - table["cost_to_own_control"],
        label=named["label"],
        simulator=named["simulator"],
        **{name: fits[name] for name in ["event", *_OURS]},
        **{name: values.reindex(table.index) for name, values in beside.items()},
    ).reset_index()


def by_case(fits: pd.DataFrame) -> pd.DataFrame:
    """Counts and means over each case's rows of `verdicts`, whatever their verdict."""
    said = {word.replace(" ", "_"): fits["verdict"] == word for word in VERDICTS}
    means = ["low_to_own_control", "high_to_own_control", "cost_to_own_control"]
    means += ["flat_saving", "shifting_saving", *WEAR, *(f"own_{name}" for name in WEAR)]
    fits = _with_columns(fits, ["event", *_OURS, *_BESIDE])
    table = fits.assign(**said, in_range=fits["in_range"].eq(True))
    return table.groupby("case", sort=False, as_index=False).agg(
        **{name: (name, "first") for name in ("label", "simulator", "log")},
        fits=("seed", "size"),
        **{name: (name, "sum") for name in said},
        ranges=("promised_low", "count"),
        in_range=("in_range", "sum"),
        least_cost=("cost_to_own_control", "min"),
        most_cost=("cost_to_own_control", "max"),
        **{name: (name, "mean") for name in means},
        event=("event", "first"),
        **{name: (name, "mean") for name in [*_OURS, *_BESIDE]},
    )


def _with_columns(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Most cases have no events, and stored tables may lack the other columns too."""
    return table.assign(**{name: float("nan") for name in names if name not in table})
