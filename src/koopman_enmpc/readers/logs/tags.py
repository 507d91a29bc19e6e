"""Variables as they were logged: each a series with its own times, whatever the file's layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from koopman_enmpc.readers.logs.names import Offer
from koopman_enmpc.readers.resampling import HOUR
from koopman_enmpc.readers.tables.table import Origin
from koopman_enmpc.readers.times.spacing import evenness, usual_step

FILE_LINES = 1 << 40
"""More than a file can have, so that one number can give both the file and the line."""
ARRAYS = ("seconds", "values", "empty", "lines")
"""The fields of a tag that have an entry for each of its rows."""
# Older faults no longer bear on a plan, and are not worth a warning at every step.
_RECENT = 168 * HOUR


@dataclass(frozen=True)
class Tag:
    seconds: np.ndarray
    """Rising: in UTC if the zone is known, else as written."""
    values: np.ndarray
    """In the plant's unit; NaN where missing."""
    empty: np.ndarray
    """Whether the cell is simply empty, which in some files means "unchanged"."""
    lines: np.ndarray
    shares_rows: bool
    """Whether other variables may be the reason that a row exists."""
    has_unit: bool
    is_amount: bool
    """Whether the values are yet in the plant's unit times hours, as kWh are for kW."""
    at_ends: bool
    """Whether each value is that of the time before its row."""
    on_change: bool
    """Whether a value holds until the next row, however long that takes."""
    sign: int = 0
    """That of the part of the values which the variable takes, or 0 for all."""
    may_be_lost: bool = False
    """Whether lost rows would explain its long gaps too."""

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def usual(self) -> float:
        """Seconds from one row to the next."""
        return usual_step(self.seconds)

    @cached_property
    def evenness(self) -> float:
        return evenness(self.seconds)

    @property
    def form(self) -> tuple[bool, bool]:
        """Only values of the same form can follow each other."""
        return self.is_amount, self.at_ends

    def is_as_coarse_as(self, step: int) -> bool:
        return not self.on_change and self.usual > 0.75 * step

    def rows(self, chosen: np.ndarray) -> "Tag":
        """`chosen` is a mask, or holds positions."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in ARRAYS})

    def with_repeats(self, repeats: Sequence[tuple[int, np.ndarray]]) -> "Tag":
        """For each pair, the row at that position again at those times, where there is none."""
        copied = [np.full(len(times), row) for row, times in repeats]
        rows = np.concatenate([np.arange(len(self.seconds)), *copied])
        seconds = np.concatenate([self.seconds, *(times for _, times in repeats)])
        seconds, firsts = np.unique(seconds, return_index=True)
        return replace(self.rows(rows[firsts]), seconds=seconds)


@dataclass(frozen=True)
class Logged:
    """The variables that have values in a file, or in several that were joined."""

    origin: Origin
    tags: dict[str, Tag]
    offer: Offer
    zone: str | None
    """In words, if it is known."""
    counts_time: bool
    """Whether the times are counted from a start, and are no dates."""
    is_recent: bool = False
    """Whether a controller is to take up from its end."""
    seams: tuple[float, ...] = ()
    """The times at which a long file, among those that were joined, begins or ends."""

    @property
    def clock(self) -> tuple[bool, bool]:
        """Only times of the same clock can be compared."""
        return self.counts_time, self.zone is None

    @cached_property
    def start(self) -> float:
        return min(tag.seconds[0] for tag in self.tags.values())

    @cached_property
    def end(self) -> float:
        return max(tag.seconds[-1] for tag in self.tags.values())

    @cached_property
    def forms(self) -> dict[str, tuple[bool, bool]]:
        return {name: tag.form for name, tag in self.tags.items()}

    def matters(self, seconds: np.ndarray) -> np.ndarray:
        return seconds >= (self.end - _RECENT if self.is_recent else -np.inf)

    def index(self, seconds: np.ndarray) -> pd.Index:
        """UTC if the zone is known, else the times as written, or a count of hours."""
        if self.counts_time:
            return pd.Index(seconds / HOUR, name="time")
        return pd.to_datetime(seconds, unit="s", utc=bool(self.zone)).rename("time")
