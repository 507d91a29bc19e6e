"""The product storage, whose level in hours follows exactly from the production."""

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Course, Situation
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant


class Storage(Block):
    """Its bounds are `stiffness` times as stiff as the states', and it ends at `final` or more."""

    n_states = 1

    def __init__(self, plant: Plant, stiffness: float = 1.0, final: float = 0.0) -> None:
        super().__init__(plant)
        self.outputs = tuple(Output(store.name, "soft", stiffness) for store in plant.stores)
        self._final = final

    def set_fixed_rows(self, step: np.ndarray) -> None:
        at = self.place
        step[at.states, at.states] = 1
        step[at.states, at.inputs], step[at.states, at.one] = self.plant.storage_law
        step[at.rows] = step[at.states]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        parameters.start[:, self.place.states] = situation.observation.storage
        parameters.bounds[..., self.place.outputs, :] = 0, self.plant.storage_hours
        parameters.bounds[:, -1, self.place.outputs, 0] = self._final

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        gain, drift = self.plant.storage_law
        added = np.cumsum(course.inputs @ gain + drift, axis=1)
        outputs[..., self.place.outputs.start] = course.start[:, self.place.states] + added
