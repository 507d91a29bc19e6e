"""The demand-response task over any plant: observation, reward and episode end.

States and inputs are scaled to [-1, 1] by their bounds. Storage is in hours, prices per MWh.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.plants.base import Plant

# The paper's 5e-6 times the range of its power input, so that other plants get a like reward.
_COST_WEIGHT_PER_RANGE = 0.0035


def split_observations(observations: Any, n_states: int) -> tuple[Any, Any, Any]:
    """States (..., n), storage (...,) and prices (..., horizon + 1) of observations."""
    return (
        observations[..., :n_states],
        observations[..., n_states],
        observations[..., n_states + 1 :],
    )


def join_observations(states: np.ndarray, storage: np.ndarray, prices: np.ndarray) -> np.ndarray:
    return np.concatenate([states, storage[..., None], prices], axis=-1)


@dataclass(frozen=True)
class Outcome:
    """What one step gave. Each field is (batch,)."""

    reward: np.ndarray
    violated: np.ndarray
    terminated: np.ndarray


@dataclass(frozen=True)
class Task:
    plant: Plant
    settings: TaskSettings

    @property
    def observation_size(self) -> int:
        return len(self.plant.states) + 1 + self.settings.horizon + 1

    @property
    def cost_weight(self) -> float:
        power = self.plant.inputs[self.plant.power_index]
        return self.settings.cost_weight or _COST_WEIGHT_PER_RANGE / (power.upper - power.lower)

    def prices_needed(self, steps: int) -> int:
        """Hours of prices for `steps` steps and the forecast after the last."""
        return steps + self.settings.horizon + 1

    def measure(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The states as the sensors report them."""
        noise = self.settings.measurement_noise
        # A state's range is 2 in scaled units.
        return states + rng.normal(0, 2 * noise, states.shape) if noise else states.copy()

    def judge(
        self, states: np.ndarray, storage: np.ndarray, inputs: np.ndarray, price: np.ndarray
    ) -> Outcome:
        """Eq. 10 for a step at `inputs` and `price` that ended in `states` and `storage`."""
        plant, settings = self.plant, self.settings
        bounded = np.column_stack([states, 2 * storage / plant.storage_hours - 1])
        excess = np.maximum(bounded**2 - 1, 0).mean(axis=1)
        violated = excess > 0
        saving = (plant.inputs[plant.power_index].nominal - plant.power(inputs)) * price
        reward = self.cost_weight * saving - excess - settings.violation_penalty * violated + 1
        terminated = (np.abs(states) > settings.abort_limit).any(axis=1)
        return Outcome(np.maximum(reward, settings.min_reward), violated, terminated)
