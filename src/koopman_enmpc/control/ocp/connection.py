"""The limits of the connection to the grid.

What the inputs add never passes a limit, even where a state leaves its bounds for it. What the load
alone puts beyond one has a lower price: above any of power, but too low to overdraw a store for.
"""

from typing import Any

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, LinearModel, Situation
from koopman_enmpc.control.ocp.costs import Energy
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.control.ocp.wear import wear_weights
from koopman_enmpc.plants.base import Plant

# Stiff enough that an excess is spread evenly, and not put into the cheapest step.
_STIFFNESS = 400.0
# The load's excess costs this many times the dearest step's power and wear.
_DEARER = 10.0
# A scaled power moves a scaled state by less than this in a step, and for no longer than the plan.
_MOST_EFFECT = 4.0
# In scaled power: what the solver may miss a limit by, and what the QPs may if the power is curved.
_MARGIN, _CURVED_MARGIN = 2e-5, 4e-3
# And the plan keeps this many of the power's usual errors from a limit.
_ERRORS = 2.0
_OUTWARD = np.array([-1.0, 1.0])


class Connection(Block):
    """`error` is that of the predicted power, in its unit."""

    outputs = tuple(Output(name, "soft", _STIFFNESS) for name in ("with inputs", "by the load"))

    def __init__(self, plant: Plant, energy: Energy, error: float) -> None:
        super().__init__(plant)
        self._energy, self._scale = energy, 2 / plant.power_span
        is_curved = plant.power_law.degree > 1 or plant.has_meter_state
        self._margin = (_CURVED_MARGIN if is_curved else _MARGIN) + _ERRORS * error * self._scale

    @property
    def is_needed(self) -> bool:
        return bool(np.isfinite(self.plant.power_limits).any())

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        steps[..., self.place.rows, :] = steps[..., self._energy.place.rows, :]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        # With the export's sign turned, both limits are upper bounds.
        limits = self.plant.power_limits * self._scale * _OUTWARD
        alone, kept = self._load_alone(situation) * self._scale * _OUTWARD, limits - self._margin
        sides = [np.fmax(kept, alone), np.where(alone > limits + _MARGIN, kept, np.inf)]
        parameters.bounds[..., self.place.outputs, :] = np.stack(sides, axis=-2) * _OUTWARD

    def set_slack_prices(self, prices: np.ndarray, situation: Situation) -> None:
        wear = wear_weights(self.plant, situation.price_size).sum(axis=1)
        by_load = _DEARER * (np.abs(situation.prices).max(axis=1) + wear)
        dearest = np.maximum(prices.max(axis=(1, 2)), by_load)
        with_inputs = dearest * _MOST_EFFECT * prices.shape[1]
        prices[..., self.place.outputs] = np.column_stack([with_inputs, by_load])[:, None]

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        outputs[..., self.place.outputs] = outputs[..., self._energy.place.outputs]

    def _load_alone(self, situation: Situation) -> np.ndarray:
        """(batch, steps, 2): the power with the inputs idle, as each limit sees it.

        An input with no zero, such as a set-point, is at whichever end suits the limit.
        """
        plant, n, m = self.plant, len(self.plant.states), len(self.plant.inputs)
        if plant.has_meter_state:  # Nothing tells the load from the inputs' share.
            return np.full((*situation.prices.shape, 2), np.nan)
        nominal = np.append(plant.state_scaling.nominal, plant.drive_scaling.nominal)
        draws, zero = plant.power_law.slopes(nominal)[n : n + m], plant.input_scaling.scale(0.0)
        idle = np.where(np.abs(zero) <= 1, zero, -np.sign(np.outer(_OUTWARD, draws)))
        bounds = situation.input_bounds[:, :, None]
        points = np.empty((*situation.prices.shape, 2, len(nominal)))
        points[..., :n] = situation.model_state[:, None, None, :n]
        points[..., n : n + m] = idle.clip(bounds[..., 0], bounds[..., 1])
        points[..., n + m :] = situation.observation.forecast.disturbances[:, :, None]
        return plant.power_law.at(points)
