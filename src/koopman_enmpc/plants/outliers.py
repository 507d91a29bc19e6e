"""Values that lie too far from a variable's bounds to be true."""

import numpy as np

FAR = 3.0
"""In scaled units: a whole range beyond a bound. Logs are held to the same limit by default."""


def detached(scaled: np.ndarray, limit: float = FAR) -> np.ndarray:
    """Whether a gap of a whole range lies between each value and those within the `limit`.

    A plant that really leaves its bounds, as a house does in a holiday, passes through the values
    on the way. A failed sensor jumps.
    """
    order = np.argsort(scaled)
    group = np.empty(len(scaled), dtype=int)
    group[order] = np.cumsum(np.diff(scaled[order], prepend=-np.inf) > 2)
    return ~np.isin(group, group[np.abs(scaled) <= limit])
