"""What using an input costs beside its power: `wear` times its size."""

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, Situation
from koopman_enmpc.control.ocp.costs import money_weight
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant

# The square of a soft bound's slack is no part of this cost.
_NEXT_TO_NONE = 1e-3


def wear_weights(plant: Plant, price_size: np.ndarray) -> np.ndarray:
    """(batch, m): those of one scaled unit of each input, over one step."""
    money = [each.wear for each in plant.inputs] * plant.input_scaling.radius * plant.step_hours
    return np.outer(money_weight(plant, price_size), money)


class Wear(Block):
    """The size of a value is the value, plus twice its distance below a soft bound at zero."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._worn = [i for i, each in enumerate(plant.inputs) if each.wear]
        self._zero = plant.input_scaling.scale(0.0)[self._worn]
        names = [f"use of {plant.input_names[i]}" for i in self._worn]
        self._has_sign = bool((self._zero > -1).any())
        self.outputs = tuple(
            Output(name, "soft" if self._has_sign else "no", _NEXT_TO_NONE) for name in names
        )

    def set_fixed_rows(self, step: np.ndarray) -> None:
        at = self.place
        step[at.rows, at.inputs] = np.eye(len(self.plant.inputs))[self._worn]
        step[at.rows, at.one] = -self._zero

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        parameters.weights[..., self.place.outputs] = self._weights(situation)
        if self._has_sign:
            parameters.bounds[..., self.place.outputs, 0] = np.where(self._zero > -1, 0, -np.inf)
            parameters.bounds[..., self.place.outputs, 1] = np.inf

    def set_slack_prices(self, prices: np.ndarray, situation: Situation) -> None:
        prices[..., self.place.outputs] = 2 * self._weights(situation)

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        outputs[..., self.place.outputs] = course.inputs[..., self._worn] - self._zero

    def _weights(self, situation: Situation) -> np.ndarray:
        return wear_weights(self.plant, situation.price_size)[:, None, self._worn]
