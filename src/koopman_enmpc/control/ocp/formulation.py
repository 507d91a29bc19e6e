"""A plant's control problem, put together from blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, LinearModel, Place, Situation
from koopman_enmpc.control.ocp.discrete import DiscreteBlock
from koopman_enmpc.control.ocp.problem import Ocp, OcpOptions, Parameters

_ORDER = ("soft", "hard", "no")


class Formulation:
    """Of those `blocks` that are needed. The model takes `known` disturbances as the OCP's w."""

    def __init__(self, blocks: Sequence[Block], settings: OcpOptions, known: int = 0) -> None:
        self.blocks = [block for block in blocks if block.is_needed]
        self.discrete = [block for block in self.blocks if isinstance(block, DiscreteBlock)]
        placed = [block for block in self.blocks if block.outputs]
        placed.sort(key=lambda block: _ORDER.index(block.outputs[0].bounded))
        self.outputs = tuple(output for block in placed for output in block.outputs)
        self.settings, self._known = settings, known
        soft = [output.stiffness for output in self.outputs if output.bounded == "soft"]
        self.slack_weights = settings.slack_weight * np.array(soft)
        self._bounded = sum(output.bounded != "no" for output in self.outputs)

        m = len(blocks[0].plant.inputs)
        self.n_variables = sum(block.n_variables for block in placed)
        self._width = m + self.n_variables
        self.n_constraints = self._width + self._bounded
        """In each step."""
        self._z = z = sum(block.n_states for block in placed) + 1
        self._fixed = np.zeros((z + len(self.outputs), z + self._width + known))
        self._fixed[z - 1, z - 1] = 1
        states = outputs = slice(0)
        variables = inputs = slice(z, z + m)
        for block in placed:
            variables = slice(variables.stop, variables.stop + block.n_variables)
            states = slice(states.stop, states.stop + block.n_states)
            outputs = slice(outputs.stop, outputs.stop + len(block.outputs))
            rows = slice(z + outputs.start, z + outputs.stop)
            block.place = Place(states, outputs, rows, inputs, variables, one=z - 1)
            block.set_fixed_rows(self._fixed)

    def ocp(self, model: LinearModel, shape: tuple[int, ...], situation: Any = None) -> Ocp:
        """The OCP whose steps have the leading `shape`: (horizon,) or (batch, horizon)."""
        steps = np.empty(shape + self._fixed.shape)
        steps[:] = self._fixed
        for block in self.blocks:
            block.set_model_rows(steps, model, situation)
        return Ocp(steps, self.outputs, self._width, self.settings)

    def parameters(self, situation: Situation, offsets: np.ndarray) -> Parameters:
        """`offsets` (..., levels, 2) are added to the levels' bounds."""
        (batch, steps), forecast = situation.prices.shape, situation.observation.forecast
        is_shared = offsets.ndim < 4 and not (forecast.has_bounds or forecast.n_input_bounds)
        parameters = Parameters(
            start=np.ones((batch, self._z)),
            known=forecast.disturbances[..., : self._known],
            weights=np.zeros((batch, steps, len(self.outputs))),
            bounds=np.empty((1 if is_shared else batch, steps, self._bounded, 2)),
        )
        for block in self.blocks:
            block.set_parameters(parameters, situation)
        parameters.bounds[..., : offsets.shape[-2], :] += offsets
        return parameters

    def slack_prices(self, situation: Situation, of_levels: np.ndarray) -> np.ndarray:
        """(batch, steps, soft outputs). Those of the levels (batch, levels) come first."""
        prices = np.zeros((*situation.prices.shape, len(self.slack_weights)))
        prices[..., : of_levels.shape[1]] = of_levels[:, None]
        for block in self.blocks:
            if block.outputs and block.outputs[0].bounded == "soft":
                block.set_slack_prices(prices, situation)
        return prices

    def outputs_on(self, course: Course) -> np.ndarray:
        """(batch, steps, y)."""
        outputs = np.zeros((*course.power.shape, len(self.outputs)))
        for block in self.blocks:
            block.set_outputs(outputs, course)
        return outputs
