"""What a plan pays. All is in scaled power, of which the power's span is 2, as an input's is."""

from typing import Any

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, LinearModel, Situation
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant


def money_weight(plant: Plant, price_size: Any) -> Any:
    """That of one unit of money, where a scaled power over one step has 1 at `price_size`."""
    return 2 / (plant.power_span * plant.money_factor * plant.step_hours * price_size)


class Energy(Block):
    """The price times the power."""

    outputs = (Output("power", "no"),)

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        (n, size), m = model.C.shape, len(self.plant.inputs)
        slopes, row = model.power * (2 / self.plant.power_span), self.place.rows.start
        by_states = slopes[..., :n] @ model.C
        if self.plant.has_meter_state:
            steps[..., row, :] = (by_states[..., None, :] @ steps[..., :size, :])[..., 0, :]
        else:
            steps[..., row, :size] = by_states
            steps[..., row, self.place.inputs] = slopes[..., n : n + m]
        steps[..., row, self.place.one] += model.power_offset * (2 / self.plant.power_span)

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        parameters.weights[..., self.place.outputs.start] = situation.prices

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        outputs[..., self.place.outputs.start] = course.power * (2 / self.plant.power_span)


class Surcharge(Block):
    """The cost of going where the model is unsure, at the size of the mean price."""

    outputs = (Output("surcharge", "no"),)

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        assert model.surcharge is not None
        size, row = model.C.shape[1], self.place.rows.start
        steps[..., row, :size] = model.surcharge[..., :size]
        steps[..., row, self.place.inputs] = model.surcharge[..., size:]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        weight = np.abs(situation.store_price)
        parameters.weights[..., self.place.outputs] = weight[:, None, None]

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        outputs[..., self.place.outputs.start] = course.surcharge


class TerminalValue(Block):
    """A credit for the state that the plan leaves behind, at the mean price.

    `values` are those of a unit of each of the model's states, and then of the storage.
    """

    outputs = (Output("terminal value", "no"),)

    def __init__(self, plant: Plant, values: np.ndarray) -> None:
        super().__init__(plant)
        self._values = values

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        steps[..., self.place.rows.start, :] = self._values @ steps[..., : len(self._values), :]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        parameters.weights[:, -1, self.place.outputs.start] = -situation.store_price

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        storage = outputs[:, -1, len(self.plant.states) : len(self.plant.levels)]
        last = np.concatenate([course.model_states[:, -1], storage], axis=1)
        outputs[:, -1, self.place.outputs.start] = last @ self._values
