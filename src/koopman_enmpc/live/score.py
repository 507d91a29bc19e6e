"""The bill and the violations so far. They follow from the log alone."""

from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.operation.savings.readings import metered
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.plants.variables import Variable, names_of, violation
from koopman_enmpc.readers.marks import IN_CONTROL


class Score:
    def __init__(self) -> None:
        self._totals = np.zeros((2, 3))
        """Of all steps, and of those in control: hours, bill, and hours out of bounds."""
        self._month, self._peak = 0, 0.0
        self._last_inputs: np.ndarray | None = None

    def add(self, plant: Plant, rows: pd.DataFrame) -> None:
        """Count the steps of all `rows` but the last, which gives the states at their end."""
        steps = rows.iloc[:-1]
        if steps.empty:
            return
        known = Forecast.of(plant, steps.fillna({PRICE: 0.0}))
        states = plant.state_scaling.scale(rows[plant.state_names].to_numpy())
        power = _power(plant, steps, states[:-1])
        is_billed = np.isfinite(power) & steps[PRICE].notna().to_numpy()

        months, power = known.calendar[:, 1], np.nan_to_num(power)
        peak = self._peak if months[0] == self._month else 0.0
        inputs = plant.input_scaling.scale(steps[plant.input_names].to_numpy())
        worn = known.bill(plant, power, peak).with_wear(plant, inputs, self._last_inputs)
        bill = worn.total * plant.money_factor
        if is_known := np.flatnonzero(np.isfinite(inputs).all(axis=1)).tolist():
            self._last_inputs = inputs[is_known[-1]]
        self._peak = power[months == months[-1]].max(initial=peak * (months[0] == months[-1]))
        self._month = months[-1]

        out = (violation(states[1:], known.bounds(plant)) > 0).any(axis=1)
        if plant.stores:
            out |= ((rows["storage"] < 0) | (rows["storage"] > plant.storage_hours)).to_numpy()[1:]
        out &= np.diff(rows.index.to_numpy("datetime64[s]")) == np.timedelta64(
            plant.step_minutes, "m"
        )
        out |= plant.overloads(power)
        parts = np.column_stack([is_billed * plant.step_hours, bill, out * plant.step_hours])
        self._totals += [parts.sum(axis=0), parts[steps[IN_CONTROL] == 1].sum(axis=0)]

    def as_dict(self) -> dict[str, Any]:
        whole, in_control = (_totals(*row) for row in self._totals.tolist())
        return whole | {IN_CONTROL: in_control}


def _totals(hours: float, bill: float, hours_out: float) -> dict[str, float | None]:
    return {
        "hours": hours,
        "bill": bill,
        "hours_out_of_bounds": hours_out,
        "bill_per_week": 168 * bill / hours if hours else None,
        "violations_per_week": 168 * hours_out / hours if hours else None,
    }


def _power(plant: Plant, steps: pd.DataFrame, states: np.ndarray) -> np.ndarray:
    """(steps,): the meter's sound readings, or else the plant's law. NaN where neither is known."""
    readings = metered(plant, steps)
    if isinstance(plant.power, Variable):
        return readings
    sound = np.where(np.abs(states) <= FAR, states, plant.state_scaling.nominal)
    drives = plant.drive_scaling.scale(steps[names_of(plant.drives)].to_numpy())
    return np.where(np.isnan(readings), plant.power_at(sound, drives), readings)
