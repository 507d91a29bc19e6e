"""A made-up home with solar panels, a battery and a car, at quarter-hours and under a real bill.

The connection has a limit each way, fees differ by weekday, and export has its own price. The car
cannot charge while it is away, and must be 80% full by 07:00. Both are bounds that vary.
"""

import numpy as np
import pandas as pd

from koopman_enmpc import Plant, Tariff, Variable

EFFICIENCY, CAR_EFFICIENCY = 0.95, 0.9  # the battery's is each way
CAR_KWH = 60.0
WORKDAY = [40] * 6 + [80] * 11 + [130] * 4 + [80] * 3  # the grid's fee by the hour, per MWh


def balances(states, inputs, unknowns, xp):
    charge, discharge, wallbox, _load, _solar, driving = inputs
    return [
        EFFICIENCY * charge - discharge / EFFICIENCY,
        100 * (CAR_EFFICIENCY * wallbox - driving) / CAR_KWH,
    ]


def power(states, inputs, xp):
    charge, discharge, wallbox, load, solar, _driving = inputs
    return load - solar + charge - discharge + wallbox


def days(times, seed=0, step_minutes=15):
    """The household, the sun, the car's trips and the export price, at the local `times`."""
    hour, day = (times.hour + times.minute / 60).to_numpy(), times.day_of_year.to_numpy()
    rng = np.random.default_rng(seed)
    sunny, trip, back = rng.random((3, 367))[:, day]
    scatter = rng.random(10_007)[times.as_unit("s").asi8 // 900 % 10_007]
    meals = 1.2 * (abs(hour - 7) < 1) + 0.8 * (abs(hour - 12.5) < 1) + 2.2 * (abs(hour - 19) < 2)
    arc = np.cos(np.pi * np.clip((hour - 12.5) / 12, -0.5, 0.5))
    leaves = np.where(times.day_of_week < 5, 7, 14)
    returns = 16 + np.floor(4 * back)
    away = (hour >= leaves) & (hour < returns)
    ends = times + pd.Timedelta(minutes=step_minutes)
    return {
        "load": (0.3 + meals) * (0.6 + 0.8 * scatter),
        "solar": ((1.5 + 7 * sunny) * arc).round(6),
        "driving": away * (6 + 12 * trip) / (returns - leaves),
        "wallbox_upper": np.where(away, 0.0, 11.0),
        "car_lower": np.where((ends.hour == 7) & (ends.minute == 0), 80.0, 20.0),
        "tariff_export": np.where(abs(hour - 13) < 3, 35.0 - 30 * sunny, 35.0),
    }


plant = Plant(
    name="Solar home",
    states=[
        Variable("battery", 0.0, 10.0, 5.0, "kWh"),
        Variable("car", 20.0, 100.0, 80.0, "%"),
    ],
    inputs=[
        Variable("charge", 0.0, 5.0, 0.0, "kW"),
        Variable("discharge", 0.0, 5.0, 0.0, "kW", wear=0.02),
        Variable("wallbox", 0.0, 11.0, 0.55, "kW"),
    ],
    disturbances=[
        Variable("load", 0.0, 4.0, 0.9, "kW"),
        Variable("solar", 0.0, 9.0, 1.5, "kW"),
        Variable("driving", 0.0, 9.0, 0.5, "kW"),
    ],
    power=power,
    balances=balances,
    dynamics=lambda states, inputs, xp: balances(states, inputs, [], xp),
    scenario=days,
    step_minutes=15,
    tariff=Tariff(
        fee=5 * WORKDAY + 2 * [60] * 24,
        vat=0.2,
        max_import=9,
        max_export=6.5,
        timezone="Europe/Vienna",
    ),
)
