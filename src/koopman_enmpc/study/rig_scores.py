"""What a stretch of a rig's run cost, how well it kept the bounds, and how it wore the plant."""

from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import violation
from koopman_enmpc.simulation.stores import stock_charge
from koopman_enmpc.study.rigs import POWER, Control, Rig, under

WEEK = 168


def scored(
    rig: Rig, steps: slice, control: Control, prices: pd.Series, fitted: Plant
) -> dict[str, Any]:
    """Run the rig's next `steps`. The `bill` charges for what they took out of the stores.

    `beyond` (steps, states) is the scaled distance beyond the bounds. `prices` are by time.
    `fitted` is the plant with the power law that `fit` found for a meter.
    """
    plant, before, log = rig.plant, rig.stored(), under(rig, steps, control)
    rows = log.iloc[:-1].assign(**{PRICE: prices})
    forecast = Forecast.of(plant, rows)
    if forecast.has_calendar:  # As for the verdict, the run stands for a part of one month.
        forecast.values[..., -1] = 0
    power = rows[POWER].to_numpy()
    inputs = plant.input_scaling.scale(rows[plant.input_names].to_numpy())
    bill = forecast.bill(plant, power).with_wear(plant, inputs).pro_rata(plant.step_hours)
    stock = stock_charge(fitted, forecast, np.array(rig.stored() - before))
    states = plant.state_scaling.scale(log[plant.state_names].to_numpy()[1:])
    beyond = violation(states, forecast.bounds(plant))
    return {
        "bill": bill.total.sum() + stock.item(),
        "beyond": beyond,
        "violations_per_week": float((beyond.any(axis=1) | plant.overloads(power)).mean() * WEEK),
        # Such as kelvin-hours.
        "excess_per_week": float(beyond.mean(axis=0) @ plant.state_scaling.radius * WEEK),
        "starts_per_day": _starts(plant, rows),
        "chatter": float(np.abs(np.diff(inputs, axis=0)).mean()),
    } | (_said(rows) if "status" in rows else {})


def _said(rows: pd.DataFrame) -> dict[str, Any]:
    changed = rows["warnings"].str.contains("The plant has changed")
    return {
        "hours_handed_over": int((rows["status"] == "hand_over").sum()),
        "said_changed": bool(changed.any()),
        "changed_share": float(changed.mean()),
    }


def _starts(plant: Plant, rows: pd.DataFrame) -> float | None:
    """Of all inputs with levels together. A step with any running time counts as on."""
    inputs = [plant.inputs[i] for i in plant.switched_index]
    starts = sum(
        (rows[v.name] > min(v.levels or ())).astype(int).diff().gt(0).sum() for v in inputs
    )
    return float(24 * starts / len(rows)) if inputs else None
