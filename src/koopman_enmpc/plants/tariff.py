"""What a plant pays for its power, and how much its connection carries."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from koopman_enmpc.plants.bill import Bill

KW_PER_MW = 1000
TARIFF_SERIES = ("tariff_fee", "tariff_export")
"""The series that stand in for a tariff's `fee` and `export`, per MWh."""
SCHEDULE_MINUTES = {24: 60, 96: 15, 168: 60, 672: 15}
"""By the number of a schedule's values, how long each of them holds."""


@dataclass(frozen=True)
class Tariff:
    """What is paid beside the market's price, in its currency, and the connection's limits.

    Args:
        fee: Added to the price of what is drawn, per MWh. One value, 24 or 96 for a day, or 168 or
            672 for a week from Monday 00:00.
        export: What is paid for power that is fed in, per MWh and in the same forms. None is the
            market's price.
        peak: The charge per kW of the highest step in a calendar month.
        timezone: That of those days, weeks and months, such as "Europe/Vienna".
        vat: The share that is added to the price plus the fee of what is drawn, such as 0.2.
        max_import: The most kW that may be drawn in any step.
        max_export: The most kW that may be fed in.
    """

    fee: float | Sequence[float] = 0
    export: float | Sequence[float] | None = None
    peak: float = 0
    timezone: str = "UTC"
    vat: float = 0
    max_import: float | None = None
    max_export: float | None = None

    def __post_init__(self) -> None:
        for key in ("fee", "export"):
            with suppress(TypeError, ValueError):  # The plant's checks say what is wrong.
                if text := per_kwh_warning(f"The tariff's {key}", getattr(self, key)):
                    warnings.warn(text, stacklevel=3)

    @property
    def needs_time(self) -> bool:
        return bool(self.peak or np.ndim(self.fee) or isinstance(self.export, Collection))

    def calendar(self, seconds: np.ndarray) -> np.ndarray:
        """(steps, 2): the minute of the local week and a count of months, from UTC `seconds`."""
        zone = ZoneInfo(self.timezone)
        times = [datetime.fromtimestamp(second, zone) for second in seconds.tolist()]
        rows = [(60 * (24 * t.weekday() + t.hour) + t.minute, 12 * t.year + t.month) for t in times]
        return np.reshape(rows, (-1, 2))

    def rates(
        self,
        prices: np.ndarray,
        calendar: np.ndarray,
        step_hours: float,
        series: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Per MWh that is drawn and that is fed in, at the market's `prices` (..., steps).

        Where `series` (..., steps, 2) is finite, it gives the fee and the export price.
        """
        fee = _over_steps(self.fee, calendar, step_hours)
        export = prices if self.export is None else _over_steps(self.export, calendar, step_hours)
        if series is not None:
            given = np.moveaxis(series, -1, 0)
            fee, export = map(np.where, np.isfinite(given), given, (fee, export))
        return (prices + fee) * (1 + self.vat), np.broadcast_to(export, prices.shape)

    def bill(
        self,
        power: np.ndarray,
        prices: np.ndarray,
        calendar: np.ndarray,
        step_hours: float,
        peak_so_far: np.ndarray | float = 0.0,
        series: np.ndarray | None = None,
    ) -> Bill:
        """For `power` (..., steps). `peak_so_far` (...,) is that of the first step's month."""
        power = np.broadcast_arrays(power, prices)[0]
        drawn, none = np.maximum(power, 0), np.zeros(power.shape)
        buying, selling = self.rates(prices, calendar, step_hours, series)
        rises = peak_rises(power, calendar[..., 1], peak_so_far) if self.peak else none
        return Bill.of(
            energy=prices * drawn * step_hours,
            fees=(buying - prices) * drawn * step_hours,
            export=selling * (power - drawn) * step_hours,
            peak=self.peak * KW_PER_MW * rises,
            wear=none,
            starts=none,
        )


def per_kwh_warning(what: str, values: Any) -> str | None:
    """For `values` per MWh that are all too small to be meant so."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    if not 0 < largest < 1:
        return None
    return (
        f"{what} is at most {largest:g}, which looks like a price per kWh, but it is taken per "
        f"MWh. For {largest:g} per kWh, write {KW_PER_MW * largest:g}."
    )


MARKET_ONLY = Tariff()


def _over_steps(schedule: Any, calendar: np.ndarray, step_hours: float) -> Any:
    """Its mean over each step, which may be longer than one of its values holds."""
    if not np.ndim(schedule):
        return schedule
    minutes = calendar[..., :1] + np.arange(round(60 * step_hours))
    return np.take(schedule, minutes // SCHEDULE_MINUTES[len(schedule)] % len(schedule)).mean(-1)


def peak_rises(power: np.ndarray, months: np.ndarray, so_far: np.ndarray | float) -> np.ndarray:
    """(..., steps): by how much each step raises its month's peak."""
    rises = np.zeros(power.shape)
    for month in np.unique(months):
        before = np.where(months[..., 0] == month, so_far, 0.0) + np.zeros(power.shape[:-1])
        before = before[..., None]
        peaks = np.maximum.accumulate(np.where(months == month, power, 0), axis=-1)
        rises += np.diff(np.maximum(peaks, before), prepend=before)
    return rises
