"""The demand-response task over any plant: sensors, reward and episode end.

States and inputs are scaled to [-1, 1] by their bounds. Storage is in hours, prices per MWh.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import distance_beyond

# The paper's 5e-6 times the range of its power input, so that other plants get a like reward.
_COST_WEIGHT_PER_RANGE = 0.0035


@dataclass(frozen=True)
class Outcome:
    """What one step gave. Each field is (batch, ...)."""

    reward: np.ndarray
    beyond: np.ndarray
    """(batch, levels, 2): whether the step ended beyond each lower and upper bound."""
    terminated: np.ndarray
    power: np.ndarray


@dataclass(frozen=True)
class Task:
    plant: Plant
    settings: TaskSettings
    sees_all: bool = False
    """Whether the policy is shown every state exactly, as only the yardsticks are."""

    @cached_property
    def horizon(self) -> int:
        """In steps."""
        return self.plant.steps_in(self.settings.horizon)

    @cached_property
    def episode_steps(self) -> int:
        return self.settings.on(self.plant).episode_steps or 0

    @cached_property
    def test_steps(self) -> int:
        return self.settings.on(self.plant).test_steps or 0

    @cached_property
    def cost_weight(self) -> float:
        return self.settings.cost_weight or _COST_WEIGHT_PER_RANGE / self.plant.power_span

    def prices_needed(self, steps: int) -> int:
        """How many prices `steps` steps and the forecast after the last need."""
        return steps + self.horizon + 1

    def measure(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What the sensors report of the states (batch, n)."""
        if self.sees_all:
            return states.copy()
        measured = states[:, self.plant.measured_index]
        noise = self.settings.measurement_noise
        # A state's range is 2 in scaled units.
        return measured + rng.normal(0, 2 * noise, measured.shape) if noise else measured

    def bounds(self, forecast: Forecast) -> np.ndarray:
        """The scaled bounds (..., levels, 2) at the end of the steps of `forecast`."""
        if not forecast.has_bounds:
            return self._bounds
        bounds = np.tile(self._bounds, (*forecast.prices.shape, 1, 1))
        bounds[..., self.plant.measured_index, :] = forecast.bounds(self.plant)
        return bounds

    @cached_property
    def _bounds(self) -> np.ndarray:
        return np.vstack([self.plant.state_scaling.bounds, *[[-1, 1]] * len(self.plant.stores)])

    def judge(
        self, states: np.ndarray, storage: np.ndarray, power: np.ndarray, now: Forecast
    ) -> Outcome:
        """Eq. 10 for a step at `power`, under `now`, that ended in `states` and `storage`."""
        plant, settings = self.plant, self.settings
        levels, bounds = plant.scaled_levels(states, storage), self.bounds(now)
        distance = np.maximum(distance_beyond(levels, bounds), 0)
        # For bounds at -1 and 1, this is the square of the scaled level, less one.
        excess = (distance * (2 + distance)).mean(axis=1)
        penalty = excess + settings.violation_penalty * (excess > 0)
        # A month's peak is no matter of one step, and is left out.
        powers = np.array([plant.steady_power(now.disturbances), power])[..., None]
        steady, paid = now[:, None].bill(plant, powers, 1e30).total[..., 0]
        saving = steady - paid
        reward = self.cost_weight * saving + (1 - penalty) * plant.step_hours
        return Outcome(
            reward=np.maximum(reward, settings.min_reward * plant.step_hours),
            beyond=np.stack([levels < bounds[..., 0], levels > bounds[..., 1]], axis=-1),
            terminated=(distance[:, : states.shape[1]] > settings.abort_limit - 1).any(axis=1),
            power=power,
        )
