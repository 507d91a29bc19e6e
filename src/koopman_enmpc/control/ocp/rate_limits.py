"""Hard limits on how fast inputs may change. Their last values are states."""

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.block import Block, Situation
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant

# A plan that has to move as fast as it may must not fail by rounding.
_LEEWAY = 1e-7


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
        ahead, at = situation.observation, self.place
        last, farthest = ahead.last_inputs[:, self._limited], 1 + self._moves
        parameters.start[:, at.states] = last.clip(-farthest, farthest)
        moves = self._moves
        if ahead.forecast.n_input_bounds:
            moves = reach(self.plant, ahead)[1][..., self._limited] + _LEEWAY
        parameters.bounds[..., at.outputs, :] = moves[..., None] * [-1, 1]


def reach(plant: Plant, ahead: Observation) -> tuple[np.ndarray, np.ndarray]:
    """Where the inputs can be (batch, steps, m, 2), and their largest moves (batch, steps, m).

    A bound that an input cannot meet in time holds all the same, by the smallest jump there is.
    """
    bounds = ahead.forecast.input_bounds(plant)
    moves = np.zeros(bounds.shape[:-1]) + plant.max_moves
    if not len(plant.limited_index):
        return bounds, moves
    lower, upper = np.moveaxis(bounds, -1, 0)
    low = high = ahead.last_inputs.clip(-1 - plant.max_moves, 1 + plant.max_moves)
    steps = list(zip(*(part.swapaxes(0, 1) for part in (lower, upper, moves)), strict=True))
    for lowest, highest, move in steps:
        move[:] = np.maximum(move, np.maximum(lowest - high, low - highest))
        low, high = (low - move).clip(lowest, highest), (high + move).clip(lowest, highest)
        lowest[:], highest[:] = low, high
    for (lowest, highest, _), (low, high, move) in zip(steps[-2::-1], steps[::-1], strict=False):
        lowest[:], highest[:] = np.clip([low - move, high + move], lowest, highest)
    return bounds, moves


def reachable_bounds(plant: Plant, bounds: np.ndarray, ahead: Observation) -> np.ndarray:
    """(batch, steps, m, 2). An input returns within its `bounds` (m, 2) as fast as it may.

    It leaves them where the forecast's bounds ask for that.
    """
    if not len(plant.limited_index) or (bounds == [-1, 1]).all():
        return np.zeros((*ahead.forecast.prices.shape, 1, 1)) + bounds
    lowest, highest = np.moveaxis(reach(plant, ahead)[0], -1, 0)
    return np.stack([np.minimum(bounds[:, 0], highest), np.maximum(bounds[:, 1], lowest)], -1)
