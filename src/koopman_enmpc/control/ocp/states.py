"""The model's own states, and soft bounds on those that are measured."""

from typing import Any

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, LinearModel, Situation
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant


class States(Block):
    """For a model with `size` states. It comes first, so that they lead the OCP's state."""

    def __init__(self, plant: Plant, size: int, stiffness: float = 1.0) -> None:
        super().__init__(plant)
        self.n_states = size
        self.outputs = tuple(Output(state.name, "soft", stiffness) for state in plant.states)

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        at, rows = self.place, steps[..., self.place.states, :]
        rows[..., at.states] = model.A
        rows[..., at.inputs.start : at.inputs.start + model.B.shape[-1]] = model.B
        rows[..., at.one] = model.c
        steps[..., at.rows, :] = model.C @ rows

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        bounds = situation.observation.forecast.bounds(self.plant)
        parameters.start[:, self.place.states] = situation.model_state
        parameters.bounds[..., self.place.outputs, :] = bounds

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        outputs[..., self.place.outputs] = course.model_states[..., : len(self.outputs)]
