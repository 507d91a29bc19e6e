"""A made-up site with a load, solar panels and a battery, under a tariff with a peak charge.

Charging and discharging are two inputs, since each has its own losses. The controller sees that
they undo each other, and never runs both at once.
"""

import numpy as np

from koopman_enmpc import Plant, Tariff, Variable

EFFICIENCY = 0.95  # each way


def balances(states, inputs, unknowns, xp):
    charge, discharge, _load, _solar = inputs
    return [EFFICIENCY * charge - discharge / EFFICIENCY]


def power(states, inputs, xp):
    """What the grid delivers. It is negative while the site feeds in."""
    charge, discharge, load, solar = inputs
    return load - solar + charge - discharge


def load_and_sun(times, seed=0):
    """Working hours on weekdays, within 15% of their mean, and days that are more or less sunny."""
    hours, hour = (times.as_unit("s").asi8 // 3600) % 10_007, times.hour.to_numpy()
    scatter, sunny = np.random.default_rng(seed).random((2, 10_007))
    working = (times.day_of_week < 5) & (hour >= 6) & (hour < 19)
    arc = np.cos(np.pi * np.clip((hour + 0.5 - 13) / 14, -0.5, 0.5))
    return {
        "load": np.where(working, 300.0, 120.0) * (0.85 + 0.3 * scatter[hours]),
        "solar": ((60 + 280 * sunny[times.day_of_year]) * arc).round(6),
    }


plant = Plant(
    name="Battery site",
    states=[Variable("stored", 0.0, 400.0, 200.0, "kWh")],
    inputs=[
        Variable("charge", 0.0, 200.0, 0.0, "kW"),
        Variable("discharge", 0.0, 200.0, 0.0, "kW"),
    ],
    disturbances=[
        Variable("load", 0.0, 400.0, 190.0, "kW"),
        Variable("solar", 0.0, 350.0, 75.0, "kW"),
    ],
    power=power,
    balances=balances,
    dynamics=lambda states, inputs, xp: balances(states, inputs, [], xp),
    scenario=load_and_sun,
    tariff=Tariff(fee=30, export=20, peak=8, timezone="Europe/Vienna"),
)
