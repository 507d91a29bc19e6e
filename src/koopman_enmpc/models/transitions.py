"""Measured steps of operation, split into a training and a validation part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

Transition = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Scaled states (batch, n) and drives (batch, m + d) to the scaled states a step later."""

# A drive that spans less than this in scaled units, which is 2% of its range, has never moved.
_STILL = 0.04
# States are tied in a direction in which they vary by less than this share of their most.
_TIED = 0.01


@dataclass(frozen=True)
class Transitions:
    """One row per step, in the order they were taken. States and inputs are scaled."""

    states: np.ndarray
    """(rows, n): the measured states."""
    inputs: np.ndarray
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
        cls, states: np.ndarray, inputs: np.ndarray, storage: np.ndarray, held_out: bool = False
    ) -> "Transitions":
        """From states (steps + 1, n), inputs (steps, m) and storage (steps, stores)."""
        first = np.arange(len(inputs)) == 0
        return cls(states[:-1], inputs, states[1:], storage, first, np.full(len(inputs), held_out))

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

    def moving(self) -> np.ndarray:
        """(m + d,): whether each drive ever moved."""
        return np.ptp(self.inputs, axis=0) > _STILL

    def tied_directions(self) -> tuple[np.ndarray, float]:
        """The projection (n, n) on the directions in which the states never part, and their limit.

        The trays of a column, for one, move as a whole. The limit is a standard deviation.
        """
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(self.states.T)))
        limit = _TIED**2 * variances.max()
        tied = axes[:, variances < limit]
        return tied @ tied.T, float(np.sqrt(limit))

    def state_range(self) -> np.ndarray:
        """The lowest and the highest value (2, n) seen of each state."""
        seen = np.concatenate([self.states, self.next_states])
        return np.stack([seen.min(axis=0), seen.max(axis=0)])
