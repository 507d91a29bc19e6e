"""Judge models by day-long predictions of data that they were fitted without.

The data is cut into folds. The first is the data's own validation part, which for a log is its end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.transitions import Transitions

Step = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""States, their past and the drives, to the next states."""

NEGLIGIBLE = 1e-3
"""Errors below this, in scaled units, are as good as none."""
_FOLDS, _MOST_DAYS, _MOST_RESIDUALS = 4, 400, 3000
_LAGS = (1, 2, 3, 4, 6, 9, 12, 18, 24)


@dataclass(frozen=True)
class Trial:
    """How a candidate predicted the folds."""

    score: float
    """The geometric mean over the states of the root mean square error over a day."""
    days: Stretches
    """Those of the first fold."""
    errors: np.ndarray
    """(steps, count, n), on those days."""
    residuals: np.ndarray
    """(rows, n): the errors one step ahead in all folds, in the order of the data."""


class Folds:
    def __init__(self, data: Transitions, day: int, max_lags: int) -> None:
        rows, self._n = np.arange(len(data)), data.states.shape[1]
        self._width = self._n + data.inputs.shape[1]
        parts = [rows[data.held_out], *np.array_split(rows[~data.held_out], _FOLDS - 1)]
        self.masks = [np.isin(rows, part) for part in parts if len(part)]
        self.lags = [
            lags
            for lags in _LAGS
            if lags <= max_lags
            and 4 * (1 + lags) * self._width <= len(data)
            and all(
                2 * len(Stretches.of(data, mask, lags, 1).rows) > mask.sum() for mask in self.masks
            )
        ]
        """The pasts worth trying: each weight has several rows, and most rows have one."""
        # All candidates start from the same rows: those that have the longest past.
        self._longest, recent = max(self.lags, default=0), rows >= len(data) - _MOST_RESIDUALS
        self._days = [
            Stretches.of(data, mask, self._longest, day, _MOST_DAYS) for mask in self.masks
        ]
        self._steps = [Stretches.of(data, mask & recent, self._longest, 1) for mask in self.masks]

    def judge(self, models: Sequence[Step], lags: int = 0) -> Trial:
        """`models` has one for each fold.

        A past can do no more than average out a sensor's noise. A controller's filter does that for
        any model, so one without a past may start from such an average too.
        """
        averaging = [False, True] if self._longest and not lags else [False]
        return min(
            (self._trial(models, lags, averaged) for averaged in averaging), key=lambda t: t.score
        )

    def _trial(self, models: Sequence[Step], lags: int, averaged: bool) -> Trial:
        days, steps = (
            [
                self._errors(model, fold, lags, averaged)
                for model, fold in zip(models, folds, strict=True)
            ]
            for folds in (self._days, self._steps)
        )
        squares = sum((errors**2).sum(axis=(0, 1)) for errors in days)
        count = sum(fold.present.sum() for fold in self._days)
        order = np.concatenate([fold.rows for fold in self._steps]).argsort()
        score = float(np.exp(np.log(squares / count + NEGLIGIBLE**2).mean() / 2))
        return Trial(score, self._days[0], days[0], np.concatenate(steps, axis=1)[0, order])

    def _errors(self, step: Step, fold: Stretches, lags: int, averaged: bool) -> np.ndarray:
        if not len(fold.rows):
            return fold.targets
        n, states, past = self._n, fold.states, fold.past[:, : lags * self._width]
        if averaged:
            oldest_first = fold.past.reshape(len(states), -1, self._width)[:, ::-1].swapaxes(0, 1)
            states, later = oldest_first[0, :, :n], [*oldest_first[1:, :, :n], fold.states]
            for count, (row, measured) in enumerate(zip(oldest_first, later, strict=True), start=2):
                states = step(states, past, row[:, n:])
                states = states + (measured - states) / count
        predicted = []
        for drives in fold.drives:
            reached = step(states, past, drives)
            states, past = reached, np.hstack([states, drives, past])[:, : past.shape[1]]
            predicted.append(reached)
        return fold.errors(np.stack(predicted))
