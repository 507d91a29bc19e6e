"""Hard limits on how fast inputs may change. Their last values are states."""

import numpy as np

from koopman_enmpc.control.ocp.block import Block, Situation
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant


class RateLimits(Block):
    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._limited = plant.limited_index
        self._moves = plant.max_moves[self._limited]
        self.n_states = len(self._limited)
        names = [plant.input_names[i] for i in self._limited]
        self.outputs = tuple(Output(f"change of {name}", "hard") for name in names)

    def set_fixed_rows(self, step: np.ndarray) -> None:
        at, chosen = self.place, np.eye(len(self.plant.inputs))[self._limited]
        step[at.states, at.inputs] = step[at.rows, at.inputs] = chosen
        step[at.rows, at.states] = -np.eye(self.n_states)

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        # From further out than one move, the input's bounds come first.
        last, reach = situation.observation.last_inputs[:, self._limited], 1 + self._moves
        parameters.start[:, self.place.states] = last.clip(-reach, reach)
        parameters.bounds[..., self.place.outputs, :] = np.outer(self._moves, [-1, 1])


def reachable_bounds(
    plant: Plant, bounds: np.ndarray, last_inputs: np.ndarray, steps: int
) -> np.ndarray:
    """(batch, steps, m, 2). An input returns within its `bounds` (m, 2) as fast as it may."""
    if not len(plant.limited_index):
        return np.broadcast_to(bounds, (len(last_inputs), steps, *bounds.shape))
    reach = np.arange(1, steps + 1)[:, None] * plant.max_moves
    lower = np.minimum(bounds[:, 0], last_inputs[:, None] + reach)
    upper = np.maximum(bounds[:, 1], last_inputs[:, None] - reach)
    return np.stack([lower, upper], axis=-1).clip(-1, 1)
