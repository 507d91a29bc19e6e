"""Cut gap-free stretches out of an hourly price series."""

import numpy as np

from koopman_enmpc.errors import InputError


class PriceWindows:
    """Draws windows of `length` hours from `prices` (hours,), in which NaN marks a gap."""

    def __init__(self, prices: np.ndarray, length: int) -> None:
        self._prices = prices
        self._hours = np.arange(length)
        gaps_before = np.concatenate([[0], np.cumsum(np.isnan(prices))])
        self._starts = np.flatnonzero(gaps_before[length:] == gaps_before[:-length])
        if len(self._starts) == 0:
            raise InputError(
                f"The training prices hold no {length} hours in a row without a gap, which one "
                "episode and its forecast need. Give a longer price series."
            )

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return (count, length) prices, each row from a random start."""
        return self._prices[rng.choice(self._starts, count)[:, None] + self._hours]
