"""Bring values that hold over intervals of any length to a regular grid. Times are in seconds."""

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError

HOUR = 3600
STEP_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)


def step_seconds(step_minutes: int) -> int:
    if step_minutes not in STEP_MINUTES:
        choices = ", ".join(map(str, STEP_MINUTES))
        raise InputError(f"The step must be one of {choices} minutes, not {step_minutes}.")
    return 60 * step_minutes


def step_means(
    starts: np.ndarray,
    ends: np.ndarray,
    values: np.ndarray,
    grid: np.ndarray,
    step: float,
    how: str = "mean",
) -> pd.DataFrame:
    """Average by duration. Value i holds from `starts[i]` to `ends[i]`; both rise, with no overlap.

    Returns a row for the step from each time of `grid`: the `mean`, NaN if no value holds in it,
    and the seconds that are `covered` by a value. `how` may put "min" or "max" in the mean's place.
    """
    cuts = np.sort(np.concatenate([starts, ends, grid, grid + step]), kind="stable")
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > 0]
    source = np.searchsorted(starts, cuts[:-1], "right") - 1
    target = np.searchsorted(grid, cuts[:-1], "right") - 1
    inside = (source >= 0) & (cuts[:-1] < ends[source])
    inside &= (target >= 0) & (cuts[:-1] < grid[target] + step)
    steps, seconds, value = target[inside], np.diff(cuts)[inside], pd.Series(values[source[inside]])
    # Averaging the changes keeps a constant value exact.
    first = value.groupby(steps).transform("first")
    pieces = pd.DataFrame({"area": (value - first) * seconds, "covered": seconds})
    sums = pieces.groupby(steps).sum().reindex(range(len(grid)), fill_value=0.0)
    means = first.groupby(steps).first() + sums.area / sums.covered
    means = means if how == "mean" else value.groupby(steps).agg(how)
    return pd.DataFrame({"mean": means, "covered": sums.covered}).set_axis(grid)


def next_after(marks: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each of `times`, the first of the rising `marks` after it, or infinity."""
    return np.append(marks, np.inf)[np.searchsorted(marks, times, "right")]


def like_a_neighbour(spans: np.ndarray) -> np.ndarray:
    """Whether each span is about as long as the one before or after it: a rhythm, and no gap."""
    same = np.isclose(spans[1:], spans[:-1], rtol=0.1)
    return np.append(same, False) | np.append(False, same)


def utc_index(grid: np.ndarray, step: int, name: str) -> pd.DatetimeIndex:
    first = pd.Timestamp(grid[0], unit="s", tz="UTC")
    return pd.date_range(first, periods=len(grid), freq=f"{step // 60}min", unit="us", name=name)
