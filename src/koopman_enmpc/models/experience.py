"""The steps that a model is fitted to. Each carries its own past, so any can be left out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_enmpc.models.past import Past
from koopman_enmpc.models.routine import NO_TIME
from koopman_enmpc.models.transitions import Transitions, are_moving

# Eight weeks of hours. More would slow a refit, and show little more.
_MOST_HOURS, _MOST_ROWS = 1344, 4032
# A day's worth halves in so many days, so that what is rare stays for about a year.
_HALF_LIFE = 90
# A tenth of the range. A calm log does not show that nothing can move faster.
_LEAST_MOVE = 0.2


@dataclass(frozen=True)
class Experience:
    """A row for each step, oldest first and scaled."""

    states: np.ndarray
    past: np.ndarray
    drives: np.ndarray
    reached: np.ndarray
    seconds: np.ndarray
    """In UTC, at the step's start, or `NO_TIME`."""
    trust: np.ndarray
    """The step's weight: 1, or less if it is from before a change of the plant."""

    @classmethod
    def of(cls, data: Transitions, past: Past, seconds: np.ndarray | None = None) -> "Experience":
        steps = np.hstack([data.states, data.drives])
        pasts = np.vstack([past.along(episode) for episode in np.split(steps, data.starts()[1:])])
        times = np.full(len(data), NO_TIME) if seconds is None else seconds
        return cls(data.states, pasts, data.drives, data.next_states, times, np.ones(len(data)))

    @classmethod
    def join(cls, parts: list["Experience"]) -> "Experience":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Any) -> "Experience":
        return Experience(*(column[rows] for column in vars(self).values()))

    @property
    def follows(self) -> np.ndarray:
        """(rows,): whether the step starts where the one before has ended."""
        return np.append(False, (self.states[1:] == self.reached[:-1]).all(axis=1))

    @property
    def ages(self) -> np.ndarray:
        """(rows,): how many steps have led up to each one without a break."""
        rows = np.arange(len(self))
        return rows - np.maximum.accumulate(rows * ~self.follows[: len(self)])

    @property
    def points(self) -> np.ndarray:
        return np.hstack([self.states, self.drives])

    def moving(self) -> np.ndarray:
        return are_moving(self.drives)

    def largest_moves(self) -> np.ndarray:
        """(drives,), from one step to the next. A drive that has not moved may do anything."""
        moves = np.abs(np.diff(self.drives, axis=0))[self.follows[1:]].max(axis=0, initial=0)
        return np.where(moves > 0, np.maximum(moves, _LEAST_MOVE), np.inf)

    def news_in(self, other: "Experience") -> "Experience":
        """The rows of `other` after the last one that this has too.

        A step is known by its states and either its drives or its time, since a log may hold other
        drives than the step was told.
        """
        by_drives = np.isin(other._keys(other.drives, 6), self._keys(self.drives, 6))
        by_time = np.isin(other._keys(other.seconds, 3), self._keys(self.seconds, 3))
        known = by_drives | by_time & (other.seconds > NO_TIME)
        return other[np.flatnonzero(known).max(initial=-1) + 1 :]

    def _keys(self, columns: np.ndarray, digits: int) -> list[int]:
        """Rounded, since a log's file has fewer digits."""
        rows = np.column_stack([self.states, self.reached, columns]).round(digits)
        return [hash(row.tobytes()) for row in rows + 0.0]

    def outdated(self, kept: int, trust: float) -> "Experience":
        """With no more than this `trust` in any but the last `kept` rows."""
        is_old = np.arange(len(self)) < len(self) - kept
        return replace(self, trust=np.where(is_old, np.minimum(self.trust, trust), self.trust))

    def thinned(self, per_hour: int) -> "Experience":
        """The last half of what may be kept, and of the earlier days those that show the most.

        That is their leverage. So a summer with the heating off does not push out the winter.
        """
        day, most = 24 * per_hour, min(_MOST_HOURS * per_hour, _MOST_ROWS)
        if len(self) <= most:
            return self
        terms = np.column_stack([np.ones(len(self)), self.points]) * self.trust[:, None] ** 0.5
        ages = np.arange(len(self))[::-1] // day
        elapsed = np.where(self.seconds > NO_TIME, self.seconds.max() - self.seconds, 0) / 86400
        fading, kept = 0.5 ** (np.maximum(elapsed, ages) / _HALF_LIFE), np.ones(ages[0] + 1, bool)
        while (rows := kept[ages]).sum() > most:
            inverse = np.linalg.inv(terms[rows].T @ terms[rows] + 1e-3 * np.eye(terms.shape[1]))
            worth = np.bincount(ages, np.vecdot(terms @ inverse, terms) * fading)
            worth[~kept | (np.arange(len(kept)) < most // day // 2)] = np.inf
            # Days that are alike show more once some have gone, so only a few go at a time.
            kept[worth.argsort()[: max(1, (rows.sum() - most) // day // 4)]] = False
        return self[rows]
