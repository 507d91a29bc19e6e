"""When a service should give a controller up: it is measurably dearer, or worse in its bounds.

The service asks every day, so each test is one that may be repeated without end. Together they stop
a controller that is as good as the own control with a chance of about 5%, however long it runs.
"""

import math

import numpy as np
import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.operation.savings.estimate import BASELINE
from koopman_enmpc.operation.savings.measuring import steps_of
from koopman_enmpc.operation.savings.own_control import OwnControl
from koopman_enmpc.operation.savings.random_days import FEWEST_DRAWN_DAYS, drawn_days
from koopman_enmpc.operation.savings.steps import Steps
from koopman_enmpc.operation.savings.student import is_surely_positive
from koopman_enmpc.operation.savings.support import COMPARE, UNLESS_CHANGED, is_comparing, supported
from koopman_enmpc.simulation.comparison import tolerated

# A controller may cost this share more, as for the verdict.
_MARGIN = 0.01
# The chance of a false stop by each of the two tests: on all days, and on each recent stretch.
# That stretch keeps good months from hiding a controller that has turned bad.
_RISK, _RECENT_RISK, _RECENT = 0.02, 0.0004, pd.Timedelta(days=42)


def reason_to_stop(
    controller: Controller, rows: pd.DataFrame, since: pd.Timestamp | None = None
) -> str | None:
    """From a log's `rows`, as for `measure`. Only steps from `since` on count against it."""
    steps = steps_of(controller, rows)
    times, own = steps.calendar.times, OwnControl.of(steps)
    chosen = np.ones(len(times), bool) if since is None else times >= since
    looks = [(chosen, _RISK)]
    if (chosen & steps.is_controlled & ~(is_recent := times > times.max() - _RECENT)).any():
        looks.append((chosen & is_recent, _RECENT_RISK))
    for within, risk in looks:
        if reason := _worse_in_bounds(steps, within, risk) or _dearer(steps, own, within, risk):
            return reason
    return None


def _dearer(steps: Steps, own: OwnControl | None, chosen: np.ndarray, risk: float) -> str | None:
    estimate, _ = supported(steps, own, chosen & steps.is_priced)
    # While days are being drawn it waits for them, as a baseline can mislead and they cannot.
    if estimate is None or (estimate.method == BASELINE and is_comparing(steps)):
        return None
    saved = estimate.saved[steps.calendar.whole_days(estimate.counted)]
    if len(saved) < FEWEST_DRAWN_DAYS:
        return None
    # Its `doubt` is no reason to go on: the own control's days that follow will settle that.
    # A few dear days, as while it first learns, don't yet make a dear controller.
    error = math.hypot(estimate.error, saved.std(ddof=1) * math.sqrt(len(saved)))
    loss = -estimate.saved.sum() - _MARGIN * estimate.gross
    if not is_surely_positive(loss, error, min(len(saved), estimate.sample), risk):
        return None
    return (
        "The controller is measurably dearer than the plant's own control: it cost "
        f"{estimate.cost.sum():z,.2f} in {len(saved)} days, where that would have cost "
        f"{estimate.own.sum():z,.2f}."
    ) + f" {UNLESS_CHANGED} {COMPARE}" * (estimate.method == BASELINE)


def _worse_in_bounds(steps: Steps, chosen: np.ndarray, risk: float) -> str | None:
    """Whether its days pass what the verdict tolerates, in distance or in the share of steps."""
    both = drawn_days(steps, chosen) or (steps.is_controlled & chosen, steps.is_ordinary)
    ours, theirs = (_daily_violations(steps, each) for each in both)
    if min(len(ours), len(theirs)) < FEWEST_DRAWN_DAYS:
        return None
    limits = np.array(tolerated(steps.plant, np.nan_to_num(steps.beyond[both[1]])))
    errors = np.sqrt(sum(days.var(axis=0, ddof=1) / len(days) for days in (ours, theirs)))
    excess = ours.mean(axis=0) - limits
    for kind, i in np.ndindex(limits.shape):
        if is_surely_positive(excess[kind, i], errors[kind, i], len(ours), risk / limits.size):
            level = steps.plant.levels[i]
            weekly = 168 * np.array([ours[..., i].mean(axis=0), theirs[..., i].mean(axis=0)])
            sizes, hours = weekly[:, 0] * (level.upper - level.lower) / 2, weekly[:, 1]
            return (
                "The controller is clearly worse in its bounds than the plant's own control: "
                f"{level.name} was out for {hours[0]:.0f} hours a week against {hours[1]:.0f}, and "
                f"by {sizes[0]:.3g} {level.unit or 'unit'}·h against {sizes[1]:.3g}."
            )
    return None


def _daily_violations(steps: Steps, chosen: np.ndarray) -> np.ndarray:
    """(whole days, 2, levels): the mean distance beyond each bound, and the share of steps out."""
    calendar, beyond = steps.calendar, np.nan_to_num(steps.beyond) * chosen[:, None]
    days = calendar.whole_days(chosen)
    sums = calendar.totals(np.stack([beyond, beyond > 0], axis=1))
    return sums[days] / calendar.totals(chosen)[days, None, None]
