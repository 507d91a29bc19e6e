"""Tell a failed sensor from a moving plant. A reading that is not believed counts as missing."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.plants.variables import distance_beyond

if TYPE_CHECKING:
    from koopman_enmpc.control.controller import Controller

# All sizes are in scaled units, in which a state's range is 2.
# A reading has jumped if it misses its prediction by three quarters of the range, beyond the usual
# errors. An open window or a dropped load moves a state by less.
_JUMP = 1.5
# A fault code repeats to the digit, so a jump is believed once the reading moves on from there, or
# has stayed for this many steps. A reading this far beyond its bounds is never believed.
_DOUBTED_STEPS, _ABSURD = 3, 9.0
# A reading is frozen if it stands still while the model moves by more than the sensor's last digit,
# its own errors and this. Until a reading has changed, that digit may be as large as the second.
_LEAST_MOVE, _COARSEST_DIGIT = 0.05, 0.5
# The model's errors are allowed for up to this many standard deviations.
_DEVIATIONS = 4.0


class Sensors:
    """The recent readings of one plant, for a `controller` that can do without some."""

    def __init__(self, controller: "Controller") -> None:
        self._controller, n = controller, len(controller.plant.measured_index)
        self._readings, self._digits = np.full(n, np.nan), np.full(n, _COARSEST_DIGIT)
        self._steps_doubted, self._frozen = np.zeros(n, int), np.zeros(n, bool)
        self._last_step: tuple[Observation, Any] | None = None
        self._wary_memory: Any = None
        """What the controller would remember, had it ignored the readings that repeat."""
        self._lowest, self._highest = np.zeros(n), np.zeros(n)
        """Of the states in that memory, since their readings last changed."""
        self._step_errors, self._repeats = np.zeros(n), np.zeros(n, int)
        """The errors over a step when each reading last changed, and the steps since."""

    def screen(self, observation: Observation, memory: Any) -> tuple[Observation, Any]:
        """The step's observation with NaN for each reading in doubt, and the memory to go with it.

        That is the controller's `memory`, unless false readings have spoiled it.
        """
        readings = observation.states[0]
        changes = np.abs(readings - self._readings)
        self._readings, repeats = readings, changes == 0
        self._digits = np.fmin(self._digits, np.where(repeats, np.inf, changes))

        bounds = observation.forecast[0, 0].bounds(self._controller.plant)
        ranges = np.where(np.isinf(bounds), np.sign(bounds), bounds)
        absurd = distance_beyond(readings, ranges) > _ABSURD
        jumped = absurd | self._jumped(observation, memory)
        confirmed = (self._steps_doubted >= _DOUBTED_STEPS) | (self._steps_doubted > 0) & ~repeats
        if (jumped & confirmed & ~absurd & ~(self._frozen & repeats)).any():
            # The plant is somewhere that the model cannot account for, so the filters start anew.
            jumped, memory = absurd, None
        self._steps_doubted = (self._steps_doubted + 1) * jumped

        observation = _without(observation, jumped)
        memory = self._notice_frozen(observation, memory, repeats & ~absurd)
        observation = _without(observation, self._frozen)
        self._last_step = observation, memory
        return observation, memory

    def warnings(self) -> dict[str, str]:
        """By subject, for the last step."""
        found = {}
        for i, name in enumerate(self._controller.plant.observable.state_names):
            if np.isnan(self._readings[i]):
                found[f"missing {i}"] = (
                    f"{name} was not measured, so the model stands in for it, with more back-off."
                )
            elif self._frozen[i]:
                found[f"frozen {i}"] = (
                    f"{name} has not moved at all, though the plant should have, so the model "
                    "stands in for that reading. Check the sensor."
                )
            elif self._steps_doubted[i]:
                found[f"jump {i}"] = (
                    f"{name} is further off than the plant can have moved, so the model stands in "
                    "for that reading. Check the sensor and its unit."
                )
        return found

    def _jumped(self, observation: Observation, memory: Any) -> np.ndarray:
        readings, controller = observation.states[0], self._controller
        if memory is None:
            return np.zeros(len(readings), bool)
        far = np.abs(readings - controller.estimated(memory)[0]) > _JUMP
        if not far.any():
            return far
        expected, errors = controller.estimated(
            controller.remember(_without(observation, far), memory)
        )
        return far & (np.abs(readings - expected) > _JUMP + _DEVIATIONS * errors)

    def _notice_frozen(self, observation: Observation, memory: Any, repeats: np.ndarray) -> Any:
        """Update `_frozen`. Once a sensor is, return a memory that never believed its readings."""
        controller, was_frozen = self._controller, self._frozen & repeats
        self._repeats = (self._repeats + 1) * repeats
        if not repeats.any() or self._last_step is None:
            self._frozen, self._wary_memory = was_frozen, None
            return memory
        if (before := self._wary_memory) is None:
            # The first of the equal readings may have been false already.
            last, earlier = self._last_step
            before = controller.remember(_without(last, repeats) if earlier else last, earlier)
            self._lowest = self._highest = controller.estimated(before)[0]
            self._step_errors = controller.estimated(earlier or before)[1]
        self._wary_memory = controller.remember(_without(observation, repeats), before)
        states, errors = controller.estimated(self._wary_memory)
        # A state may really stand still at the end of its range, as a full tank does.
        at_an_end = np.abs(np.abs(self._readings) - 1) < _LEAST_MOVE / 10
        states = np.where(at_an_end & (states * self._readings > 1), self._readings, states)
        self._step_errors = np.where(repeats, self._step_errors, errors)
        self._lowest = np.where(repeats, np.minimum(self._lowest, states), states)
        self._highest = np.where(repeats, np.maximum(self._highest, states), states)
        unseen = self._digits + _DEVIATIONS * self._step_errors * self._repeats**0.5 + _LEAST_MOVE
        self._frozen = was_frozen | (self._highest - self._lowest > unseen)
        return before if (self._frozen & ~was_frozen).any() else memory


def _without(observation: Observation, which: np.ndarray) -> Observation:
    if not which.any():
        return observation
    return replace(observation, states=np.where(which, np.nan, observation.states))
