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
# In scaled power: what the solver may miss a limit by.
_MARGIN = 2e-5
# And the plan keeps this many of the power's usual errors from a limit.
_ERRORS = 2.0
_HALVINGS = 14
_OUTWARD = np.array([-1.0, 1.0])


class Connection(Block):
    """`error` is that of the predicted power, in its unit."""

    outputs = tuple(Output(name, "soft", _STIFFNESS) for name in ("with inputs", "by the load"))

    def __init__(self, plant: Plant, energy: Energy, error: float) -> None:
        super().__init__(plant)
        self._energy, self._scale = energy, 2 / plant.power_span
        self._margin = _MARGIN + _ERRORS * error * self._scale

    @property
    def is_needed(self) -> bool:
        return bool(np.isfinite(self.plant.power_limits).any())

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        steps[..., self.place.rows, :] = steps[..., self._energy.place.rows, :]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        parameters.bounds[..., self.place.outputs, :] = self._bounds(situation)

    def set_slack_prices(self, prices: np.ndarray, situation: Situation) -> None:
        wear = wear_weights(self.plant, situation.price_size).sum(axis=1)
        by_load = _DEARER * (np.abs(situation.prices).max(axis=1) + wear)
        dearest = np.maximum(prices.max(axis=(1, 2)), by_load)
        with_inputs = dearest * _MOST_EFFECT * prices.shape[1]
        prices[..., self.place.outputs] = np.column_stack([with_inputs, by_load])[:, None]

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        outputs[..., self.place.outputs] = outputs[..., self._energy.place.outputs]

    def mended(self, inputs: np.ndarray, states: np.ndarray, situation: Situation) -> np.ndarray:
        """Where a curved power passes a limit, the inputs go toward idle until it does not."""
        if self.plant.power_law.degree == 1:
            return inputs
        lower, upper = np.moveaxis(self._bounds(situation)[:, :, 0], -1, 0)

        def passes(inputs: np.ndarray) -> np.ndarray:
            power = self._power(states, inputs, situation)
            return np.stack([power < lower - _MARGIN / 2, power > upper + _MARGIN / 2])[..., None]

        sides = passes(inputs)
        if not sides.any():
            return inputs
        idle = np.where(sides[0], *self._idle(situation))
        idle[..., self.plant.limited_index] = inputs[..., self.plant.limited_index]
        kept = np.where(sides.any(axis=0) & ~passes(idle).any(axis=0), idle, inputs)
        for _ in range(_HALVINGS):
            middle = (kept + inputs) / 2
            is_beyond = passes(middle).any(axis=0)
            kept, inputs = np.where(is_beyond, kept, middle), np.where(is_beyond, middle, inputs)
        return kept

    def _bounds(self, situation: Situation) -> np.ndarray:
        """(batch, steps, outputs, 2)."""
        states = situation.model_state[:, None, : len(self.plant.states)]
        alone = np.stack([self._power(states, u, situation) for u in self._idle(situation)], -1)
        if self.plant.has_meter_state:  # Nothing tells the load from the inputs' share.
            alone[:] = np.nan
        # With the export's sign turned, both limits are upper bounds.
        limits, alone = self.plant.power_limits * self._scale * _OUTWARD, alone * _OUTWARD
        kept = limits - self._margin
        sides = [np.fmax(kept, alone), np.where(alone > limits + _MARGIN, kept, np.inf)]
        return np.stack(sides, axis=-2) * _OUTWARD

    def _idle(self, situation: Situation) -> np.ndarray:
        """(2, batch, steps, m): the inputs at zero, as far as they can be, for each limit.

        An input with no zero, such as a set-point, is at whichever end suits the limit.
        """
        plant, n, m = self.plant, len(self.plant.states), len(self.plant.inputs)
        nominal = np.append(plant.state_scaling.nominal, plant.drive_scaling.nominal)
        draws, zero = plant.power_law.slopes(nominal)[n : n + m], plant.input_scaling.scale(0.0)
        idle = np.where(np.abs(zero) <= 1, zero, -np.sign(np.outer(_OUTWARD, draws)))
        return idle[:, None, None].clip(*np.moveaxis(situation.input_bounds, -1, 0))

    def _power(self, states: np.ndarray, inputs: np.ndarray, situation: Situation) -> np.ndarray:
        """(batch, steps), scaled."""
        states = np.broadcast_to(states, (*inputs.shape[:2], states.shape[-1]))
        points = np.dstack([states, inputs, situation.observation.forecast.disturbances])
        return self.plant.power_law.at(points) * self._scale
