"""What a plant pays for its power, and the one function that works out a bill."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

KW_PER_MW = 1000
HOURS_A_MONTH = 365.25 * 24 / 12


class Bill(NamedTuple):
    """What each step (..., steps) costs, in a price per MWh times the power's unit times hours."""

    energy: np.ndarray
    """What was drawn, at the market's price."""
    fees: np.ndarray
    export: np.ndarray
    """What was fed in. It is negative where that earns money."""
    peak: np.ndarray
    """The charge for raising the month's peak."""

    @property
    def total(self) -> np.ndarray:
        return self.energy + self.fees + self.export + self.peak

    def pro_rata(self, step_hours: float) -> "Bill":
        """With one peak charge spread evenly, as if the month went on like these steps."""
        each_step = self.peak.sum(axis=-1, keepdims=True) * step_hours / HOURS_A_MONTH
        return self._replace(peak=np.broadcast_to(each_step, self.peak.shape))


@dataclass(frozen=True)
class Tariff:
    """What is paid beside the market's price. All is in the currency of that price.

    Args:
        fee: Added to the price of what is drawn, per MWh. Or 24 values, by the local hour.
        export: What is paid for power that is fed in, per MWh. None is the market's price.
        peak: The charge per kW of the highest step in a calendar month.
        timezone: That of those hours and months, such as "Europe/Vienna".
    """

    fee: float | Sequence[float] = 0
    export: float | None = None
    peak: float = 0
    timezone: str = "UTC"

    @property
    def needs_time(self) -> bool:
        return bool(self.peak or np.ndim(self.fee))

    def calendar(self, seconds: np.ndarray) -> np.ndarray:
        """(steps, 2): the local hour and a count of months, from UTC `seconds` (steps,)."""
        zone = ZoneInfo(self.timezone)
        times = [datetime.fromtimestamp(second, zone) for second in seconds.tolist()]
        return np.reshape([(time.hour, 12 * time.year + time.month) for time in times], (-1, 2))

    def rates(self, prices: np.ndarray, calendar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per MWh that is drawn and that is fed in, at the market's `prices` (..., steps)."""
        fees = np.take(self.fee, calendar[..., 0]) if np.ndim(self.fee) else self.fee
        return prices + fees, prices if self.export is None else np.full(prices.shape, self.export)

    def bill(
        self,
        power: np.ndarray,
        prices: np.ndarray,
        calendar: np.ndarray,
        step_hours: float,
        peak_so_far: np.ndarray | float = 0.0,
    ) -> Bill:
        """For `power` (..., steps). `peak_so_far` (...,) is that of the first step's month."""
        power = np.broadcast_arrays(power, prices)[0]
        drawn, (buying, selling) = np.maximum(power, 0), self.rates(prices, calendar)
        rises = peak_rises(power, calendar[..., 1], peak_so_far) if self.peak else 0 * power
        return Bill(
            energy=prices * drawn * step_hours,
            fees=(buying - prices) * drawn * step_hours,
            export=selling * (power - drawn) * step_hours,
            peak=self.peak * KW_PER_MW * rises,
        )


MARKET_ONLY = Tariff()


def peak_rises(power: np.ndarray, months: np.ndarray, so_far: np.ndarray | float) -> np.ndarray:
    """(..., steps): by how much each step raises its month's peak."""
    rises = np.zeros(power.shape)
    for month in np.unique(months):
        before = np.where(months[..., 0] == month, so_far, 0.0) + np.zeros(power.shape[:-1])
        before = before[..., None]
        peaks = np.maximum.accumulate(np.where(months == month, power, 0), axis=-1)
        rises += np.diff(np.maximum(peaks, before), prepend=before)
    return rises
