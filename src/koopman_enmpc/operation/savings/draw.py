"""Which days `compare` leaves to the plant's own control."""

import hashlib
import math

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.plants.tariff import MARKET_ONLY


def local_zone(controller: Controller) -> str:
    """That in which its days begin: of the log that it was fitted to, or else of its tariff."""
    if controller.baseline:
        return controller.baseline.timezone
    return (controller.plant.tariff or MARKET_ONLY).timezone


def is_own_day(controller: Controller, time: pd.Timestamp, share: float, seed: int = 0) -> bool:
    """Whether the local day of `time` is among the `share` of days that the own control takes.

    One day is drawn from each run of `1 / share` days, so both controls meet every spell of
    weather. The draw depends on the date alone: a restart repeats it.
    """
    if share <= 0:
        return False
    day = time.tz_convert(local_zone(controller)).toordinal()
    runs = range(math.floor(day * share), math.floor((day + 1) * share) + 1)
    return any(math.floor((run + _uniform(seed, run)) / share) == day for run in runs)


def _uniform(seed: int, run: int) -> float:
    """In [0, 1). Unlike numpy's generators, a hash gives the same in every release."""
    return int.from_bytes(hashlib.sha256(f"{seed} {run}".encode()).digest()[:4]) / 2**32
