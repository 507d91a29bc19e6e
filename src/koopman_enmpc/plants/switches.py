"""What a log that is finer than a step shows of an input with levels, beyond the step's mean."""

from collections.abc import Sequence

import numpy as np

from koopman_enmpc.plants.variables import Variable

# In hours: an input that was never seen to switch has long been as it is.
_LONG = 1e6


def switch_names(name: str) -> list[str]:
    """The columns for what `switches` gives. No variable's name can have a comma."""
    return [f"{name}, {what}" for what in ("on", "hours since its switch", "starts")]


def switches(
    variable: Variable, seconds: np.ndarray, values: np.ndarray, grid: np.ndarray, step: int
) -> Sequence[np.ndarray]:
    """For the step from each time of `grid`: whether the input is on at its end, for how many hours
    it has been on or off by then, and its starts. `values` hold from their rising `seconds`.
    """
    on = values > np.mean(np.sort(variable.levels or ())[:2])
    changed = np.append(False, np.diff(on))
    since = np.maximum.accumulate(np.where(changed, seconds, -np.inf))
    starts = np.append(0, np.cumsum(changed & on))
    first, stop = np.searchsorted(seconds, grid), np.searchsorted(seconds, grid + step)
    stop += grid + step == seconds[-1]  # The very last sample is the present position.
    last = (stop - 1).clip(min=0)
    hours = np.minimum((grid + step - since[last]) / 3600, _LONG)
    return on[last], hours, starts[stop] - starts[first]
