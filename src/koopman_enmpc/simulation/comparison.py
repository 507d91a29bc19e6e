"""The one comparison of runs with a baseline: in the same steps, with stores charged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_enmpc.control.observation import Forecast, Observation, Policy
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.episodes import Trajectories, relative_cost


@dataclass(frozen=True)
class Comparison:
    """Each field is (batch, steps), and zero after a run has lost the plant."""

    cost: np.ndarray
    """What each step paid, and its `stock`."""
    stock: np.ndarray
    """The value of what it took out of store. Weeks that end empty would look cheap without it."""
    baseline: np.ndarray
    """The same as `cost`, for the baseline."""

    @classmethod
    def of(
        cls, runs: Trajectories, values: np.ndarray, log: Transitions | None = None
    ) -> "Comparison":
        """Against the `log` of the same steps, or else against the nominal inputs.

        `values` (levels,) is the power over a step that a unit of each level stands for.
        """
        plant, prices = runs.plant, runs.forecast.prices

        def stock(gains: np.ndarray) -> np.ndarray:
            return -plant.cost(gains @ values, prices.mean(axis=1, keepdims=True)) * runs.ran

        paid, baseline = runs.costs()
        if log is not None:
            baseline = plant.cost(plant.power_at(log.states, log.inputs), prices) * runs.ran
            baseline += stock(logged_gains(plant, log))
        levels = np.concatenate([runs.states[..., plant.measured_index], runs.storage], axis=-1)
        used = stock(np.diff(levels, axis=1))
        return cls(paid + used, used, baseline)

    def ratio(self, rows: Any) -> float:
        """Of the runs' cost to the baseline's. NaN if that is nothing, or earns money."""
        return float(relative_cost(self.cost[rows].sum(), self.baseline[rows].sum()))

    def shares_saved(self, rows: Any, parts: int = 1) -> np.ndarray:
        """(rows, parts): the saving in equal parts of each run, as a share of the baseline."""
        starts = np.arange(parts) * self.cost.shape[1] // parts
        cost = np.add.reduceat(self.cost[rows], starts, axis=1)
        baseline = np.add.reduceat(self.baseline[rows], starts, axis=1)
        return (baseline - cost) / (np.abs(baseline) + 1e-12)


def logged_gains(plant: Plant, log: Transitions) -> np.ndarray:
    """(steps, levels): how far the states and the storage rose in each logged step."""
    produced = [plant.storage_change(log.inputs[:, : len(plant.inputs)]) for _ in plant.stores]
    return np.column_stack([log.next_states - log.states, *produced])


def price_blind(policy: Policy, rows: Any, forecast: Forecast) -> Policy:
    """The policy, told in the batch's `rows` that every step of `forecast` costs the same."""
    # Positive, so that it still saves energy where it can.
    price = float(np.abs(forecast.prices).mean()) or 1.0

    def flattened(observation: Observation) -> Observation:
        ahead = replace(observation.forecast, values=observation.forecast.values.copy())
        ahead.prices[rows] = price
        return replace(observation, forecast=ahead)

    return observed(policy, flattened)


def observed(policy: Policy, change: Callable[[Observation], Observation]) -> Policy:
    return lambda observation, memory: policy(change(observation), memory)
