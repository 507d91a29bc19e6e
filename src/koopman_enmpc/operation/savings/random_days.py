"""The estimate from days that were drawn at random for each control."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.operation.savings.estimate import RANDOM_DAYS, Estimate, predicted
from koopman_enmpc.operation.savings.own_control import CHARGE_ERROR, OwnControl
from koopman_enmpc.operation.savings.steps import Steps

FEWEST_DRAWN_DAYS = 4
"""For each control."""
# As a share of a day's bill. With less, a regression would fit the rounding of floating point.
_LEAST_SCATTER = 0.002


def drawn_days(steps: Steps, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Of the `chosen` steps, the controller's and the own control's. None if either has too few.

    The draw alone decides. To leave out the steps that a controller handed over would leave out
    its worst.
    """
    ours, theirs = (drawn & chosen for drawn in steps.is_drawn_for)
    whole = [steps.calendar.whole_days(drawn) for drawn in (ours, theirs)]
    if min(days.sum() for days in whole) < FEWEST_DRAWN_DAYS:
        return None
    return ours, theirs & whole[1][steps.calendar.day]


def by_random_days(own: OwnControl, counted: np.ndarray, compared: np.ndarray) -> Estimate:
    """The regression's prediction, corrected by its mean held-out error on the drawn days.

    Those are a fair sample of all days, so the result holds however wrong the regression is. A good
    one only narrows the range. This is the regression estimator of survey sampling.
    """
    steps, calendar = own.steps, own.steps.calendar
    is_theirs = calendar.totals(compared) > 0
    missed = calendar.totals(((steps.uses - own.uses) * steps.rates).sum(axis=1) * compared)
    missed, theirs = missed[is_theirs], steps.gross_costs(compared)[is_theirs]
    ours, count, total = steps.gross_costs(counted), len(theirs), theirs.sum() or 1.0
    shares = ours / total
    scatter = ((missed - theirs * missed.sum() / total) ** 2).sum() / (count - 1)
    errors = scatter * count * (np.outer(shares, shares) + count * np.diag(shares**2))

    # The regression has taken the carry-over out of the own control's days, as far as it knows it.
    # The controller's days that follow those may have gained as much.
    carry_over, unknown = own.regression.carry_over
    following = ours * calendar.after(is_theirs)
    errors += unknown**2 * np.outer(ours, ours)
    errors += (carry_over**2 + unknown**2) * np.outer(following, following)

    estimate = predicted(RANDOM_DAYS, own, counted)
    corrected = estimate.own + shares * missed.sum()
    estimate = replace(estimate, compared=compared, own=corrected, sample=count)
    change, of_the_change = _alone(steps, estimate)
    errors += estimate.covariance + of_the_change
    return replace(estimate, cost=estimate.cost + change, covariance=errors)


def _alone(steps: Steps, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """What the controller would have cost more (days,) had it run alone, and that one's errors.

    It lives on stores that the own control's days filled. If their charge is right, its saving is
    the same on days that use much of them as on those that use little, and a regression tests that.
    """
    stock, days = steps.paid(estimate.counted)[1], steps.calendar.whole_days(estimate.counted)
    both = np.column_stack([estimate.saved, stock])[days]
    causes = np.column_stack([np.ones(days.sum()), estimate.own[days]])
    saved, charged = (both - causes @ np.linalg.lstsq(causes, both)[0]).T
    slope = saved @ charged / (charged @ charged or 1.0)
    scatter = ((saved - slope * charged) ** 2).sum() / (len(saved) - 3)
    scatter = max(scatter, (_LEAST_SCATTER * estimate.gross / len(saved)) ** 2)
    gain = 1 / (charged @ charged + scatter / CHARGE_ERROR**2 or 1.0)
    # Its days are a sample too, and it would have saved more or less on the others.
    left_out = estimate.sample / (estimate.sample + len(saved))
    errors = scatter * (gain * np.outer(stock, stock) + left_out * np.diag(days))
    return gain * (saved @ charged) * stock, errors
