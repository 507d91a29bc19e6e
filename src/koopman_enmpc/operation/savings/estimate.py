"""What both controls cost in the controller's hours, and the estimate of that by a baseline."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.operation.savings.own_control import OwnControl
from koopman_enmpc.operation.savings.steps import DRAWN, FED_IN, STORED
from koopman_enmpc.operation.savings.student import half_range

BASELINE, RANDOM_DAYS = "baseline", "random days"
# Held-out days know nothing of new conditions, so they may cut the errors only to this share.
_LEAST = 0.5
# This share of more energy asks for a cause, and levels that are this much higher, scaled, are one.
_MORE_ENERGY, _HIGHER_LEVELS = 0.1, 0.2


@dataclass(frozen=True)
class Estimate:
    """Money is by day (days,), for the controller's `counted` steps."""

    method: str
    counted: np.ndarray
    """(steps,)"""
    compared: np.ndarray
    """(steps,): those that stand for the own control."""
    cost: np.ndarray
    """The controller's, with its stores charged."""
    own: np.ndarray
    """What the own control would have cost, likewise."""
    covariance: np.ndarray
    """(days, days): of the saving's errors."""
    sample: int
    """How many days of the own control the errors are known from."""
    gross: float
    """The size of the own control's bill, which is not zero where its parts cancel."""
    doubt: float = 0.0
    """The share by which `own` may be higher still, because the plant may have changed."""

    @property
    def saved(self) -> np.ndarray:
        return self.own - self.cost

    @property
    def error(self) -> float:
        """The standard error of the whole saving."""
        return float(np.sqrt(max(self.covariance.sum(), 0.0)))

    def half_ranges(self) -> np.ndarray:
        """(days,): of the saving as it adds up."""
        variances = self.covariance.cumsum(axis=0).cumsum(axis=1).diagonal()
        return half_range(self.sample - 1) * np.sqrt(variances.clip(min=0))

    def ranges(self) -> np.ndarray:
        """(2, days): the lowest and the highest saving as it adds up."""
        so_far, half = self.saved.cumsum(), self.half_ranges()
        return np.array([so_far - half, so_far + half + self.doubt * np.abs(self.own).cumsum()])


def by_baseline(own: OwnControl, counted: np.ndarray) -> Estimate:
    """The regression's prediction, with its errors scaled to those of held-out days."""
    noise = np.maximum(own.held_out_noise(counted), _LEAST * own.steps.gross_costs(counted))
    estimate = predicted(BASELINE, own, counted)
    errors = own.regression.covariance * np.outer(noise, noise)
    doubt = _unexplained(own, counted) if estimate.saved.sum() < 0 else 0.0
    return replace(estimate, covariance=estimate.covariance + errors, doubt=doubt)


def _unexplained(own: OwnControl, counted: np.ndarray) -> float:
    """The share of energy that the controller drew more, if much, and if no higher level took it.

    A heat pump that has grown weaker looks like that, and so does a controller that wastes power.
    """
    steps = own.steps
    ours, theirs = (uses[counted].sum(axis=0) for uses in (steps.uses, own.uses))
    more = (ours - theirs) @ [1, -1, 0, -1] / (theirs[[DRAWN, FED_IN]].sum() or np.inf)
    rise = steps.fullness[counted].mean() - steps.fullness[steps.is_ordinary].mean()
    return float(more) if more > _MORE_ENERGY and rise < _HIGHER_LEVELS else 0.0


def predicted(method: str, own: OwnControl, counted: np.ndarray) -> Estimate:
    """Both bills, with the errors of the own control's peaks alone."""
    steps = own.steps
    theirs = own.uses * steps.rates * counted[:, None]
    own_bill, gross = steps.calendar.totals(theirs.sum(axis=1)), np.abs(theirs[:, :STORED]).sum()
    covariance, sample = np.zeros((len(own_bill), len(own_bill))), len(own.regression.known)
    for rates, _ in steps.peak_rates(counted):
        peak, spread = own.peak(np.flatnonzero(rates))
        own_bill, gross = own_bill + rates * peak, gross + rates.sum() * peak
        covariance += spread**2 * np.outer(rates, rates)
    cost = np.add(*steps.paid(counted))
    return Estimate(
        method, counted, steps.is_ordinary, cost, own_bill, covariance, sample, float(gross)
    )
