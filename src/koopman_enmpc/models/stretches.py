"""Stretches of logged steps, over which a model is fitted and judged."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.models.past import Past
from koopman_enmpc.models.transitions import Transitions

# A prediction that runs away counts as this far off, in scaled units.
_FAR_OFF = 10.0


@dataclass(frozen=True)
class Stretches:
    rows: np.ndarray
    """(count,): the row of the data at which each one starts."""
    states: np.ndarray
    """(count, n), at the start."""
    past: np.ndarray
    """(count, lags * (n + drives)), newest first."""
    drives: np.ndarray
    """(steps, count, drives)."""
    targets: np.ndarray
    """(steps, count, n)."""
    present: np.ndarray
    """(steps, count, 1). A stretch ends early at a gap, or at a row that it may not use."""
    offsets: np.ndarray
    """(steps, count, n): what is known to act in each step beside the drives. At first nothing."""

    @classmethod
    def of(
        cls, data: Transitions, usable: np.ndarray, past: Past, steps: int, most: int | None = None
    ) -> "Stretches":
        """From each `usable` row that has enough rows before it, or from `most` spread evenly."""
        episode, starts = episode_numbers(data), np.flatnonzero(usable & with_a_past(data, past))
        if most is not None and len(starts) > most:
            starts = starts[np.linspace(0, len(starts) - 1, most).round().astype(int)]
        ahead = np.arange(steps)[:, None] + starts
        within = ahead.clip(max=len(data) - 1)
        present = (
            (ahead < len(data)) & (episode[within] == episode[starts]) & usable[within]
        ).cumprod(0)
        # Twice the reach, where the episode has it, lets a slow chain forget how it began.
        back = np.arange(-(past.reach * min(past.slowness, 2) or 1), 0)[:, None]
        before = np.maximum(starts + back, episode.searchsorted(episode[starts]))
        return cls(
            starts,
            data.states[starts],
            past.of(np.hstack([data.states, data.inputs])[before]),
            data.inputs[within],
            data.next_states[within],
            present[..., None] > 0,
            np.zeros((steps, len(starts), data.states.shape[1])),
        )

    def with_offsets(self, by_row: np.ndarray) -> "Stretches":
        """`by_row` (rows, n) has those of each row of the data."""
        rows = np.arange(len(self.drives))[:, None] + self.rows
        return replace(self, offsets=by_row.take(rows, axis=0, mode="clip"))

    @property
    def changes(self) -> np.ndarray:
        """(count, n): what a model has to explain of the first step."""
        return self.targets[0] - self.states - self.offsets[0]

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """(steps, count, n): the targets less the predictions, and 0 where not `present`."""
        errors = np.nan_to_num(self.targets - predicted, nan=_FAR_OFF).clip(-_FAR_OFF, _FAR_OFF)
        return errors * self.present


def with_a_past(data: Transitions, past: Past) -> np.ndarray:
    """(rows,): whether the row's episode has enough steps before it."""
    episode = episode_numbers(data)
    return np.arange(len(data)) - episode.searchsorted(episode) >= past.reach


def episode_numbers(data: Transitions) -> np.ndarray:
    """(rows,). An episode that was only cut to hold its end out counts as one."""
    cut = (
        data.held_out[1:] & ~data.held_out[:-1] & (data.states[1:] == data.next_states[:-1]).all(1)
    )
    return np.cumsum(data.first & ~np.append(False, cut))
