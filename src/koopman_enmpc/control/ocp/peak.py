"""A charge on the month's highest power. The peak is a state, and a variable raises it."""

from typing import Any

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, LinearModel, Situation
from koopman_enmpc.control.ocp.costs import Energy
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.tariff import KW_PER_MW, MARKET_ONLY, peak_rises


def peak_weight(plant: Plant, price_size: Any) -> Any:
    """That of a rise of the peak, where the same power over one step at `price_size` has 1."""
    return (plant.tariff or MARKET_ONLY).peak * KW_PER_MW / (plant.step_hours * price_size)


class Peak(Block):
    n_states = n_variables = 1
    outputs = (Output("rise of the peak", "hard"), Output("room below the peak", "hard"))

    def __init__(self, plant: Plant, energy: Energy) -> None:
        super().__init__(plant)
        self._energy = energy

    @property
    def is_needed(self) -> bool:
        return bool(peak_weight(self.plant, 1.0))

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        at, months = self.place, situation.observation.forecast.calendar[..., 1]
        peak, rise = steps[..., at.states.start, :], steps[..., at.rows.start, :]
        peak[..., at.states.start] = np.diff(months, prepend=months[:, :1]) == 0
        peak[..., at.variables] = rise[..., at.variables] = 1
        steps[..., at.rows.start + 1, :] = peak - steps[..., self._energy.place.rows.start, :]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        at, observation = self.place, situation.observation
        so_far = observation.record_of(self.plant).peak_in(observation.forecast.calendar[:, 0, 1])
        parameters.start[:, at.states.start] = so_far * (2 / self.plant.power_span)
        parameters.weights[..., at.outputs.start] = peak_weight(self.plant, situation.price_size)[
            :, None
        ]
        parameters.bounds[..., at.outputs, :] = [[-np.inf, np.inf], [0, np.inf]]

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        power = outputs[..., self._energy.place.outputs.start]
        months = course.situation.observation.forecast.calendar[..., 1]
        so_far = course.start[:, self.place.states.start]
        outputs[..., self.place.outputs.start] = peak_rises(power, months, so_far)
