"""What the plant's own control would have used in any logged step, and how far that may be off."""

import math
from dataclasses import dataclass

import numpy as np

from koopman_enmpc.operation.savings.regression import Regression
from koopman_enmpc.operation.savings.steps import DRAWN, FED_IN, STORED, Steps

FEWEST_DAYS = 6
"""Whole days of the own control. A week's log has that many, wherever it begins."""
_MOST_DAYS, _PEAK_DRAWS = 400, 200
CHARGE_ERROR = 0.4
"""A charge for the stores may be off by this share. A dear pump fills what a cheap one keeps up."""
# Stores with no sensor, such as a floor, may hand this share of a day's cost on to the next.
_UNSEEN_STORES = 0.02


@dataclass(frozen=True)
class OwnControl:
    steps: Steps
    regression: Regression
    profiles: np.ndarray
    """(known, slots, uses): as logged on the regression's known days."""
    predicted: np.ndarray
    """(days, slots, uses), with each known day held out."""

    @classmethod
    def of(cls, steps: Steps) -> "OwnControl | None":
        """None with fewer than the `FEWEST_DAYS`."""
        known = np.flatnonzero(steps.calendar.whole_days(steps.is_ordinary))[-_MOST_DAYS:]
        if len(known) < FEWEST_DAYS:
            return None
        profiles = steps.calendar.profiles(steps.uses, steps.is_ordinary)[known]
        # Negative prices would leave a difference of large sums to fit.
        rates = steps.calendar.profiles(np.abs(steps.rates), steps.is_priced).mean(axis=0)
        rates *= np.array([1, -1, 1, -1]) / ((steps.usual_sizes * rates).sum() or 1.0)
        carried = _carried(steps, known, profiles, rates)
        regression = Regression.of(steps, known, np.tensordot(profiles, rates), carried)
        predicted = np.tensordot(regression.weights, profiles, 1)
        # A line goes on below zero where a plant comes to rest, as a heating does in spring.
        flows = predicted[..., [DRAWN, FED_IN]]
        predicted[..., [DRAWN, FED_IN]] = flows * (flows.sum(axis=1, keepdims=True) > 0)
        return cls(steps, regression, profiles, predicted)

    @property
    def uses(self) -> np.ndarray:
        """(steps, uses), as predicted."""
        return self.predicted[self.steps.calendar.day, self.steps.calendar.slot]

    def held_out_noise(self, chosen: np.ndarray) -> np.ndarray:
        """(days,): the noise in money, from the held-out errors at the `chosen` steps' rates."""
        regression, rates = self.regression, self.steps.calendar.laid_out(self.steps.rates, chosen)
        missed = self.profiles - self.predicted[regression.known]
        errors = np.tensordot(rates, missed.transpose(1, 2, 0))
        return np.sqrt(((errors / regression.held_out_spread) ** 2).mean(axis=1))

    def peak(self, days: np.ndarray) -> tuple[float, float]:
        """The mean and the spread of the highest power that it would have drawn in these `days`.

        A prediction is smoother than any real day, so each gets a held-out error drawn at random.
        """
        peaks = self.profiles[..., DRAWN].max(axis=1)
        predicted = self.regression.weights @ peaks
        errors = peaks - predicted[self.regression.known]
        drawn = np.random.default_rng(0).choice(errors, (_PEAK_DRAWS, len(days)))
        highest = (predicted[days] + drawn).max(axis=1).clip(min=0)
        return float(highest.mean()), float(np.hypot(highest.std(), errors.std() / 2))


def _carried(
    steps: Steps, known: np.ndarray, profiles: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """(days,): the likely size of the carry-over, on `known` days that follow the controller.

    It grows with their charge for the stores, and with how far their load moved to other hours.
    """
    calendar, carried = steps.calendar, np.zeros(len(steps.calendar.dates))
    follows = calendar.after(calendar.totals(steps.is_controlled) > calendar.slots / 2)[known]
    if follows.any():
        usual = profiles[follows].mean(axis=0)
        moved = usual - profiles[~follows].mean(axis=0) if not follows.all() else 0 * usual
        charge, shift = (usual * rates)[:, STORED].sum(), (moved * (rates - rates.mean(0))).sum()
        carried[known[follows]] = math.hypot(CHARGE_ERROR * charge, shift, _UNSEEN_STORES)
    return carried
