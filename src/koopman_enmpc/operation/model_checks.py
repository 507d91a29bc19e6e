"""The reasons not to trust a fitted model: with the bounds, or with a saving."""

import numpy as np

from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant

# Errors over a day, in scaled units: 10% and 25% of a state's range.
_LARGE_ERROR, _USELESS_ERROR = 0.2, 0.5
# Hours that the longest held-out prediction must span: for any estimate, and to pass for a day.
_FEWEST_HOURS, _ABOUT_A_DAY = 6, 20
# A plan that needs less than this share of the power of the log's thriftiest day is suspect.
_LEAST_POWER = 0.75
_LOG_MORE = (
    "Declare and log whatever else acts on it, such as weather or demand, and log more days in "
    "which every input steps."
)


def _untested(hours: float) -> str:
    return (
        f"The error over a day is really one over at most {hours:g} hour(s), the longest unbroken "
        "stretch at the end of the log. Log four days or more without a gap."
    )


def _mispredicted(plant: Plant, tested: HeldOut, size: float, how: str) -> list[str]:
    # A state that swings far beyond its range is predicted well by a model that halves that.
    errors, swings = tested.sizes()[1], tested.sizes(no_change=True)[1]
    limit = np.maximum(size, swings / 2)
    poor = (errors > limit) & np.isfinite(plant.state_scaling.bounds).any(axis=1)
    if not poor.any():
        return []
    names = ", ".join(np.array(plant.state_names)[poor])
    return [
        f"The model {how} {names} over a day: on held-out hours it is off by up to "
        f"{errors[poor].max() / 2:.0%} of the range. {_LOG_MORE}"
    ]


def faults(plant: Plant, learned: Learned, data: Transitions, tested: HeldOut) -> list[str]:
    """A sentence, if the fit is too poor to be replayed."""
    if learned.ensemble is None:
        return ["This variant tunes no bounds. Expect its controller to break them often."]
    if (hours := tested.longest * plant.step_hours) < _FEWEST_HOURS:
        return [_untested(hours)]
    if (found := learned.identification) and not found.uses_physics:
        if not data.moving()[: len(plant.inputs)].any():
            return ["No input moved in the log, so nothing shows how to steer the plant."]
        if not found.is_plausible:
            return ["Every model of this log runs away within the bounds, as no plant would."]
        hidden = Region.of(plant, plant.state_scaling.bounds).hidden_effects(
            found.posterior.experience
        )
        if hidden.any():
            return [
                f"A control loop set {', '.join(np.array(plant.input_names)[hidden.any(axis=0)])} "
                "and kept the states steady, so the log shows that loop, and not the plant."
            ]
    return _mispredicted(plant, tested, _USELESS_ERROR, "cannot predict")


def model_warnings(plant: Plant, tested: HeldOut) -> list[str]:
    hours = tested.longest * plant.step_hours
    untested = [_untested(hours)] if hours < _ABOUT_A_DAY else []
    return untested + _mispredicted(plant, tested, _LARGE_ERROR, "only roughly predicts")


def unlogged_saving(plant: Plant, data: Transitions, power: np.ndarray) -> list[str]:
    """A sentence, if runs at `power` (runs, steps) use far less than any whole day of the log.

    Without physics, a model's errors may add up over weeks while no held-out day shows them. A tank
    with an unknown outflow, for one, may look as if it hardly drained once it is low.
    """
    day, logged = plant.steps_in(24), plant.step_power(data.states, data.drives, data.next_states)
    days = logged[: len(logged) // day * day].reshape(-1, day)
    lowest = days.mean(axis=1).min(initial=np.inf)
    needed = np.median(power.mean(axis=1))
    if not 0 < lowest < np.inf or needed >= _LEAST_POWER * lowest:
        return []
    return [
        f"The model gets by on {1 - needed / lowest:.0%} less power than the plant did on any day "
        "of the log, and the plant may not. Log some days with less power, and declare whatever "
        "else acts on the plant, such as weather or demand."
    ]
