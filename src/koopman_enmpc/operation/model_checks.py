"""The reasons not to trust a fitted model with the plant, or with an estimate."""

import numpy as np

from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.plants.base import Plant

# Errors over a day, in scaled units: 10% and 25% of a state's range.
_LARGE_ERROR, _USELESS_ERROR = 0.2, 0.5
# Hours that the longest held-out prediction must span: for any estimate, and to pass for a day.
_FEWEST_HOURS, _ABOUT_A_DAY = 6, 20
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


def faults(plant: Plant, learned: Learned, tested: HeldOut) -> list[str]:
    """A sentence, if the model is not fit to run the plant."""
    if learned.ensemble is None:
        return ["This variant tunes no bounds. Expect its controller to break them often."]
    if (hours := tested.longest * plant.step_hours) < _FEWEST_HOURS:
        return [_untested(hours)]
    if learned.identification and not learned.identification.is_plausible:
        return ["Every model of this log runs away within the bounds, as no plant would."]
    if hidden_effects(plant, learned):  # A guess is not meant to predict the log.
        return []
    return _mispredicted(plant, tested, _USELESS_ERROR, "cannot predict")


def hidden_effects(plant: Plant, learned: Learned) -> list[str]:
    """A sentence, if what the inputs do is a guess, which only operation will put right."""
    if learned.identification is None or learned.uses_physics:
        return []
    steps = learned.identification.posterior.experience
    if not steps.moving()[: len(plant.inputs)].any():
        return ["No input moved in the log, so the controller has yet to learn what they do."]
    hidden = Region.of(plant, plant.state_scaling.bounds).hidden_effects(steps).any(axis=0)
    if not hidden.any():
        return []
    return [
        f"A control loop set {', '.join(np.array(plant.input_names)[hidden])} and kept the states "
        "steady, so the log shows that loop, and the controller has yet to learn the plant."
    ]


def model_warnings(plant: Plant, tested: HeldOut) -> list[str]:
    hours = tested.longest * plant.step_hours
    untested = [_untested(hours)] if hours < _ABOUT_A_DAY else []
    return untested + _mispredicted(plant, tested, _LARGE_ERROR, "only roughly predicts")
