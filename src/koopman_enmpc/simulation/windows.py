"""Cut gap-free stretches out of the training period."""

import numpy as np

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.errors import InputError


class Windows:
    """Draws stretches of `length` steps from `period` (steps,)."""

    def __init__(self, period: Forecast, length: int) -> None:
        self._period, self._steps = period, np.arange(length)
        gaps_before = np.concatenate([[0], np.cumsum(np.isnan(period.values).any(axis=1))])
        self._starts = np.flatnonzero(gaps_before[length:] == gaps_before[:-length])
        if len(self._starts) == 0:
            raise InputError(
                f"The training prices hold no {length} steps in a row without a gap, which one "
                "episode and its forecast need. Give a longer price series."
            )

    def sample(self, count: int, rng: np.random.Generator) -> Forecast:
        """(count, length), each row from a random start."""
        return self._period[rng.choice(self._starts, count)[:, None] + self._steps]


def longest_stretch(period: Forecast) -> int:
    """The most steps in a row without a gap."""
    gaps = np.flatnonzero(np.pad(np.isnan(period.values).any(axis=1), 1, constant_values=True))
    return int(np.diff(gaps).max()) - 1
