"""Two inputs that undo each other, such as a battery's charging and discharging, never run at once.

At a negative price, a plan would otherwise earn money by burning energy in their losses.
"""

from itertools import combinations

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.discrete import DiscreteBlock, Search
from koopman_enmpc.plants.base import Plant

# The cosine between two inputs' effects on the states. A fit to a noisy log misses -1 by a little.
_OPPOSITE = -0.9


class Opposed(DiscreteBlock):
    """Such a pair both start at zero, and have opposite effects on the power and on the states.

    `effects` (n, m) and `power` (m,) are the slopes of those by the scaled inputs.
    """

    def __init__(self, plant: Plant, effects: np.ndarray, power: np.ndarray) -> None:
        super().__init__(plant)
        self._sizes = np.linalg.norm(effects, axis=0)
        cosines = effects.T @ effects / (np.outer(self._sizes, self._sizes) + 1e-12)
        from_zero = np.flatnonzero(plant.input_scaling.lower == 0).tolist()
        self.pairs = [
            [i, j]
            for i, j in combinations(from_zero, 2)
            if power[i] * power[j] < -1e-6 * (power @ power) and cosines[i, j] < _OPPOSITE
        ]

    @property
    def is_needed(self) -> bool:
        return bool(self.pairs)

    def obeyed(self, inputs: np.ndarray, observation: Observation) -> np.ndarray:
        """With what the two undo of each other taken from both."""
        inputs = inputs.copy()
        for pair in self.pairs:
            effects = (inputs[..., pair] + 1) * self._sizes[pair]
            net = effects - effects.min(axis=-1, keepdims=True)
            inputs[..., pair] = np.where(
                net == effects, inputs[..., pair], net / self._sizes[pair] - 1
            )
        return inputs

    def hold(self, bounds: np.ndarray, inputs: np.ndarray) -> None:
        for i, j in self.pairs:
            first_runs = inputs[..., i] >= inputs[..., j]
            bounds[..., j, :][first_runs] = bounds[..., i, :][~first_runs] = -1

    def add_rules(self, search: Search) -> None:
        steps = len(search.inputs)
        for i, j in self.pairs:
            first_runs = search.milp.variables(steps, 0, 1, whole=np.arange(steps) < search.whole)
            search.milp.require(-np.inf, [(1, search.inputs[:, i]), (-2, first_runs)], -1)
            search.milp.require(-np.inf, [(1, search.inputs[:, j]), (2, first_runs)], 1)
