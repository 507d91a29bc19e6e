"""The two ways to tell what the own control would have cost: by a baseline, and by random days."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.operation.savings.own_control import OwnControl
from koopman_enmpc.operation.savings.steps import STORED, Steps
from koopman_enmpc.operation.savings.student import half_range

BASELINE, RANDOM_DAYS = "baseline", "random days"
FEWEST_DRAWN_DAYS = 4
"""For each control."""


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


def by_baseline(own: OwnControl, counted: np.ndarray) -> Estimate:
    """The regression's prediction, with its errors at least as large as held-out days show."""
    noise = np.maximum(own.held_out_noise(counted), own.steps.gross_costs(counted))
    estimate = _predicted(BASELINE, own, counted)
    errors = own.regression.covariance * np.outer(noise, noise)
    return replace(estimate, covariance=estimate.covariance + errors)


def drawn_days(steps: Steps, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Of the `chosen` steps, the controller's and the own control's. None if either has too few."""
    ours, theirs = (drawn & chosen for drawn in steps.is_drawn_for)
    whole = [steps.calendar.whole_days(drawn) for drawn in (ours, theirs)]
    if min(days.sum() for days in whole) < FEWEST_DRAWN_DAYS:
        return None
    return ours, theirs & whole[1][steps.calendar.day]


def by_random_days(own: OwnControl, counted: np.ndarray, compared: np.ndarray) -> Estimate:
    """The regression's prediction, corrected by its mean error on the own control's drawn days.

    Those are a fair sample of all days, so the result holds however wrong the regression is. A good
    one only narrows the range. This is the regression estimator of survey sampling.
    """
    steps, calendar = own.steps, own.steps.calendar
    is_theirs = calendar.totals(compared) > 0
    missed = calendar.totals(((steps.uses - own.uses) * steps.rates).sum(axis=1) * compared)
    missed, sizes = missed[is_theirs], steps.gross_costs(compared)[is_theirs]
    ours, count = steps.gross_costs(counted), len(sizes)
    shares = ours / (sizes.sum() or 1.0)
    scatter = ((missed - sizes * missed.sum() / (sizes.sum() or 1.0)) ** 2).sum() / (count - 1)
    errors = scatter * count * (np.outer(shares, shares) + count * np.diag(shares**2))

    # The regression has taken the carry-over out of the own control's days, as far as it knows it.
    # The controller's days that follow those may have gained as much.
    carry_over, unknown = own.regression.carry_over
    gained = ours * calendar.after(is_theirs)
    errors += unknown**2 * np.outer(ours, ours)
    errors += (carry_over**2 + unknown**2) * np.outer(gained, gained)
    estimate = _predicted(RANDOM_DAYS, own, counted)
    return replace(
        estimate,
        compared=compared,
        own=estimate.own + shares * missed.sum(),
        covariance=estimate.covariance + errors,
        sample=count,
    )


def _predicted(method: str, own: OwnControl, counted: np.ndarray) -> Estimate:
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
