"""A price series on a regular grid, with how it was read."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


@dataclass(frozen=True)
class Prices:
    series: pd.Series
    """Price per MWh for every UTC step from the first price to the last; NaN in long gaps."""
    column: str
    zone: str
    """The zone of the file's times, and how it is known."""
    notes: list[str]
    """Everything that was converted, inferred, filled or skipped. Notes quote no prices."""
    warnings: list[str] = field(default_factory=list)
    """Doubts that the user should settle, since the numbers may be wrong."""


def to_csv(series: pd.Series) -> str:
    """Write `utc_timestamp,price`, with gaps empty."""
    table = series.rename("price").rename_axis("utc_timestamp")
    return table.to_csv(date_format=TIME_FORMAT, lineterminator="\n")


def gaps(series: pd.Series) -> list[tuple[int, int]]:
    """Return the position and the length of each run of NaN."""
    edges = np.flatnonzero(np.diff(series.isna().to_numpy(), prepend=False, append=False))
    return [(int(start), int(end - start)) for start, end in edges.reshape(-1, 2)]


def summary(prices: Prices, minutes: int = 60) -> str:
    """What was read, for a series with steps of `minutes`. It leaves out the warnings."""
    series = prices.series
    first, last = (f"{time:%Y-%m-%d %H:%M}" for time in series.index[[0, -1]])
    count = "hours" if minutes == 60 else f"steps of {minutes} minutes"
    empty = f"{len(gaps(series))} left, {series.isna().sum() * minutes / 60:g} hour(s) in all"
    lines = [
        ("column", prices.column),
        ("zone", prices.zone),
        ("span", f"{first} to {last} UTC, {len(series):,} {count}"),
        ("gaps", empty if series.hasnans else "none left"),
        ("price", f"mean {series.mean():.4f}, range {series.min():g} to {series.max():g} per MWh"),
        *(("note", note) for note in prices.notes),
    ]
    return "\n".join(f"{key + ':':8}{text}" for key, text in lines)
