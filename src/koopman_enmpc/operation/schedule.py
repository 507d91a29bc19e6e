"""A controller's answer to one measurement, with its times, names and cost."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.control.operation import Operation, Plan
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of

MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
# Soft bounds give way a little even in a good plan. In scaled units.
_TOLERANCE = 0.02


def cost_unit(plant: Plant) -> str:
    if plant.power_unit in MEGAWATTS:
        return "the currency of the prices"
    return f"price times {plant.power_input or 'power'}"


@dataclass(frozen=True)
class Schedule:
    plant: Plant
    """As its sensors show it."""
    times: pd.DatetimeIndex
    """(steps + 1,): the start of each planned step, and the end of the last."""
    start: np.ndarray
    """(levels,): the measured states and the storage now."""
    plan: Plan
    forecast: Forecast
    """(steps,)."""

    @property
    def has_model(self) -> bool:
        """False for a neural policy, which plans no further than the first inputs."""
        return len(self.plan.states) > 0

    @property
    def levels(self) -> np.ndarray:
        """(steps, levels): the states and the storage at each step's end."""
        plan = self.plan
        return plan.states if plan.storage is None else np.column_stack([plan.states, plan.storage])

    @property
    def bounds(self) -> np.ndarray:
        """(steps, levels, 2), in physical units, and infinite where there is none."""
        plant, steps = self.plant, len(self.forecast)
        scaled = np.broadcast_to(self.forecast.bounds(plant), (steps, len(plant.states), 2))
        stores = np.tile([0, plant.storage_hours], (steps, len(plant.stores), 1))
        return np.concatenate([plant.state_scaling.unscale(scaled.mT).mT, stores], axis=1)

    @property
    def cost(self) -> np.ndarray:
        """(steps,), in the plant's `cost_unit`."""
        return self.plan.cost * MEGAWATTS.get(self.plant.power_unit, 1.0)

    @property
    def steady_cost(self) -> float:
        """The cost of all planned steps at nominal inputs."""
        plant, forecast = self.plant, self.forecast
        cost = plant.cost(plant.steady_power(forecast.disturbances), forecast.prices)
        return float(cost.sum()) * MEGAWATTS.get(plant.power_unit, 1.0)

    def as_data(self) -> dict[str, Any]:
        def named(names: list[str], values: np.ndarray) -> dict[str, float]:
            return dict(zip(names, values.tolist(), strict=True))

        plant, plan = self.plant, self.plan
        data = {
            "time": self.times[0].isoformat(),
            "inputs": named(plant.input_names, plan.inputs[0]),
            "status": plan.status,
        }
        if not self.has_model:
            return data | {"hours": []}
        steps = [
            {
                "time": self.times[step].isoformat(),
                "price": float(plan.prices[step]),
                "inputs": named(plant.input_names, plan.inputs[step]),
                "states": named(plant.state_names, plan.states[step]),
                "storage": None if plan.storage is None else float(plan.storage[step]),
                "cost": cost,
            }
            for step, cost in enumerate(self.cost.tolist())
        ]
        totals = {"cost": float(self.cost.sum()), "steady_cost": self.steady_cost}
        return data | {"hours": steps, **totals, "cost_unit": cost_unit(plant)}


def make_schedule(
    operation: Operation,
    state: dict[str, float],
    storage: float | None,
    applied: dict[str, float] | None,
    ahead: pd.DataFrame,
) -> Schedule:
    """`ahead` has the prices, the disturbances and any bounds of the coming steps, by time."""
    plant = operation.controller.plant.observable
    series = {str(name): ahead[name].to_numpy() for name in ahead}
    plan = operation.step(
        state,
        series[PRICE],
        storage,
        {name: series[name] for name in names_of(plant.disturbances)},
        {n: (series.get(f"{n}_lower"), series.get(f"{n}_upper")) for n in plant.state_names},
        applied,
    )
    steps, length = len(plan.inputs), pd.Timedelta(minutes=plant.step_minutes)
    now = [*(state.get(name) for name in plant.state_names), *[storage] * len(plant.stores)]
    times = pd.date_range(ahead.index[0], periods=steps + 1, freq=length)
    schedule = Schedule(
        plant, times, np.array(now, float), plan, Forecast.of(plant, series)[:steps]
    )
    if schedule.has_model:
        _warn_of_violations(schedule)
    return schedule


def _warn_of_violations(schedule: Schedule) -> None:
    levels, bounds = schedule.levels, schedule.bounds
    beyond = np.maximum(bounds[..., 0] - levels, levels - bounds[..., 1])
    for level, distance in zip(schedule.plant.levels, beyond.T, strict=True):
        if count := (distance > _TOLERANCE * (level.upper - level.lower) / 2).sum():
            warnings.warn(
                f"The plan leaves {level.name} outside its bounds in {count} of {len(levels)} "
                "steps.",
                stacklevel=3,
            )
