"""A controller in unbroken runs, beside the same controller given flat prices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Decision, Forecast, Observation, Policy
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


@dataclass(frozen=True)
class Balance:
    """What runs cost, with what they took out of store paid for. Each field is (batch,)."""

    paid: np.ndarray
    steady: np.ndarray
    stock: np.ndarray
    """The part of `paid` that stands for stores which ended emptier than they began."""
    violations_per_week: np.ndarray

    @classmethod
    def of(cls, runs: Trajectories, controller: Controller, first: int = 0) -> "Balance":
        """Over the steps from `first` on.

        An adaptive controller knows what every store is worth. For the others only the product
        storage counts, at the power of steady production.
        """
        plant, ran = runs.plant, runs.ran[:, first:]
        paid, steady = (cost[:, first:].sum(axis=1) for cost in runs.costs())
        levels = np.concatenate([runs.states[..., plant.measured_index], runs.storage], axis=-1)
        used = levels[:, first] - levels[np.arange(len(paid)), runs.ran.sum(axis=1)]
        if isinstance(controller, AdaptiveController):
            power = used @ controller.worth_of_levels * controller.plant.power_span / 2
        else:
            nominal = plant.steady_power(plant.drive_scaling.nominal[len(plant.inputs) :])
            power = used[:, len(plant.measured_index) :].sum(axis=1) / plant.step_hours * nominal
        stock = plant.cost(power, runs.forecast.prices[:, first:].mean(axis=1))
        weeks = ran.sum(axis=1).clip(min=1) / plant.steps_in(168)
        return cls(paid + stock, steady, stock, runs.violations[:, first:].sum(axis=1) / weeks)

    def relative_cost(self, rows: Any) -> float:
        return float(relative_cost(self.paid[rows].sum(), self.steady[rows].sum()))
