"""The reasons to give no estimate of a controller's cost, and those not to trust one."""

import numpy as np

from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.held_out import HeldOut
from koopman_enmpc.operation.outlook import Outlook
from koopman_enmpc.plants.base import Plant

# Errors over a day, in scaled units: 2%, 5% and 25% of a state's range.
_NOTICEABLE_ERROR, _LARGE_ERROR, _USELESS_ERROR = 0.04, 0.1, 0.5
# A model that leaves more than this share of the error of "no change" has learned next to nothing.
_NO_BETTER = 0.9
# An estimate should hold to within these, or come with a warning.
COST_TOLERANCE, VIOLATION_TOLERANCE = 0.03, 2.0
# Beyond this `unlogged_saving` there is no estimate.
MOST_UNLOGGED_SAVING = 0.25
_MANY_VIOLATIONS, _FEWEST_DAYS = 10, 28
# Hours that the longest held-out prediction must span: for any estimate, and to pass for a day.
_FEWEST_HOURS, _ABOUT_A_DAY = 6, 20
_LOG_MORE = (
    "Declare and log whatever else acts on it, such as weather or demand, and log more days in "
    "which every input steps."
)


def _named(plant: Plant, which: np.ndarray) -> str:
    return ", ".join(np.array(plant.state_names)[which])


def _untested(hours: float) -> str:
    return (
        f"The error over a day is really one over at most {hours:g} hour(s), the longest unbroken "
        "stretch at the end of the log. Log four days or more without a gap."
    )


def _bounded(plant: Plant) -> np.ndarray:
    return np.isfinite(plant.state_scaling.bounds).any(axis=1)


def useless_model(plant: Plant, tested: HeldOut) -> list[str]:
    """A sentence, if the model is too poor for any estimate, or could not be tested."""
    if (hours := tested.longest * plant.step_hours) < _FEWEST_HOURS:
        return [_untested(hours)]
    error, no_change = tested.sizes()[1], tested.sizes(no_change=True)[1]
    no_better = (error > _NO_BETTER * no_change) & (error > _LARGE_ERROR)
    if not (poor := (no_better | (error > _USELESS_ERROR)) & _bounded(plant)).any():
        return []
    return [
        f"The model cannot predict {_named(plant, poor)} over a day: on held-out hours it is "
        "hardly "
        f'better than "no change", or off by a quarter of the range. {_LOG_MORE}'
    ]


def model_doubts(plant: Plant, tested: HeldOut, real_share: np.ndarray) -> list[str]:
    """`real_share` (n,) is the share of the squared errors that is not sensor noise."""
    step, day = tested.sizes()
    # What a sensor's noise leaves does not grow over the day, and the controller filters it.
    poor = (day > 2 * _LARGE_ERROR) | ((day > _NOTICEABLE_ERROR) & (day > 2 * step))
    # Nor does the error from a daily cycle that nobody declared, but that is no noise.
    poor |= day * np.sqrt(real_share) > 2 * _NOTICEABLE_ERROR
    hours = tested.longest * plant.step_hours
    found = [_untested(hours)] * (hours < _ABOUT_A_DAY)
    if not (poor := poor & _bounded(plant)).any():
        return found
    return [
        *found,
        f"The model predicts {_named(plant, poor)} poorly on held-out hours: over a day it is off "
        f"by up to {day[poor].max() / 2:.0%} of the range. The plant may cost more, and break its "
        f"bounds more often, than estimated. {_LOG_MORE}",
    ]


def _daily_means(plant: Plant, rows: np.ndarray) -> np.ndarray:
    """(whole days, columns) from (steps, columns)."""
    days, day = len(rows) // plant.steps_in(24), plant.steps_in(24)
    return rows[: days * day].reshape(days, day, rows.shape[1]).mean(axis=1)


def unlogged_saving(expected: Outlook, data: Transitions) -> float:
    """By what share the thriftiest run on the model uses less power than any day of the log.

    Without physics, a model's errors may add up over weeks while no held-out day shows them. A tank
    with an unknown outflow, for one, may look as if it hardly drained once it is low.
    """
    runs, plant = expected.runs, expected.runs.plant
    logged = _daily_means(plant, plant.power_at(data.states, data.inputs)[:, None])
    lowest, least = logged.min(initial=np.inf), runs.power[::2].mean(axis=1).min()
    return float(1 - least / lowest) if 0 < lowest < np.inf else 0.0


def saving_doubts(unlogged: float) -> list[str]:
    if unlogged <= COST_TOLERANCE:
        return []
    return [
        f"In the long run, the model gets by on up to {unlogged:.0%} less power than the plant "
        "did on any day of the log, and the plant may not. Log some days with less power, and "
        "declare whatever else acts on the plant, such as weather or demand."
    ]


def disturbance_doubts(controller: Controller, data: Transitions) -> list[str]:
    """The estimate repeats the logged disturbances, and the coming weeks' may differ."""
    plant, day = controller.plant.observable, controller.plant.steps_in(24)
    if not isinstance(controller, AdaptiveController) or len(data) < 2 * day:
        return []
    m, found = len(plant.inputs), []
    daily = _daily_means(plant, data.inputs[:, m:])
    B = controller.model.linearised(plant.state_scaling.nominal, plant.drive_scaling.nominal)[1]
    steady = plant.steady_power(plant.drive_scaling.nominal[m:])
    slopes = -controller.worth[: len(B)] @ B[:, m:] * plant.power_span / 2 / steady
    for variable, means, slope in zip(plant.disturbances, daily.T, slopes, strict=True):
        # A month's mean strays from a week's by about half as much as a day's does.
        if abs(slope) * means.std() / 2 > COST_TOLERANCE:
            radius = (variable.upper - variable.lower) / 2
            mean, spread = variable.lower + radius * (1 + means.mean()), radius * means.std()
            found.append(
                f"The estimate holds for {variable.name} as it was in the log, with a mean of "
                f"{mean:.3g} {variable.unit}".rstrip()
                + f". Its daily means vary by {spread:.2g}, and that much more changes the "
                f"relative cost by {slope * means.std():+.2f}. Run `backtest` on a long series."
            )
    return found


def outlook_doubts(expected: Outlook) -> list[str]:
    if expected.aborted:
        return [
            f"In {expected.aborted} of the runs on the model, a state ran away. Do not run this "
            "controller."
        ]
    found = []
    if expected.violations_per_week > _MANY_VIOLATIONS:
        found.append("The controller often breaks bounds even on its own model. Do not run it.")
    elif expected.violation_range[1] > 2 * VIOLATION_TOLERANCE:
        low, high = expected.violation_range
        found.append(
            f"The violations are uncertain: the runs on the model have {low:.1f} to {high:.1f} "
            "hours a week."
        )
    if (days := expected.runs.ran[::2].sum() * expected.runs.plant.step_hours / 24) < _FEWEST_DAYS:
        found.append(
            f"The estimate rests on only {days:.0f} days of prices, and other days may give "
            "another saving. Run `backtest` on some months."
        )
    if np.isnan(expected.relative_cost):
        found.append(
            "At these prices the nominal inputs cost nothing or less, so no cost is relative to "
            "them."
        )
    elif expected.relative_cost >= 1:
        found.append("The controller saves nothing on its own model at these prices.")
    return found
