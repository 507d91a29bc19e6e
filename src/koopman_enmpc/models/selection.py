"""Choose a model's structure by day-long predictions of steps that it was fitted without.

The data is cut into folds. The first is the data's own validation part, which for a log is its end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.config.learning import AdaptiveSettings
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.lifting import learn_lifting
from koopman_enmpc.models.noise import BANK, FLOOR, innovations_of
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import Outcome, Posterior, Prior, fit_posterior
from koopman_enmpc.models.routine import Clock, routine_terms
from koopman_enmpc.models.stretches import MOST_DAYS, Stretches
from koopman_enmpc.models.structure import Structure
from koopman_enmpc.models.transitions import Transitions

Step = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""States, their past and the drives, to the next states."""

NEGLIGIBLE = 1e-3
"""Errors below this, in scaled units, are as good as none."""
# A larger first fold would leave too little to fit.
_FOLDS, _LARGEST_FOLD = 4, 0.4
# A curve can go far wrong outside the data, and a loop's law can pass for one. So each degree and
# each kind of curve in the states counts as this factor on the error. So does a past that need
# not conserve, and twice over one that need not keep its signs.
_PRICE_OF_A_CURVE = 1.25
# A model that lacks a past can never learn one, so its error counts by this factor.
_PRICE_OF_NO_PAST = 1.6


@dataclass(frozen=True)
class Validation:
    score: float
    """The geometric mean over the states of the root mean square error over a day."""
    held_out: HeldOut
    """The days of the first fold."""
    step_errors: np.ndarray
    """(n,): the root mean square over one step, in all folds."""


@dataclass(frozen=True)
class Choice:
    structure: Structure
    posterior: Posterior
    validation: Validation
    is_plausible: bool
    """False if no model of the data can be a plant."""


class Selection:
    def __init__(self, data: Transitions, clock: Clock, region: Region) -> None:
        self.data, self.clock, self.region = data, clock, region
        rows, self._n = np.arange(len(data)), data.states.shape[1]
        first = data.held_out if data.held_out.mean() < _LARGEST_FOLD else rows >= 0.75 * len(data)
        parts = [rows[first], *np.array_split(rows[~first], _FOLDS - 1)]
        self.folds = [np.isin(rows, part) for part in parts if len(part)]

    def best(self, settings: AdaptiveSettings, seed: int) -> Choice:
        best, lowest = None, np.inf
        for structure in self.candidates(settings):
            price = self._price(structure)
            if best is None or lowest > price * NEGLIGIBLE:
                choice = self._try(structure, seed)
                score = price * choice.validation.score if choice.is_plausible else np.inf
                if best is None or score < lowest:
                    best, lowest = choice, score
                if choice.is_plausible and choice.validation.score < 1.1 * NEGLIGIBLE:
                    return best
        assert best is not None
        return best

    def candidates(self, settings: AdaptiveSettings) -> list[Structure]:
        """From the plainest on."""
        past, learned = (
            Past.spread(settings.max_lags, self.region.per_hour),
            settings.lifted_states // 2,
        )
        found = [Structure(), Structure(past, conserves=True)]
        found += [Structure(past)] * (self._n > 1)
        if self.region.hidden_effects(Experience.of(self.data, NO_PAST)).any():
            return found[1:2]  # Such a log would only choose the best model of its loop.
        if settings.curved:
            for degree, interacts in ((2, False), (1, True)):
                found += [Structure(each, degree, interacts) for each in (NO_PAST, past)]
            found += [Structure(NO_PAST, degree, True, learned) for degree in (1, 2)]
        found += [Structure(past, signed=False)] * bool(past.lags)
        sizes = self._n, self.data.drives.shape[1]
        return [each for each in dict.fromkeys(found) if each.is_small(*sizes)]

    def _price(self, structure: Structure) -> float:
        """The factor by which its error counts."""
        curves = structure.degree - 1 + structure.interacts + bool(structure.learned)
        if not structure.past.lags:
            return _PRICE_OF_A_CURVE**curves * _PRICE_OF_NO_PAST
        is_free = not structure.conserves and self._n > 1
        return _PRICE_OF_A_CURVE ** (curves + (is_free if structure.signed else 2))

    def _try(self, structure: Structure, seed: int) -> Choice:
        steps = Experience.of(self.data, structure.past, self.clock.seconds)
        n = self._n

        def fitted(rows: np.ndarray | slice, weekly: bool) -> Outcome:
            kept, rng = steps[rows].thinned(self.region.per_hour), np.random.default_rng(seed)
            centre = structure.untrained(n, steps.drives.shape[1], rng)
            if structure.learned:
                centre = replace(centre, lifting=learn_lifting(centre, kept, epochs=1))
            prior = Prior(
                centre,
                structure.interacts,
                structure.conserves or n == 1,
                None,
                self.clock.timezone,
                signed=structure.signed,
            )
            return fit_posterior(prior, kept, self.region, weekly)

        whole = fitted(slice(None), weekly=True)
        weekly = bool(whole.posterior.routine[24:].any())
        others = [
            (fitted(~fold, weekly) if whole.is_plausible else whole).posterior
            for fold in self.folds
        ]
        calendar = routine_terms(steps.seconds, self.clock.timezone)
        routines = [calendar @ other.routine for other in others]
        validation = self.validate([other.model.step for other in others], structure.past, routines)
        posterior = whole.posterior
        # It is the fit to all steps that will run, and it may be wrong where no fold's is.
        own = float(np.exp(np.log(posterior.errors.max(axis=0) + FLOOR).mean()))
        validation = replace(validation, score=max(validation.score, own))
        optimism = max(
            float((validation.step_errors / np.hypot(posterior.errors[1], NEGLIGIBLE)).max()), 1
        )
        prior, deviations = (
            replace(posterior.prior, optimism=optimism),
            optimism * posterior.deviations,
        )
        posterior = replace(posterior, prior=prior, deviations=deviations)
        return Choice(structure, posterior, validation, whole.is_plausible)

    def validate(
        self, models: Sequence[Step], past: Past = NO_PAST, routines: Sequence[np.ndarray] = ()
    ) -> Validation:
        """`models` has one for each fold, and so may `routines` (rows, n), which add to them."""
        data, steps, day = self.data, Experience.of(self.data, past), 24 * self.region.per_hour
        found = []
        for number, (step, fold) in enumerate(zip(models, self.folds, strict=True)):
            routine = routines[number] if routines else np.zeros(data.states.shape)
            days = Stretches.of(data, fold, day, MOST_DAYS)
            residuals = steps.reached - step(steps.states, steps.past, steps.drives) - routine
            offsets = _expected(np.nan_to_num(residuals), steps.follows, ~fold, days.rows, day)
            offsets += routine.take(np.arange(day)[:, None] + days.rows, axis=0, mode="clip")
            states, stages, predicted = days.states, steps.past[days.rows], []
            for drives, offset in zip(days.drives, offsets, strict=True):
                predicted.append(step(states, stages, drives) + offset)
                states, stages = predicted[-1], past.after(stages, np.hstack([states, drives]))
            found.append(HeldOut(days, days.errors(np.stack(predicted))))
        # Geometric means keep one fold with a wild excursion from deciding.
        of_step, of_day = (
            np.log([each.sizes() ** 2 + NEGLIGIBLE**2 for each in found]).mean(axis=0) / 2
        )
        return Validation(float(np.exp(of_day.mean())), found[0], np.exp(of_step))


def _expected(
    residuals: np.ndarray, follows: np.ndarray, seen: np.ndarray, starts: np.ndarray, steps: int
) -> np.ndarray:
    """(steps, starts, n): the coming residuals, by the noise model that is best on `seen` rows."""
    by_model = innovations_of(residuals[:, None], follows, BANK)
    chosen = (by_model[seen] ** 2).sum(axis=0).argmin(axis=0)
    (echo, _, persistence), own = BANK[:, chosen, 0], by_model[:, chosen, np.arange(len(chosen))]
    taken_back = -echo * own[starts - 1] * follows[starts, None]
    bias = residuals[starts] - own[starts] - taken_back
    expected = bias * persistence ** np.arange(steps)[:, None, None]
    expected[0] += taken_back
    return expected
