"""Bring values that hold over intervals of any length to a regular grid. Times are in seconds."""

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError

STEP_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)


def step_seconds(step_minutes: int) -> int:
    if step_minutes not in STEP_MINUTES:
        choices = ", ".join(map(str, STEP_MINUTES))
        raise InputError(f"The step must be one of {choices} minutes, not {step_minutes}.")
    return 60 * step_minutes


def step_means(
    starts: np.ndarray, ends: np.ndarray, values: np.ndarray, grid: np.ndarray, step: float
) -> pd.DataFrame:
    """Average by duration. Value i holds from `starts[i]` to `ends[i]`; both rise, with no overlap.

    Returns a row for the step from each time of `grid`: the `mean`, NaN if no value holds in it,
    and the seconds that are `covered` by a value.
    """
    cuts = np.unique(np.concatenate([starts, ends, grid, grid + step]))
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
    return pd.DataFrame({"mean": means, "covered": sums.covered}).set_axis(grid)


def utc_index(seconds: np.ndarray, name: str) -> pd.DatetimeIndex:
    """The times of a regular grid."""
    times = pd.to_datetime(seconds.astype("int64"), unit="s", utc=True).as_unit("us")
    return pd.DatetimeIndex(times, freq="infer", name=name)
