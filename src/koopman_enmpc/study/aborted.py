"""Keep the cost of aborted weeks out of all that is printed: losing the plant looks cheap."""

import pandas as pd


def means_over_weeks(weeks: pd.DataFrame, by: str | list[str], test_steps: int) -> pd.DataFrame:
    """The mean of each numeric column, for each group of rows of a metrics or yardsticks table.

    A group with a week shorter than `test_steps` has NaN as its `relative_cost`. The cost of its
    other weeks would mislead too, since they are not the weeks that the other groups ran.
    """
    groups = weeks.groupby(by, sort=False)
    means = groups.mean(numeric_only=True)
    means["relative_cost"] = means["relative_cost"].mask(groups["steps"].min() < test_steps)
    return means


def without_aborted_costs(summary: pd.DataFrame) -> pd.DataFrame:
    """Empty the costs and shares of rows with aborted weeks, which an older summary still holds."""
    aborted = summary["weeks_completed"] < summary["weeks"]
    costs = summary.filter(regex="^relative_cost|_share$")
    return summary.assign(**{name: costs[name].mask(aborted) for name in costs.columns})
