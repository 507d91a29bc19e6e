"""Logs of a tank whose pump adds a metre for each kWh, so that every bill is known by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
from exact_controllers import exact

from koopman_enmpc import Plant, Variable
from koopman_enmpc.operation.savings.draw import is_own_day

START, DAY = pd.Timestamp("2024-01-01T00:00Z"), pd.Timedelta(days=1)  # A Monday.
TANK = Plant(
    name="Tank",
    states=[Variable("level", 0.0, 100.0, 50.0, "m")],
    inputs=[Variable("pump", 0.0, 5.0, 1.0, "kW")],
    disturbances=[Variable("demand", 0.0, 2.0, 1.0, "m/h")],
    power_input="pump",
)
CONTROLLER = exact(TANK, np.array([1.0, -1.0]), value=2.0)


def controller_of(**changes):
    return replace(CONTROLLER, plant=replace(TANK, **changes))


def log_of(ours, demand=1.0, noise=0.0, seed=0, night=1.0, minutes=60):
    """By day, `ours` is whether the controller runs. Prices are 100 before noon, and 300 after.

    The own control pumps what is drawn, and a leak of the spread `noise`. The controller pumps the
    share `night` of that before noon, so it costs 0.5 with a share of 1, and 1.3 with one of 0.2.
    """
    steps = 1440 // minutes
    times = pd.date_range(START, periods=steps * len(ours) + 1, freq=f"{minutes}min", name="time")

    def by_step(daily):
        return np.append(np.repeat(np.broadcast_to(daily, len(ours)), steps), np.nan)

    leak = by_step(np.random.default_rng(seed).normal(0, noise, len(ours)))
    drawn, is_early = by_step(demand) + leak, times.hour < 12
    shifted = 2 * drawn * np.where(is_early, by_step(night), 1 - by_step(night))
    pump = np.where(by_step(ours) == 1, shifted, drawn)
    level = 50 + np.append(0, np.cumsum(pump - drawn)[:-1]) * minutes / 60
    columns = {"level": level, "pump": pump, "demand": by_step(demand), "in_control": by_step(ours)}
    return pd.DataFrame(columns | {"price": np.where(is_early, 100.0, 300.0)}, times)


def alone(before, days, **how):
    """Days of the own control, and then days of the controller."""
    return log_of([False] * before + [True] * days, **how)


def compared(before, days, seed=0, **how):
    """Likewise, but a quarter of the later days is drawn for the own control."""
    drawn = [
        is_own_day(CONTROLLER, START + (before + day) * DAY, 0.25, seed) for day in range(days)
    ]
    log = log_of([False] * before + [not each for each in drawn], seed=seed, **how)
    return log.assign(own_day=(1 - log["in_control"]).where(log.index >= START + before * DAY))


def weather(days, seed=0):
    return np.random.default_rng([seed, 1]).uniform(0.7, 1.3, days)
