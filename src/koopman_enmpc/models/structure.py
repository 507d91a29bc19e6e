"""Choose a lifted model's structure, and whether physics helps, by its held-out days."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

import numpy as np

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.models.distil import distil, teach
from koopman_enmpc.models.fit_lifted import (
    Regression,
    Structure,
    learn_lifting,
    refinable,
    refine,
    regress,
)
from koopman_enmpc.models.folds import NEGLIGIBLE, Folds, Trial
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.trials import substeps_for_balances

# A richer structure must leave less than this share of the error. The physics holds beyond the data
# too, so it is given up only for a model that is better by as much.
_WORTH_IT = 0.95
# A curve can go far wrong outside the data, so it must do better than that.
_WORTH_A_CURVE = 0.85
# These bound the work: features, rows that a lifting sees, steps in the stretches of a fit,
# multiplications in a Gauss-Newton step, and Runge-Kutta steps of the physics in a plant's step.
_MOST_FEATURES, _MOST_ROWS, _MOST_STEPS, _MOST_WORK, _MOST_SUBSTEPS = 1000, 400, 9600, 5e8, 8


@dataclass(frozen=True)
class Identified:
    model: LiftedModel
    members: np.ndarray
    """(members, features, n): the weights of models that the data allows as well."""
    trial: Trial
    uses_physics: bool
    description: str
    """What was chosen, in sentences."""


def identify(
    plant: Plant, data: Transitions, settings: RunSettings, rng: np.random.Generator
) -> Identified:
    """`plant` is as its sensors show it."""
    selection = _Selection(plant, data, settings, int(rng.integers(2**63)))
    with np.errstate(all="ignore"):
        structure, best = selection.best_of_the_data()
        why_not = _why_no_physics(plant, settings)
        if why_not is None:
            why_not = "The plant's balances predicted held-out days no better, and are not used."
            teacher, by_fold = teach(plant, data, selection.folds.masks, settings, rng)
            trial = selection.folds.judge(by_fold)
            most = best.score / _WORTH_IT + 2 * NEGLIGIBLE
            if trial.score <= most:
                model, members = distil(teacher, selection.richest(), data, rng)
                # The lifted model must have kept what made the physics the better choice.
                if (own := selection.folds.judge([model.step] * len(by_fold))).score <= most:
                    trial = max(trial, own, key=lambda tried: tried.score)
                    chose = "The model has learned from the log and from the plant's balances."
                    return Identified(model, members, trial, True, chose)
        model, regression = selection.fit(structure, np.ones(len(data), dtype=bool))
    members = model.weights + regression.deviations(settings.ensemble.members, rng)
    shape = "nonlinear" if structure.interacts or structure.degree > 1 else "linear"
    steps = structure.past.lags * structure.past.slowness
    past = f"the last {steps} step(s) as well as" if steps else "only"
    chose = f"The model is {shape}, and uses {past} the present. {why_not}".strip()
    return Identified(model, members, best, False, chose)


def _why_no_physics(plant: Plant, settings: RunSettings) -> str | None:
    if plant.balances is None:
        return ""
    if not settings.adaptive.physics:
        return "The plant's balances are turned off."
    substeps = substeps_for_balances(plant, settings.greybox.substeps)
    if plant.unknowns and substeps * plant.step_hours > _MOST_SUBSTEPS:
        return "The plant's balances are too stiff to fit in good time, and are not used."
    return None


class _Selection:
    def __init__(self, plant: Plant, data: Transitions, settings: RunSettings, seed: int) -> None:
        self._data, self._settings, self._seed = data, settings.adaptive, seed
        self._n, self._drives, self._day = len(plant.states), len(plant.drives), plant.steps_in(24)
        self.folds = Folds(data, plant.steps_in(1), settings.adaptive.max_lags)

    def best_of_the_data(self) -> tuple[Structure, Trial]:
        """First the past of a linear model, and then the curves."""
        best, trial = Structure(), self._try(Structure())

        def consider(structure: Structure, share: float) -> None:
            nonlocal best, trial
            exact = trial.score < 1.1 * NEGLIGIBLE
            if not exact and (other := self._try(structure)).score < share * trial.score:
                best, trial = structure, other

        for past in self.folds.pasts:
            consider(Structure(past), _WORTH_IT)
        # A past can stand in for a curve, so the curves are tried with and without one.
        for past in dict.fromkeys([NO_PAST, best.past]):
            for structure in self._curved(past, self._settings.lifted_states // 2):
                consider(structure, _WORTH_A_CURVE)
        return best, trial

    def richest(self) -> Structure:
        return [Structure(), *self._curved(NO_PAST, self._settings.lifted_states)][-1]

    def _curved(self, past: Past, learned: int) -> Iterator[Structure]:
        shapes = [(2, False, 0), (1, True, 0), (1, True, learned), (2, True, learned)]
        for degree, interacts, count in dict.fromkeys(shapes if self._settings.curved else ()):
            if (1 + self._n + count) * comb(self._drives + degree, degree) <= _MOST_FEATURES:
                yield Structure(past, degree, interacts, count)

    def _try(self, structure: Structure) -> Trial:
        models = [self.fit(structure, ~mask)[0].step for mask in self.folds.masks]
        return self.folds.judge(models, structure.past)

    def fit(self, structure: Structure, usable: np.ndarray) -> tuple[LiftedModel, Regression]:
        data, past = self._data, structure.past
        model = structure.untrained(self._n, self._drives, np.random.default_rng(self._seed))
        prior = structure.prior(model)
        if structure.learned:
            model = learn_lifting(model, prior, Stretches.of(data, usable, past, 1, _MOST_ROWS), 1)
        model, regression = regress(
            model, prior, Stretches.of(data, usable, past, 1, 10 * _MOST_ROWS)
        )
        moved = self._n * refinable(prior, self._n).sum()
        work = (self._n + model.n_past / 4) * max(moved, 1) ** 2
        most = max(10, int(min(_MOST_WORK / work, _MOST_STEPS) / self._day))
        stretches = Stretches.of(data, usable, past, self._day, most)
        return refine(
            model, prior, stretches, min(usable.sum(), stretches.present.sum())
        ), regression
