"""How well a fit predicts the end of the log, which it was made without."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.plants.base import Plant


@dataclass(frozen=True)
class HeldOut:
    """Day-long predictions from the logged drives, in scaled units."""

    stretches: Stretches
    errors: np.ndarray
    """(steps, count, n)."""

    @property
    def longest(self) -> int:
        """The steps of the longest prediction."""
        return int(self.stretches.present.sum(axis=0).max())

    def sizes(self, no_change: bool = False) -> np.ndarray:
        """(2, n): the root mean square over a step and over a day, or that of "no change"."""
        errors = self.stretches.errors(self.stretches.states) if no_change else self.errors
        squares = (errors**2).sum(axis=1)
        counts = self.stretches.present.sum(axis=1)
        return np.sqrt([squares[0] / counts[0], squares.sum(axis=0) / counts.sum()])

    def as_dict(self, plant: Plant) -> dict[str, dict[str, float]]:
        """By state, in its unit."""
        keys = "one_step", "one_day", "no_change_one_step", "no_change_one_day"
        sizes = np.vstack([self.sizes(), self.sizes(no_change=True)]) * plant.state_scaling.radius
        return {
            name: dict(zip(keys, column, strict=True))
            for name, column in zip(plant.state_names, sizes.T.tolist(), strict=True)
        }
