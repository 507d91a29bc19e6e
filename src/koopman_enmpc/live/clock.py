"""The service's time: the computer's, or that of a simulated plant."""

import math
from collections.abc import Callable, Mapping

import pandas as pd

from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.payloads import number_in

GRACE = 0.1
"""A step may begin this share of its length late, and its status holds for as much longer."""
# Unix seconds of the year 2200.
_END_OF_TIME = 7.2e9


def time_now(
    address: str | None, readings: Mapping[str, Reading], clock: Callable[[], float]
) -> float:
    """In Unix seconds. NaN if the file names the `address` of a clock that has no time."""
    if address is None:
        return clock()
    now = number_at(address, readings)
    return now if 0 <= now < _END_OF_TIME else math.nan


def step_time(now: float, step: pd.Timedelta) -> pd.Timestamp:
    """The step's start, unless `now` is too late to count as that."""
    when = pd.Timestamp(int(now), unit="s", tz="UTC")
    start = when.floor(step)
    return start if when - start <= GRACE * step else when


def number_at(address: str, readings: Mapping[str, Reading]) -> float:
    return number_in(readings[address].payload) if address in readings else math.nan
