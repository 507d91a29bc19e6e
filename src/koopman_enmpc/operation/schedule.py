"""A controller's answer to one measurement, with its times, names and cost."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.controllers import Controller, KoopmanController, Plan
from koopman_enmpc.plants.base import Plant

_MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
# Soft bounds give way a little even in a good plan. In scaled units.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Schedule:
    plant: Plant
    times: pd.DatetimeIndex
    """(horizon + 1,): the start of each planned hour, and the end of the last."""
    state: np.ndarray
    storage: float
    inputs: np.ndarray
    """(m,), for the first hour."""
    plan: Plan | None
    """None for a neural policy, which has no model to plan with."""

    @property
    def _power_unit(self) -> str:
        return self.plant.inputs[self.plant.power_index].unit

    @property
    def cost_unit(self) -> str:
        if self._power_unit in _MEGAWATTS:
            return "the currency of the prices"
        return f"price times {self.plant.power_input}"

    @property
    def cost(self) -> np.ndarray:
        """(horizon,), in `cost_unit`."""
        assert self.plan is not None
        return self.plan.cost * _MEGAWATTS.get(self._power_unit, 1.0)

    @property
    def steady_cost(self) -> float:
        """The cost of all planned hours at nominal inputs."""
        assert self.plan is not None
        nominal = self.plant.inputs[self.plant.power_index].nominal
        return float(self.plan.prices.sum()) * nominal * _MEGAWATTS.get(self._power_unit, 1.0)

    def as_data(self) -> dict[str, Any]:
        def named(names: list[str], values: np.ndarray) -> dict[str, float]:
            return dict(zip(names, values.tolist(), strict=True))

        plant, plan = self.plant, self.plan
        data = {"time": self.times[0].isoformat(), "inputs": named(plant.input_names, self.inputs)}
        if plan is None:
            return data | {"hours": []}
        hours = [
            {
                "time": self.times[hour].isoformat(),
                "price": float(plan.prices[hour]),
                "inputs": named(plant.input_names, plan.inputs[hour]),
                "states": named(plant.state_names, plan.states[hour]),
                "storage": float(plan.storage[hour]),
                "cost": cost,
            }
            for hour, cost in enumerate(self.cost.tolist())
        ]
        totals = {"cost": float(self.cost.sum()), "steady_cost": self.steady_cost}
        return data | {"hours": hours, **totals, "cost_unit": self.cost_unit}


def make_schedule(
    controller: Controller, state: Mapping[str, float], storage: float, prices: pd.Series
) -> Schedule:
    """`prices` holds `horizon + 1` hours, by their times."""
    plant, plan = controller.plant, None
    if isinstance(controller, KoopmanController):
        plan = controller.plan(state, storage, prices.to_numpy())
        _warn_of_violations(plant, plan)
    inputs = plan.inputs[0] if plan else controller.act(state, storage, prices.to_numpy())
    states = np.array([state[name] for name in plant.state_names])
    return Schedule(plant, pd.DatetimeIndex(prices.index), states, storage, inputs, plan)


def _warn_of_violations(plant: Plant, plan: Plan) -> None:
    scaled = np.column_stack(
        [plant.state_scaling.scale(plan.states), 2 * plan.storage / plant.storage_hours - 1]
    )
    hours = (np.abs(scaled) > 1 + _TOLERANCE).sum(axis=0)
    for name, count in zip([*plant.state_names, "storage"], hours, strict=True):
        if count:
            warnings.warn(
                f"The plan leaves {name} outside its bounds in {count} of {len(scaled)} hours.",
                stacklevel=3,
            )
