"""Two inputs that undo each other, such as a battery's charging and discharging, never run at once.

At a negative price, a plan would otherwise earn money by burning energy in their losses.
"""

from itertools import combinations

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.block import Situation
from koopman_enmpc.control.ocp.discrete import DiscreteBlock, Search
from koopman_enmpc.plants.base import Plant

# The cosine between two inputs' effects on the states. A fit to a noisy log misses -1 by a little.
_OPPOSITE = -0.9
# In scaled units, and a little above it for rounding.
_ZERO = -1 + 1e-9
# Where a search leaves both this close, the relaxed plan says which may run.
_TIE = 1e-3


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
        """With what the two undo of each other taken from both, as far as their bounds allow."""
        inputs, bounds = inputs.copy(), observation.forecast.input_bounds(self.plant)
        for pair in self.pairs:
            lowest = bounds[:, : inputs.shape[1], pair, 0]
            effects = (inputs[..., pair] - lowest) * self._sizes[pair]
            net = effects - effects.min(axis=-1, keepdims=True)
            inputs[..., pair] = np.where(
                net == effects, inputs[..., pair], net / self._sizes[pair] + lowest
            )
        return inputs

    def needs_search(self, inputs: np.ndarray, situation: Situation, whole: int) -> np.ndarray:
        """Taking the same from both only saves power. That is best unless power is unwanted."""
        plant, ahead, first = self.plant, situation.observation, inputs[:, :whole]
        netted = self.obeyed(first, ahead)
        states = situation.model_state[:, None, : len(plant.states)].repeat(first.shape[1], axis=1)
        power = plant.power_law.at(
            np.dstack([states, netted, ahead.forecast.disturbances[:, :whole]])
        )
        is_unwanted = np.minimum(*ahead.forecast.rates(plant))[:, :whole] < 0
        is_unwanted |= power < plant.power_limits[0]
        is_plain = not (plant.has_meter_state or len(plant.limited_index))
        both_run = np.abs(netted - first).max(axis=2) > 1e-6
        return (both_run & (is_unwanted | (not is_plain))).any(axis=1)

    def narrow(self, bounds: np.ndarray, observation: Observation) -> None:
        """While a bound makes one run, the other stops, unless it may not do so at once."""
        runs = observation.forecast.input_bounds(self.plant)[..., 0] > _ZERO
        for pair in self.pairs:
            for i, j in (pair, pair[::-1]):
                if j not in self.plant.limited_index:
                    bounds[..., j, 1] = np.where(runs[..., i], bounds[..., j, 0], bounds[..., j, 1])

    def hold(self, bounds: np.ndarray, inputs: np.ndarray, relaxed: np.ndarray) -> None:
        leaning = inputs + _TIE * relaxed
        for i, j in self.pairs:
            first_runs = leaning[..., i] >= leaning[..., j]
            for k, stops in ((j, first_runs), (i, ~first_runs)):
                bounds[..., k, 1] = np.where(stops, bounds[..., k, 0], bounds[..., k, 1])

    def add_rules(self, search: Search) -> None:
        steps = len(search.inputs)
        for i, j in self.pairs:
            first_runs = search.milp.variables(steps, 0, 1, whole=np.arange(steps) < search.whole)
            search.milp.require(-np.inf, [(1, search.inputs[:, i]), (-2, first_runs)], -1)
            search.milp.require(-np.inf, [(1, search.inputs[:, j]), (2, first_runs)], 1)
