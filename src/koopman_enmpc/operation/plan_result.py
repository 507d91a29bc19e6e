"""A plan with its times and names: as data, and in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.control.operation import Plan
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.times.stamps import shown
from koopman_enmpc.reports.text import bill_in_words, rounded, table


@dataclass(frozen=True, repr=False)
class TimedPlan:
    plant: Plant
    """As its sensors show it."""
    plan: Plan
    times: pd.DatetimeIndex
    """(steps + 1,): the start of each planned step, and the end of the last."""
    levels: np.ndarray
    """(steps + 1, levels): the states and the storage then. A neural policy has only the first."""
    forecast: Forecast
    """(steps,)."""
    warnings: list[str]

    def as_dict(self) -> dict[str, Any]:
        """What `plan --json` prints."""
        plant, plan = self.plant, self.plan
        inputs = [dict(zip(plant.input_names, row, strict=True)) for row in plan.inputs.tolist()]
        steps = [
            {
                "time": self.times[step].isoformat(),
                "price": float(plan.prices[step]),
                "inputs": inputs[step],
                "states": dict(zip(plant.state_names, states, strict=True)),
                "storage": None if plan.storage is None else float(plan.storage[step]),
                "cost": float(plan.cost[step]) * plant.money_factor,
            }
            for step, states in enumerate(plan.states.tolist())
        ]
        first = {"time": self.times[0].isoformat(), "inputs": inputs[0], "status": plan.status}
        return (
            first
            | {"hours": steps}
            | (self._totals() if steps else {})
            | {"warnings": self.warnings}
        )

    def __repr__(self) -> str:
        plant, plan, totals = self.plant, self.plan, self._totals()
        step = "hour" if plant.step_minutes == 60 else "step"
        settings = zip(plant.inputs, plan.inputs[0], strict=True)
        head = f"Inputs for the {step} from {shown(self.times[0])}: " + ", ".join(
            f"{v.name} = {rounded(v, value)} {v.unit}".rstrip() for v, value in settings
        )
        if not len(plan.states):
            return f"{head}\nThis controller is a neural policy, which plans no further."
        variables = [*plant.inputs, *plant.levels]
        rows = [
            [f"{step} from", "price", *(v.name for v in variables), "cost"],
            ["", "per MWh", *(v.unit for v in variables), ""],
        ]
        for i, cost in enumerate(plan.cost * plant.money_factor):
            values = map(rounded, variables, [*plan.inputs[i], *self.levels[i + 1]])
            rows.append([shown(self.times[i]), f"{plan.prices[i]:.2f}", *values, f"{cost:z.2f}"])
        text = (
            f"{head}\n\n{table(rows)}\n\n"
            f"States{' and storage' * len(plant.stores)} are predicted for the end of each "
            f"{step}.\nCost, in {plant.cost_unit}: {totals['cost']:.2f}, against "
            f"{totals['steady_cost']:.2f} at nominal inputs."
        )
        if plan.storage is not None:
            text += f" The storage goes from {self.levels[0, -1]:.2f} to {plan.storage[-1]:z.2f} h."
        if any(money for part, money in totals["bill"].items() if part != "energy"):
            text += f"\nThe cost's parts: {bill_in_words(totals['bill'])}."
        return text

    def _totals(self) -> dict[str, Any]:
        plant, forecast = self.plant, self.forecast
        nominal = np.tile(plant.input_scaling.nominal, (len(forecast), 1))
        power = plant.steady_power(forecast.disturbances)
        steady = forecast.bill(plant, power, self.plan.peak_so_far).with_wear(plant, nominal).total
        parts = self.plan.bill.parts if self.plan.bill else {}
        return {
            "cost": float(self.plan.cost.sum()) * plant.money_factor,
            "steady_cost": float(steady.sum()) * plant.money_factor,
            "cost_unit": plant.cost_unit,
            "bill": {
                name: float(steps.sum()) * plant.money_factor for name, steps in parts.items()
            },
        }
