"""Tell a failed sensor from a moving plant. A reading that is not believed counts as missing."""

from typing import Any

import numpy as np

from koopman_enmpc.control.decider import Decider
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.supervision.frozen import DEVIATIONS, FrozenSensors, without
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import distance_beyond

# All sizes are in scaled units, in which a state's range is 2.
# A reading has jumped if it misses its prediction by three quarters of the range, beyond the usual
# errors. An open window or a dropped load moves a state by less.
_JUMP = 1.5
# A fault code repeats to the digit, so a jump is believed once the reading moves on from there, or
# has stayed for this many steps. A reading this far beyond its bounds is never believed.
_DOUBTED_STEPS, _ABSURD = 3, 9.0


class Sensors:
    """The recent readings of one plant's `n` states, for a controller that can do without some."""

    def __init__(self, n: int) -> None:
        self._readings, self._steps_doubted = np.full(n, np.nan), np.zeros(n, int)
        self._still = FrozenSensors(n)

    def screen(
        self, controller: Decider, observation: Observation, memory: Any
    ) -> tuple[Observation, Any]:
        """The step's observation with NaN for each reading in doubt, and the memory to go with it.

        That is the controller's `memory`, unless false readings have spoiled it.
        """
        readings = observation.states[0]
        changes, self._readings = np.abs(readings - self._readings), readings
        bounds = observation.forecast[0, 0].bounds(controller.plant)
        ranges = np.where(np.isinf(bounds), np.sign(bounds), bounds)
        absurd = distance_beyond(readings, ranges) > _ABSURD

        doubted = absurd | _jumped(controller, observation, memory)
        moved_on = (self._steps_doubted > 0) & (changes != 0)
        has_stayed = (self._steps_doubted >= _DOUBTED_STEPS) & ~self._still.frozen
        if (doubted & (moved_on | has_stayed) & ~absurd).any():
            # The plant is somewhere that the model cannot account for, so the memory starts anew.
            doubted, memory = absurd, None
        self._steps_doubted = (self._steps_doubted + 1) * doubted
        changes[absurd] = np.nan
        return self._still.screen(controller, without(observation, doubted), memory, changes)

    def warnings(self, plant: Plant) -> dict[str, str]:
        """By subject, for the last step."""
        found = {}
        for i, name in enumerate(plant.state_names):
            if np.isnan(self._readings[i]):
                found[f"missing {i}"] = (
                    f"{name} was not measured, so the model stands in for it, with more back-off."
                )
            elif self._still.frozen[i]:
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


def _jumped(controller: Decider, observation: Observation, memory: Any) -> np.ndarray:
    readings = observation.states[0]
    if memory is None:
        return np.zeros(len(readings), bool)
    far = np.abs(readings - controller.estimated(memory)[0]) > _JUMP
    if not far.any():
        return far
    expected, errors = controller.estimated(controller.remember(without(observation, far), memory))
    return far & (np.abs(readings - expected) > _JUMP + DEVIATIONS * errors)
