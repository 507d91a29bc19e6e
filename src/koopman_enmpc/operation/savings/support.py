"""Which estimate a log can support, and in words why it supports none or only a wide one."""

import numpy as np

from koopman_enmpc.operation.savings.estimate import Estimate, by_baseline
from koopman_enmpc.operation.savings.own_control import FEWEST_DAYS, OwnControl
from koopman_enmpc.operation.savings.random_days import by_random_days, drawn_days
from koopman_enmpc.operation.savings.regression import daily_means
from koopman_enmpc.operation.savings.steps import Steps
from koopman_enmpc.plants.variables import Scaling

COMPARE = "Set `compare` in the file for `run`, which measures on days drawn at random."
UNLESS_CHANGED = "This holds if the plant and its use have not changed since the baseline."
# In new conditions, a range of more than this share of the bill to either side is only a guess.
_WIDEST = 0.2
# A condition is new if its daily mean passes the baseline's by this scaled size, this often.
_OUTSIDE, _OFTEN = 0.1, 0.1


def supported(
    steps: Steps, own: OwnControl | None, chosen: np.ndarray
) -> tuple[Estimate | None, list[str]]:
    """For the `chosen` steps (steps,), with warnings. With no estimate, the texts say why."""
    counted = steps.is_controlled & chosen
    drawn = drawn_days(steps, chosen)
    if own is None or not (counted.any() or drawn):
        return None, [_lack(steps, counted)]
    # A comparison that ended long ago must not hide all that came after it.
    if drawn and (is_comparing(steps) or 2 * drawn[0].sum() >= counted.sum()):
        return by_random_days(own, *drawn), _of_random_days(steps, counted & ~drawn[0])
    estimate, new = by_baseline(own, counted), _new_conditions(own, counted)
    if not new or estimate.half_ranges()[-1] <= _WIDEST * estimate.gross:
        return estimate, [f"{text} That widens the range." for text in new + _doubts(estimate)]
    if drawn:
        return by_random_days(own, *drawn), _of_random_days(steps, counted & ~drawn[0])
    vague = "The baseline cannot tell what the own control would have cost."
    return None, [vague, *new, _way_out(steps)]


def is_comparing(steps: Steps) -> bool:
    """Whether the controller's last step was on a day that had been drawn for it."""
    return bool(steps.is_drawn_for[0][steps.is_controlled][-1:].any())


def _way_out(steps: Steps) -> str:
    return (
        "The days drawn at random will tell, once there are more."
        if is_comparing(steps)
        else COMPARE
    )


def _lack(steps: Steps, counted: np.ndarray) -> str:
    if not steps.is_controlled.any():
        return (
            "The log has no step of the controller with a known power. Mark those steps by 1 in "
            "a column `in_control`, as `run` does."
        )
    if not counted.any():
        return "No step of the controller has a price. Give prices that cover the log."
    days = steps.calendar.whole_days(steps.is_ordinary).sum()
    return (
        f"The logs and the controller's file hold {days} whole day(s) of the plant's own control, "
        f"and {FEWEST_DAYS} are needed. Add a log of that control, such as the one that `fit` "
        f"had. {_way_out(steps)}"
    )


def _doubts(estimate: Estimate) -> list[str]:
    text = (
        f"The controller drew {estimate.doubt:.0%} more energy than the baseline, which its levels "
        "don't explain. Either it wastes power or the plant has changed. Only `compare` can tell."
    )
    return [text] * bool(estimate.doubt)


def _of_random_days(steps: Steps, undrawn: np.ndarray) -> list[str]:
    texts = []
    if hours := undrawn.sum() * steps.plant.step_hours:
        texts.append(f"Left out {hours:g} hour(s) of the controller on days with no draw.")
    if steps.peak_rate.any():
        texts.append(
            "The own control's days raise the month's peak too, and leave the controller less to "
            "gain. Alone, it may save more of the peak charge than is measured here."
        )
    return texts


def _new_conditions(own: OwnControl, counted: np.ndarray) -> list[str]:
    steps, texts = own.steps, []
    named = [(each.name, each) for each in steps.plant.disturbances] + [
        (f"The {side} bound of {state.name}", state)
        for state in steps.plant.states
        for side in ("lower", "upper")
    ]
    means = daily_means(steps, np.hstack([steps.disturbances, steps.bounds]))
    days = steps.calendar.totals(counted) > 0
    for (name, variable), column in zip(named, means.T, strict=True):
        seen, met = column[own.regression.known], column[days]
        beyond = np.maximum(seen.min() - met, met - seen.max())
        if (is_outside := beyond > _OUTSIDE).mean() > _OFTEN:
            ends = np.array([seen.min(), seen.max(), met[beyond.argmax()]])
            low, high, furthest = Scaling([variable]).unscale(ends)
            texts.append(
                f"{name} had daily means of {low:.3g} to {high:.3g} {variable.unit}".rstrip()
                + f" under the own control, and lay outside those on {is_outside.sum()} of the "
                f"controller's {len(met)} days, as far as {furthest:.3g}."
            )
    return texts
