"""A controller in unbroken runs, beside the same controller given flat prices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Decision, Forecast, Observation, Policy
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.episodes import Trajectories, relative_cost


def blind_in(rows: np.ndarray, policy: Policy, price: float) -> Policy:
    """The policy, told in the batch's `rows` that every step costs `price`."""

    def decide(observation: Observation, memory: Any) -> Decision:
        values = observation.forecast.values.copy()
        values[rows, :, 0] = price
        forecast = Forecast(values, observation.forecast.n_disturbances)
        return policy(replace(observation, forecast=forecast), memory)

    return decide


def flat_price(forecast: Forecast) -> float:
    """Positive, so that a price-blind controller still saves energy where it can."""
    return float(np.abs(forecast.prices).mean()) or 1.0


def observed(policy: Policy, change: Callable[[Observation], Observation]) -> Policy:
    return lambda observation, memory: policy(change(observation), memory)


def own_worth(controller: Controller, plant: Plant) -> np.ndarray:
    """(levels,), for `Balance`, where there is no log to take it from.

    An adaptive controller knows what every store is worth. For the others only the product
    storage counts, at the power of steady production.
    """
    if isinstance(controller, AdaptiveController):
        return controller.worth_of_levels * controller.plant.power_span / 2
    nominal = plant.steady_power(plant.drive_scaling.nominal[len(plant.inputs) :])
    return np.repeat(
        [0, nominal / plant.step_hours], [len(plant.measured_index), len(plant.stores)]
    )


@dataclass(frozen=True)
class Balance:
    """What runs cost, with what they took out of store paid for. Each field is (batch,)."""

    paid: np.ndarray
    steady: np.ndarray
    stock: np.ndarray
    """The part of `paid` that stands for stores which ended emptier than they began."""
    violations_per_week: np.ndarray

    @classmethod
    def of(cls, runs: Trajectories, worth: np.ndarray) -> "Balance":
        """`worth` (levels,) is the power over a step that a unit of each level stands for."""
        plant, ran = runs.plant, runs.ran
        paid, steady = (cost.sum(axis=1) for cost in runs.costs())
        levels = np.concatenate([runs.states[..., plant.measured_index], runs.storage], axis=-1)
        used = levels[:, 0] - levels[np.arange(len(paid)), ran.sum(axis=1)]
        stock = plant.cost(used @ worth, runs.forecast.prices.mean(axis=1))
        weeks = ran.sum(axis=1).clip(min=1) / plant.steps_in(168)
        return cls(paid + stock, steady, stock, runs.violations.sum(axis=1) / weeks)

    def relative_cost(self, rows: Any) -> float:
        return float(relative_cost(self.paid[rows].sum(), self.steady[rows].sum()))
