"""The one comparison of runs with a baseline: in the same steps, with stores charged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.control.observation import Forecast, Observation, Policy
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.tariff import Bill
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.simulation.stores import logged_gains, stock_charge

# A bill that is less than this share of its steps' sizes is a small difference of large sums.
_MEANINGFUL = 0.25
# A run is clearly worse if its mean distance beyond a bound exceeds the baseline's by this factor
# and by this scaled size, which is 5 kelvin-hours a fortnight in a band of 3 K.
_WORSE_FACTOR, _WORSE_SIZE = 1.25, 0.01
# Or if it is out in this much more of the steps than the baseline, or than the risk allows.
_WORSE_SHARE = 0.05


@dataclass(frozen=True)
class Comparison:
    """All is (batch, steps), and zero after a run has lost the plant."""

    bill: Bill
    stock: np.ndarray
    """The value of what each step took out of store. Weeks that end empty would look cheap."""
    baseline_bill: Bill
    baseline_stock: np.ndarray

    @classmethod
    def of(
        cls,
        runs: Trajectories,
        values: np.ndarray,
        log: Transitions | None = None,
        pro_rata: bool = False,
    ) -> "Comparison":
        """Against the `log` of the same steps, or else against the nominal inputs.

        `values` (levels,) is the power over a step that a unit of each level stands for. Runs that
        only stand for a part of some month pay their peak `pro_rata`.
        """
        plant = runs.plant
        levels = np.concatenate([runs.states[..., plant.measured_index], runs.storage], axis=-1)
        power, inputs, gains = runs.steady_power, plant.input_scaling.nominal, np.zeros(len(values))
        if log is not None:
            power = plant.step_power(log.states, log.drives, log.next_states)
            inputs, gains = log.drives[..., : len(plant.inputs)], logged_gains(plant, log)
        ours, theirs = runs.bill(runs.power, runs.inputs), runs.bill(power, inputs)
        if pro_rata:
            ours, theirs = ours.pro_rata(plant.step_hours), theirs.pro_rata(plant.step_hours)

        def stock(gains: np.ndarray) -> np.ndarray:
            return stock_charge(plant, runs.forecast, gains @ values) * runs.ran

        return cls(ours, stock(np.diff(levels, axis=1)), theirs, stock(gains))

    @cached_property
    def cost(self) -> np.ndarray:
        return self.bill.total + self.stock

    @cached_property
    def baseline(self) -> np.ndarray:
        return self.baseline_bill.total + self.baseline_stock

    def size(self, rows: Any) -> np.ndarray:
        """(rows,): that of the baseline's bill, which is not zero where its parts cancel."""
        gross = np.abs(self.baseline_bill.total[rows]).sum(axis=-1)
        return np.maximum(np.abs(self.baseline[rows].sum(axis=-1)), _MEANINGFUL * gross)

    def ratio(self, rows: Any) -> float:
        """Of the runs' cost to the baseline's. NaN if that is next to nothing, or earns money."""
        baseline = self.baseline[rows].sum()
        if baseline <= max(_MEANINGFUL * np.abs(self.baseline_bill.total[rows]).sum(), 1e-9):
            return np.nan
        return float(self.cost[rows].sum() / baseline)

    def shares_saved(self, rows: Any) -> np.ndarray:
        """(rows,): the saving of each run, as a share of its `size`."""
        return (self.baseline - self.cost)[rows].sum(axis=-1) / (self.size(rows) + 1e-12)


def clearly_worse(plant: Plant, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """(..., levels): whether a run keeps each bound clearly less well than its baseline.

    Both are scaled distances beyond the bounds (..., steps, levels), and zero within them.
    """
    distance, share = tolerated(plant, theirs)
    return (ours.mean(axis=-2) > distance) | ((ours > 0).mean(axis=-2) > share)


def tolerated(plant: Plant, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(..., levels) each: the mean distance and the share of steps that are not clearly worse."""
    allowed = np.maximum((theirs > 0).mean(axis=-2), [level.risk or 0 for level in plant.levels])
    return _WORSE_FACTOR * theirs.mean(
        axis=-2
    ) + _WORSE_SIZE, _WORSE_FACTOR * allowed + _WORSE_SHARE


def price_blind(policy: Policy, rows: Any, forecast: Forecast) -> Policy:
    """The policy, told in the batch's `rows` that every step of `forecast` costs the same."""
    # Positive, so that it still saves energy where it can.
    price = float(np.abs(forecast.prices).mean()) or 1.0
    rates = np.ma.masked_invalid(forecast.tariff_series).mean(axis=(0, 1)).data

    def flattened(observation: Observation) -> Observation:
        ahead = replace(observation.forecast, values=observation.forecast.values.copy())
        ahead.prices[rows] = price
        series = ahead.tariff_series[rows]
        ahead.tariff_series[rows] = np.where(np.isfinite(series), rates, series)
        return replace(observation, forecast=ahead)

    return observed(policy, flattened)


def observed(policy: Policy, change: Callable[[Observation], Observation]) -> Policy:
    return lambda observation, memory: policy(change(observation), memory)
