"""The tables of the test bed: what `fit` said of each log, beside what came of it."""

import pandas as pd

from koopman_enmpc.study.testbed import OWN_CONTROL, PRICE_BLIND

VERDICTS = ("run", "trial", "do not run")
COSTS = ["promised_to_log", "promised_low", "promised_high", "cost_to_log", "cost_to_own_control"]
WEAR = ["violations_per_week", "excess_per_week", "starts_per_day"]


def verdicts(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each fit, with the plant's own control and the price-blind run beside it."""
    keys, way = ["case", "seed"], runs["operation"]
    said = ["log", "verdict", *COSTS, *WEAR, "hours_handed_over", "said_changed"]
    own = runs[way == OWN_CONTROL].set_index(keys)[WEAR].add_prefix("own_")
    blind = runs[way == PRICE_BLIND].set_index(keys)["cost_to_own_control"]
    fits = runs[~way.isin([OWN_CONTROL, PRICE_BLIND])].set_index(keys)
    table = fits.reindex(columns=said).join(own)
    in_range = table["cost_to_log"].between(table["promised_low"], table["promised_high"])
    # The range is against the control that wrote the log, whose steps may have made it dearer.
    log_to_own = table["cost_to_own_control"] / table["cost_to_log"]
    named = fits.reindex(columns=["label", "simulator"])
    return table.assign(
        in_range=in_range.where(table["promised_low"].notna()),
        low_to_own_control=table["promised_low"] * log_to_own,
        high_to_own_control=table["promised_high"] * log_to_own,
        flat_saving=1 - blind,
        shifting_saving=blind - table["cost_to_own_control"],
        label=named["label"],
        simulator=named["simulator"],
    ).reset_index()


def by_case(fits: pd.DataFrame) -> pd.DataFrame:
    """Counts and means over each case's rows of `verdicts`, whatever their verdict."""
    said = {word.replace(" ", "_"): fits["verdict"] == word for word in VERDICTS}
    means = ["low_to_own_control", "high_to_own_control", "cost_to_own_control"]
    means += ["flat_saving", "shifting_saving", *WEAR, *(f"own_{name}" for name in WEAR)]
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
    )
