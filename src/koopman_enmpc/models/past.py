"""What a model remembers of earlier steps, in place of the states that have no sensor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The stages of a new model, and the hours of its slowest. A log of some weeks cannot tell a slower
# one from the season, and a plan would count on a store that is not there.
_STAGES, _SLOWEST_HOURS = 5, 24


@dataclass(frozen=True)
class Past:
    """A chain of `lags` stages, each with the states and drives, newest first.

    In a step, a stage moves a share of the way to the one before it. That share is 1 / `slowness`
    for the first stage, and `growth` times smaller for each further one. Sums of the stages with
    weights of one sign can then stand for any network of stores that pass something on.
    """

    lags: int = 0
    slowness: int = 1
    growth: float = 1.0

    @classmethod
    def spread(cls, most_lags: int, per_hour: int) -> "Past":
        """From the last step to about a day ago."""
        return cls(min(most_lags, _STAGES), 1, (_SLOWEST_HOURS * per_hour) ** (1 / (_STAGES - 1)))

    @cached_property
    def shares(self) -> np.ndarray:
        return 1 / (self.slowness * self.growth ** np.arange(self.lags))

    @property
    def reach(self) -> int:
        """The mean age of what the last stage holds, in steps."""
        return round(float((1 / self.shares).sum()))

    def after(self, past: np.ndarray, now: np.ndarray) -> np.ndarray:
        """The stages (..., lags * width) once a step with the values `now` (..., width) is over."""
        before = np.concatenate([now, past], axis=-1)[..., : past.shape[-1]]
        return past + (before - past) * self.shares.repeat(now.shape[-1])

    def at_rest(self, now: np.ndarray) -> np.ndarray:
        return np.tile(now, self.lags)

    def along(self, steps: np.ndarray) -> np.ndarray:
        """The stages before each of the `steps` (rows, width), which follow each other.

        Each stage starts at the mean of as many first steps as it is slow.
        """
        pasts = np.empty((len(steps), self.lags * steps.shape[1]))
        if pasts.size:
            pasts[0] = np.ravel([steps[: round(1 / share)].mean(axis=0) for share in self.shares])
            for row in range(1, len(steps)):
                pasts[row] = self.after(pasts[row - 1], steps[row - 1])
        return pasts


NO_PAST = Past()
