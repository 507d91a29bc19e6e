"""Measured steps of operation, split into a training and a validation part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

Transition = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Scaled states (batch, n) and drives (batch, m + d) to the scaled states a step later."""

# A drive that spans less than this in scaled units, which is 2% of its range, has never moved.
_LEAST_SPAN = 0.04


@dataclass(frozen=True)
class Transitions:
    """One row per step, in the order they were taken. States and drives are scaled."""

    states: np.ndarray
    """(rows, n): the measured states."""
    drives: np.ndarray
    """(rows, m + d): the inputs, and then the disturbances."""
    next_states: np.ndarray
    storage: np.ndarray
    """(rows, stores): hours in storage at the start of the step."""
    first: np.ndarray
    """Whether the row starts an episode."""
    held_out: np.ndarray
    """Whether the row belongs to the validation part."""

    def __post_init__(self) -> None:
        if self.storage.ndim == 1:  # As in checkpoints of format 1.
            object.__setattr__(self, "storage", self.storage[:, None])

    @classmethod
    def episode(
        cls, states: np.ndarray, drives: np.ndarray, storage: np.ndarray, held_out: bool = False
    ) -> "Transitions":
        """From states (steps + 1, n), drives (steps, m + d) and storage (steps, stores)."""
        first = np.arange(len(drives)) == 0
        return cls(states[:-1], drives, states[1:], storage, first, np.full(len(drives), held_out))

    @classmethod
    def join(cls, parts: Sequence["Transitions"]) -> "Transitions":
        return cls(**{key: np.concatenate([vars(p)[key] for p in parts]) for key in vars(parts[0])})

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: np.ndarray) -> "Transitions":
        return Transitions(**{key: column[rows] for key, column in vars(self).items()})

    @property
    def training(self) -> "Transitions":
        return self[~self.held_out]

    @property
    def validation(self) -> "Transitions":
        return self[self.held_out]

    def holding_out_last(self, share: float) -> "Transitions":
        """The same rows, with the last `share` of them as the validation part."""
        rows, cut = np.arange(len(self)), len(self) - max(1, int(share * len(self)))
        return replace(self, held_out=rows >= cut, first=self.first | (rows == cut))

    def starts(self) -> np.ndarray:
        """The first row of each episode. One that was only cut to hold its end out goes on."""
        goes_on = (self.states[1:] == self.next_states[:-1]).all(axis=1)
        cut = np.append(False, self.held_out[1:] & ~self.held_out[:-1] & goes_on)
        return np.union1d(0, np.flatnonzero(self.first & ~cut))

    def moving(self) -> np.ndarray:
        return are_moving(self.drives)

    def state_range(self) -> np.ndarray:
        """The lowest and the highest value (2, n) seen of each state."""
        seen = np.concatenate([self.states, self.next_states])
        return np.stack([seen.min(axis=0), seen.max(axis=0)])


def are_moving(drives: np.ndarray) -> np.ndarray:
    """(drives,): whether each column of `drives` ever moved."""
    return np.ptp(drives, axis=0) > _LEAST_SPAN
