"""What a model remembers of earlier steps, in place of the states that have no sensor."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Past:
    """A chain of `lags` stages, each with the states and drives, newest first.

    In a step, each stage moves 1 / `slowness` of the way to the one before it. At a slowness of 1,
    the stages are simply the last steps. A larger one reaches further back, and smooths on the way.
    """

    lags: int = 0
    slowness: int = 1

    @property
    def reach(self) -> int:
        """The steps of a log that it takes to fill the stages."""
        return self.lags if self.slowness == 1 else (self.lags + 2) * self.slowness

    def after(self, past: np.ndarray, now: np.ndarray) -> np.ndarray:
        """The stages (..., lags * width) once a step with the values `now` (..., width) is over."""
        moved = np.concatenate([now, past], axis=-1)[..., : past.shape[-1]]
        return moved if self.slowness == 1 else past + (moved - past) / self.slowness

    def at_rest(self, now: np.ndarray) -> np.ndarray:
        return np.tile(now, self.lags)

    def of(self, steps: np.ndarray) -> np.ndarray:
        """The stages after `steps` (count, ..., width), oldest first, with rest before them."""
        past = self.at_rest(steps[0])
        for now in steps:
            past = self.after(past, now)
        return past


NO_PAST = Past()
