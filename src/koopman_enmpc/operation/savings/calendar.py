"""Steps laid out by their local day, and by their place in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# A day is whole with this share of its steps. That lets in one of 23 hours, and a short outage.
_WHOLE = 0.8


@dataclass(frozen=True)
class Calendar:
    times: pd.DatetimeIndex
    """(steps,), local."""
    dates: np.ndarray
    """(days,): those that have a step, in days since Thursday 1970-01-01."""
    day: np.ndarray
    """(steps,): the place of each step's day in `dates`."""
    slot: np.ndarray
    """(steps,): its place in that day, by the local clock."""
    slots: int

    @classmethod
    def of(cls, times: pd.DatetimeIndex, step_minutes: int) -> "Calendar":
        minutes = times.tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)
        dates, day = np.unique(minutes // 1440, return_inverse=True)
        return cls(times, dates, day, minutes % 1440 // step_minutes, 1440 // step_minutes)

    @property
    def weekdays(self) -> np.ndarray:
        """(days,), with 0 for Monday."""
        return (self.dates + 3) % 7

    def totals(self, values: np.ndarray) -> np.ndarray:
        """(days, ...): the sums of `values` (steps, ...)."""
        sums = np.zeros((len(self.dates), *values.shape[1:]))
        np.add.at(sums, self.day, values)
        return sums

    def after(self, days: np.ndarray) -> np.ndarray:
        """(days,): whether the day before is among the `days` (days,)."""
        return np.isin(self.dates - 1, self.dates[days])

    def whole_days(self, chosen: np.ndarray) -> np.ndarray:
        """(days,): whether nearly all of a day's steps are `chosen` (steps,)."""
        return self.totals(chosen) >= _WHOLE * self.slots

    def laid_out(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """(days, slots, k): the `chosen` steps' `values` (steps, k), and else zero.

        The hour that a change of the clock repeats holds the sum of both.
        """
        table = np.zeros((len(self.dates), self.slots, values.shape[1]))
        np.add.at(table, (self.day[chosen], self.slot[chosen]), values[chosen])
        return table

    def profiles(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """As `laid_out`, but a step that a day lacks is the usual one, shifted like its others."""
        is_known = np.isfinite(values)
        sums = self.laid_out(np.where(is_known, values, 0.0), chosen)
        counts = self.laid_out(is_known, chosen)
        usual = sums.sum(axis=0) / counts.sum(axis=0).clip(min=1)
        shift = (sums - counts * usual).sum(axis=1) / counts.sum(axis=1).clip(min=1)
        return np.where(counts > 0, sums / counts.clip(min=1), usual + shift[:, None])
