"""Judge models by day-long predictions of data that they were fitted without.

The data is cut into folds. The first is the data's own validation part, which for a log is its end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.stretches import Stretches, with_a_past
from koopman_enmpc.models.transitions import Transitions

Step = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""States, their past and the drives, to the next states."""

NEGLIGIBLE = 1e-3
"""Errors below this, in scaled units, are as good as none."""
# Each fit keeps three quarters of the data. The limits bound the time on a long log.
_FOLDS, MOST_DAYS, _MOST_RESIDUALS = 4, 400, 3000
# A larger first fold would leave too little to fit. A longer average would lag behind the plant.
_LARGEST_FOLD, _MOST_AVERAGED = 0.4, 6
# Spaced ever wider, since one more lag matters less in a long past.
_LAGS = (1, 2, 3, 4, 6, 9, 12, 18, 24)


@dataclass(frozen=True)
class Trial:
    """How a candidate predicted the folds."""

    score: float
    """The geometric mean over the states of the root mean square error over a day."""
    held_out: HeldOut
    """The days of the first fold, and the errors one step ahead in all folds.

    A daily routine is not taken off those, since a controller does not know it.
    """


class Folds:
    """`per_hour` is the number of steps in an hour."""

    def __init__(self, data: Transitions, per_hour: int, max_lags: int) -> None:
        self._data, self._day, rows = data, 24 * per_hour, np.arange(len(data))
        # A few episodes can put most of the data into the validation part.
        first = data.held_out if data.held_out.mean() < _LARGEST_FOLD else rows >= 0.75 * len(data)
        parts = [rows[first], *np.array_split(rows[~first], _FOLDS - 1)]
        self.masks = [np.isin(rows, part) for part in parts if len(part)]
        pasts = [*map(Past, _LAGS), *(Past(lags, per_hour) for lags in _LAGS[1:] if per_hour > 1)]
        self.pasts = [
            past
            for past in pasts
            if past.lags <= max_lags
            and 4 * (1 + past.lags) * (data.states.shape[1] + data.inputs.shape[1]) <= len(data)
            and all(with_a_past(data, past)[mask].mean() > 0.5 for mask in self.masks)
        ]
        """Those worth trying: each weight has several rows, and most rows have one."""
        # All candidates start from the same rows: those that have the longest past.
        longest = max(self.pasts, key=lambda past: past.reach, default=NO_PAST)
        self._starts = with_a_past(data, longest)
        self._averaged = Past(min(longest.reach, _MOST_AVERAGED))

    def judge(
        self, models: Sequence[Step], past: Past = NO_PAST, routines: Sequence[np.ndarray] = ()
    ) -> Trial:
        """`models` has one for each fold, and so may `routines` (rows, n), which act beside them.

        A past may do no more than average out a sensor's noise. A controller's filter does that for
        any model, so one without a past may start from such an average too.
        """
        averaging = [False, True] if self._averaged.lags and not past.lags else [False]
        trials = [self._trial(models, past, averaged, routines) for averaged in averaging]
        return min(trials, key=lambda trial: trial.score)

    def _trial(
        self, models: Sequence[Step], past: Past, averaged: bool, routines: Sequence[np.ndarray]
    ) -> Trial:
        data, given = self._data, self._averaged if averaged else past
        masks = [mask & self._starts for mask in self.masks]
        recent = np.arange(len(data)) >= len(data) - _MOST_RESIDUALS
        days = [Stretches.of(data, mask, given, self._day, MOST_DAYS) for mask in masks]
        steps = [Stretches.of(data, mask & recent, given, 1) for mask in masks]
        if routines:
            days = list(map(Stretches.with_offsets, days, routines))
        errors, residuals = (
            [
                _errors(model, fold, past, averaged)
                for model, fold in zip(models, folds, strict=True)
            ]
            for folds in (days, steps)
        )
        squares = sum((part**2).sum(axis=(0, 1)) for part in errors) / sum(
            fold.present.sum() for fold in days
        )
        order = np.concatenate([fold.rows for fold in steps]).argsort()
        score = float(np.exp(np.log(squares + NEGLIGIBLE**2).mean() / 2))
        one_step = np.concatenate(residuals, axis=1)[0, order]
        return Trial(score, HeldOut(days[0], errors[0], one_step))


def _errors(step: Step, fold: Stretches, past: Past, averaged: bool) -> np.ndarray:
    if not len(fold.rows):
        return fold.targets
    states, stages, n = fold.states, fold.past, fold.states.shape[1]
    if averaged:
        by_stage = stages.reshape(len(states), -1, n + fold.drives.shape[-1])
        oldest_first = by_stage.swapaxes(0, 1)[::-1]
        later = [*oldest_first[1:, :, :n], states]
        states, stages = oldest_first[0, :, :n], stages[:, :0]
        for count, (row, measured) in enumerate(zip(oldest_first, later, strict=True), start=2):
            states = step(states, stages, row[:, n:])
            states = states + (measured - states) / count
    predicted = []
    for drives, offset in zip(fold.drives, fold.offsets, strict=True):
        reached = step(states, stages, drives) + offset
        states, stages = reached, past.after(stages, np.hstack([states, drives]))
        predicted.append(states)
    return fold.errors(np.stack(predicted))
