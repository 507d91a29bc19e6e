"""Stretches of logged steps, over which a model is judged."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.transitions import Transitions

# A prediction that runs away counts as this far off, in scaled units.
_FAR_OFF = 10.0
MOST_DAYS = 400
"""So many stretches judge a model well enough."""


@dataclass(frozen=True)
class Stretches:
    rows: np.ndarray
    """(count,): the row of the data at which each one starts."""
    states: np.ndarray
    """(count, n), at the start."""
    drives: np.ndarray
    """(steps, count, drives)."""
    targets: np.ndarray
    """(steps, count, n)."""
    present: np.ndarray
    """(steps, count, 1). A stretch ends early at a gap, or at a row that it may not use."""

    @classmethod
    def of(cls, data: Transitions, usable: np.ndarray, steps: int, most: int) -> "Stretches":
        """From each `usable` row, or from `most` spread evenly."""
        episode = data.starts().searchsorted(np.arange(len(data)), side="right")
        starts = np.flatnonzero(usable)
        if len(starts) > most:
            starts = starts[np.linspace(0, len(starts) - 1, most).round().astype(int)]
        ahead = np.arange(steps)[:, None] + starts
        within = ahead.clip(max=len(data) - 1)
        present = (ahead < len(data)) & (episode[within] == episode[starts]) & usable[within]
        drives, targets = data.drives[within], data.next_states[within]
        return cls(starts, data.states[starts], drives, targets, present.cumprod(0)[..., None] > 0)

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """(steps, count, n): the targets less the predictions, and 0 where not `present`."""
        errors = np.nan_to_num(self.targets - predicted, nan=_FAR_OFF).clip(-_FAR_OFF, _FAR_OFF)
        return errors * self.present
