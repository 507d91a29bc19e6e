"""The reasons not to trust a fitted model: with the bounds, or with a saving."""

import numpy as np

from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.plausibility import effects
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant

# Errors over a day, in scaled units: 10% and 25% of a state's range.
_LARGE_ERROR, _USELESS_ERROR = 0.2, 0.5
# Hours that the longest held-out prediction must span: for any estimate, and to pass for a day.
_FEWEST_HOURS, _ABOUT_A_DAY = 6, 20
# A plan that needs less than this share of the power of the log's thriftiest day is suspect.
_LEAST_POWER = 0.75
# An input was set by a loop if this share of its variance follows the states and disturbances. Some
# input's range must then move some state by this much in scaled units, which is that state's range.
_LOOPED, _LEAST_REACH = 0.5, 2.0
# Standard deviations of the states in scaled units: of those that a loop holds within their range,
# and of those that it hides altogether, if it also explains the third share of an input.
_STEADY, _STILL, _ALL_LOOP = 0.5, 0.1, 0.85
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


def faults(
    plant: Plant, learned: Learned, data: Transitions, tested: HeldOut, looped: np.ndarray
) -> list[str]:
    """A sentence, if the fit is too poor to be replayed. `looped` (m,) is as in `replay`."""
    if learned.ensemble is None:
        return ["This variant tunes no bounds. Expect its controller to break them often."]
    if (hours := tested.longest * plant.step_hours) < _FEWEST_HOURS:
        return [_untested(hours)]
    if (found := learned.identified) and not found.uses_physics:
        if not data.moving()[: len(plant.inputs)].any():
            return ["No input moved in the log, so nothing shows how to steer the plant."]
        if not found.is_plausible:
            return ["Every model of this log runs away within the bounds, as no plant would."]
        if loop := _learned_a_loop(plant, found.model, data, looped):
            return loop
    return _mispredicted(plant, tested, _USELESS_ERROR, "cannot predict")


def model_warnings(plant: Plant, tested: HeldOut) -> list[str]:
    hours = tested.longest * plant.step_hours
    untested = [_untested(hours)] if hours < _ABOUT_A_DAY else []
    return untested + _mispredicted(plant, tested, _LARGE_ERROR, "only roughly predicts")


def _learned_a_loop(
    plant: Plant, model: LiftedModel, data: Transitions, looped: np.ndarray
) -> list[str]:
    """A sentence, if a loop kept the states still, or the model's inputs can hardly move them.

    Under a set-point that never moves, the states are the same whatever the inputs were.
    """
    middle, m = np.hstack([data.states, data.inputs]).mean(axis=0)[None], len(plant.inputs)
    bounded = np.isfinite(plant.state_scaling.bounds).any(axis=1)
    soon, late = (
        np.abs(effects(model, middle, m, plant.steps_in(hours))[0][:, bounded]).max(
            axis=1, initial=0
        )
        for hours in (12, 48)
    )
    # A large tank moves slowly too, but it goes on moving.
    powerless, set_by_loop = (late < _LEAST_REACH) & (late <= 2 * soon), looped > _LOOPED
    spread = data.states.std(axis=0)[bounded].max(initial=0)
    # Where the loop left nothing to see, whatever effect the model has is a guess.
    hidden = spread < _STILL and looped.max() > _ALL_LOOP
    misled = spread < _STEADY and powerless.all() and set_by_loop.any()
    if not (bounded.any() and (hidden or misled)):
        return []
    return [
        f"A control loop set {', '.join(np.array(plant.input_names)[set_by_loop])} and kept the "
        "states steady, so the model has learned that loop, and not the plant."
    ]


def unlogged_saving(plant: Plant, data: Transitions, power: np.ndarray) -> list[str]:
    """A sentence, if runs at `power` (runs, steps) use far less than any whole day of the log.

    Without physics, a model's errors may add up over weeks while no held-out day shows them. A tank
    with an unknown outflow, for one, may look as if it hardly drained once it is low.
    """
    day, logged = plant.steps_in(24), plant.step_power(data.states, data.inputs, data.next_states)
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
