"""Search the structures of a lifted model for the best one that can be a plant."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.config.learning import AdaptiveSettings
from koopman_enmpc.models.fit_lifted import (
    Structure,
    daily_routine,
    learn_lifting,
    refinable,
    refine,
    regress,
)
from koopman_enmpc.models.folds import NEGLIGIBLE, Folds, Trial
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.plausibility import PROVEN_GROWTH, Region
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.taming import tamed
from koopman_enmpc.models.transitions import Transitions

WORTH_IT = 0.95
"""A richer structure must leave less than this share of the error."""
# Squares of the drives and a routine must do better than that. So must a curve in the states, and
# by more, since it can go far wrong outside the data.
_WORTH_A_TERM, _WORTH_A_CURVE = 0.9, 0.85
# A curve in the states has proven itself if it also halves the error. Those that had learned a
# thermostat never gained as much on the test bed.
_PROOF = 0.5
# These bound the work: rows that a lifting sees, steps in the stretches of a fit, and
# multiplications in a Gauss-Newton step.
_MOST_ROWS, _MOST_STEPS, _MOST_WORK = 400, 9600, 2e8


@dataclass(frozen=True)
class Fitted:
    structure: Structure
    model: LiftedModel
    routine: np.ndarray
    """(rows, n): what the hour of the day adds to each step of the data. The model lacks it."""
    steps: Stretches
    """Those that it was fitted to."""


class Selection:
    """`hours` (rows,) is each step's hour of the day, if that is known."""

    def __init__(
        self,
        data: Transitions,
        hours: np.ndarray | None,
        region: Region,
        settings: AdaptiveSettings,
        seed: int,
    ) -> None:
        self._data, self._hours, self.region = data, hours, region
        self._settings, self._seed, self._day = settings, seed, 24 * region.per_hour
        self._n, self._drives = data.states.shape[1], data.inputs.shape[1]
        self.folds = Folds(data, region.per_hour, settings.max_lags)
        self.best, self.trial = self.fit(Structure()), self._try(Structure())
        self.is_plausible, self._tried = False, set[Structure]()

    def search(self) -> None:
        """From the plainest on: pasts, squares of the drives, curves in the states, a routine."""
        for past in [NO_PAST, *self.folds.pasts]:
            self._consider(Structure(past))
        # A past and a curve can stand in for each other, or help only together.
        short = [NO_PAST, *self.folds.pasts[:2]]
        for past in [*short, self.best.structure.past]:
            for structure in self._curved(past, 0)[:1]:
                self._consider(structure)
        for past in [NO_PAST, self.best.structure.past]:
            for structure in self._curved(past, self._settings.lifted_states // 2):
                self._consider(structure)
        best = self.best.structure
        for past in [best.past] if best.interacts else [best.past, *short]:
            for degree in range(best.degree, 2 + self._settings.curved):
                self._consider(
                    replace(best, past=past, degree=degree, daily=self._hours is not None)
                )

    def richest(self) -> Structure:
        return [Structure(), *self._curved(NO_PAST, self._settings.lifted_states)][-1]

    def _consider(self, structure: Structure) -> None:
        """Take it if it can be a plant, and is enough better than the best one for what it adds."""
        share = WORTH_IT
        if replace(structure, past=self.best.structure.past) != self.best.structure:
            share = _WORTH_A_CURVE if structure.interacts else _WORTH_A_TERM
        if structure in self._tried or (self.is_plausible and self.trial.score < 1.1 * NEGLIGIBLE):
            return
        self._tried.add(structure)
        if structure.degree > 1 and not structure.is_small(self._n, self._drives):
            return
        trial = self._try(structure)
        most = share * self.trial.score if self.is_plausible else np.inf
        if trial.score >= most:
            return
        is_proven = self.is_plausible and trial.score < _PROOF * most
        region = self.region
        if structure.interacts and is_proven:
            region = replace(region, most_growth=PROVEN_GROWTH)
        fitted = self.fit(structure)
        if region.faults_at(fitted.model, fitted.steps).any():
            if structure.interacts and trial.score >= _PROOF * most:
                return
            prior = structure.prior(fitted.model, self._data.moving())
            fitted = replace(fitted, model=tamed(fitted.model, prior, fitted.steps, region))
            # Taming may have cost it what it gained.
            own = self._judge([fitted] * len(self.folds.masks))
            trial = max(trial, own, key=lambda tried: tried.score)
            if trial.score >= most or region.faults_at(fitted.model, fitted.steps).any():
                return
        self.best, self.trial, self.region, self.is_plausible = fitted, trial, region, True

    def _curved(self, past: Past, learned: int) -> list[Structure]:
        shapes = [(2, False, 0), (1, True, 0), (1, True, learned), (2, True, learned)]
        curved = [Structure(past, *shape) for shape in shapes if self._settings.curved]
        return [structure for structure in curved if structure.is_small(self._n, self._drives)]

    def _try(self, structure: Structure) -> Trial:
        return self._judge([self.fit(structure, ~mask) for mask in self.folds.masks])

    def _judge(self, fits: list[Fitted]) -> Trial:
        steps = [fit.model.step for fit in fits]
        routines = [fit.routine for fit in fits]
        return self.folds.judge(steps, fits[0].structure.past, routines)

    def fit(self, structure: Structure, usable: np.ndarray | None = None) -> Fitted:
        """To the `usable` rows, or to all."""
        data, past = self._data, structure.past
        usable = np.ones(len(data), bool) if usable is None else usable
        model = structure.untrained(self._n, self._drives, np.random.default_rng(self._seed))
        prior = structure.prior(model, data.moving())
        routine = np.zeros(data.states.shape)
        if structure.learned:
            model = learn_lifting(
                model, prior, self._shaken(Stretches.of(data, usable, past, 1, _MOST_ROWS)), 1
            )
        steps = self._shaken(Stretches.of(data, usable, past, 1, 10 * _MOST_ROWS))
        if structure.daily and self._hours is not None:
            routine = daily_routine(model, prior, steps, self._hours)
        steps = steps.with_offsets(routine)
        model = regress(model, prior, steps)[0]

        moved = self._n * refinable(prior, self._n).sum()
        work = (self._n + model.n_past / 4) * max(moved, 1) ** 2
        most = max(10, int(min(_MOST_WORK / work, _MOST_STEPS) / self._day))
        days = self._shaken(Stretches.of(data, usable, past, self._day, most)).with_offsets(routine)
        model = refine(model, prior, days, min(usable.sum(), days.present.sum()))
        return Fitted(structure, model, routine, steps)

    def _shaken(self, stretches: Stretches) -> Stretches:
        """With noise on the starts, in the directions in which the states never part.

        A plant damps those. A fit that never saw them would take them for stores, of any worth.
        """
        (tied, size), (count, n) = self._data.tied_directions(), stretches.states.shape
        stages = stretches.past.reshape(count, -1, n + self._drives).copy()
        noise = np.random.default_rng(self._seed).normal(0, size, (count, 1 + len(stages[0]), n))
        stages[..., :n] += noise[:, 1:] @ tied
        states = stretches.states + noise[:, 0] @ tied
        return replace(stretches, states=states, past=stages.reshape(count, -1))
