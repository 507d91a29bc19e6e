"""Read a column of dates, times or intervals, written as text or as epoch numbers."""

import re
import sys
from typing import cast

import numpy as np
import pandas as pd

from koopman_enmpc.readers.cells import DATE, is_date, is_epoch, month_number
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.store import by_shape
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.dates import bad_time, count_days

DAY = 86_400
CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?::?(?P<seconds>[0-5]\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:h|uhr)\b)?"
)
ZONE = (
    r"(?:(?:utc|gmt) ?)?[+-]\d\d?(?::?\d\d)?(?![\d.]|/(?!\d{4}))|[a-z]+/[a-z_/]+"
    r"|z\b|(?:utc|gmt|[cew]es?t|[mow]es?z|bst|[ecmp][sd]t)\b"
)
# The end of an interval is not read: portals get it wrong at clock changes.
END = r"(?: ?(?:-|/|to|bis) ?\d.*)?"
_STAMP = re.compile(
    rf"{DATE}(?:(?:[t_]|,? (?:(?:at|um|klo?) |kl\. ?)?|,| - (?=\d\d?:))?{CLOCK})?"
    rf"(?: ?[(\[]?(?P<zone>{ZONE})[)\]]?)?"
    rf"(?: ?\[[\w/]+\]| \(?[a-z]{{3,4}}\)?)?{END}",
    re.IGNORECASE,
)


def clock_seconds(match: re.Match[str]) -> float:
    """Seconds since midnight of a match of `CLOCK`."""
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = float((match["seconds"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(match["minute"] or 0) + seconds


def shown(time: pd.Timestamp) -> str:
    """As messages give a time."""
    return time.isoformat(" ", "minutes")


def has_clock(cell: str) -> bool:
    """Whether it is a date with a time after midnight."""
    match = _STAMP.fullmatch(cell)
    return match is not None and clock_seconds(match) > 0


def has_zone(cell: str) -> bool:
    match = _STAMP.fullmatch(cell)
    return is_epoch(cell) or (match is not None and bool(match["zone"]))


def read_stamps(table: Table, cells: pd.Series, order: DateOrder | None) -> pd.DataFrame:
    """Return per row `day` and `clock`, in seconds since 1970 and since midnight, and `zone`."""
    first = cells.iloc[:5000].unique()[:200]
    if sum(map(is_date, first)) < 0.9 * len(first) and any(map(is_epoch, first)):
        return _read_epochs(table, cells)
    # Cells of one shape have their fields in the same places, so a pattern need match only one.
    codes, examples = by_shape(cells)
    parts = []
    for code, group in cells.groupby(codes):
        if (match := _STAMP.fullmatch(example := examples[cast(int, code)])) is None:
            raise bad_time(table, group.index[0], example)
        parts.append(_fields(group, match))
    frame = pd.concat(parts).loc[cells.index]
    refuse_times(table, ~(frame.clock <= DAY), cells)
    # In 01:00-02:00, the second part ends an interval. A real offset takes two values at most.
    if sum(zone.startswith("-") for zone in frame.zone.unique()) > 2:
        frame["zone"] = ""
    dates = frame[["one", "two", "three", "mark"]]
    distinct = dates.drop_duplicates().assign(text=cells)
    days = count_days(table, distinct, order).to_numpy()
    numbers = dates.groupby(list(dates), sort=False).ngroup().to_numpy()
    return frame[["clock", "zone"]].assign(day=DAY * days[numbers])


def refuse_times(table: Table, faulty: pd.Series, cells: pd.Series) -> None:
    if faulty.any():
        raise bad_time(table, first_line(faulty), cells[first_line(faulty)])


def _fields(cells: pd.Series, match: re.Match[str]) -> pd.DataFrame:
    """Cut cells of one shape where `match` cuts the first. An impossible `clock` is NaN.

    `one`, `two` and `three` are year, month and day if `mark` is empty, else as the file has them.
    """
    letters = cells.to_numpy(dtype=str).view(np.uint32).reshape(len(cells), -1)

    def number(start: int, end: int) -> np.ndarray:
        return (letters[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1]

    def field(*names: str) -> np.ndarray:
        return number(*max(map(match.span, names)))

    mark = ""
    if match["first"]:
        date = [field("first"), field("second"), field("third")]
        mark = match["mark"] if len(match["first"]) < 4 else ""
    elif match["compact"]:
        date = [field("compact") // 10_000, field("compact") // 100 % 100, field("compact") % 100]
    else:
        month = month_number(match["month"] or match["month_"]) or 0
        date = [field("year", "year_"), np.full(len(cells), month), field("day", "day_")]
    hour, minute, (start, end) = field("hour"), field("minute"), match.span("seconds")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = number(start, min(start + 2, end))
    if end > start + 3:
        seconds += number(start + 3, end) / 10.0 ** (end - start - 3)
    clock = np.where((minute < 60) & (seconds < 60), 3600 * hour + 60 * minute + seconds, np.nan)
    start, end = match.span("zone")
    zones = [sys.intern(cell[start:end]) for cell in cells.tolist()] if match["zone"] else ""
    fields = dict(zip(["one", "two", "three"], np.array(date, dtype=int), strict=True))
    return pd.DataFrame({**fields, "mark": mark, "clock": clock, "zone": zones}, cells.index)


def _read_epochs(table: Table, cells: pd.Series) -> pd.DataFrame:
    refuse_times(table, ~cells.map(is_epoch).astype(bool), cells)
    seconds = cells.astype(float)
    while (fine := seconds > 1e10).any():
        seconds = seconds.mask(fine, seconds / 1000)
    seconds = seconds.round(3)
    return pd.DataFrame({"day": seconds // DAY * DAY, "clock": seconds % DAY, "zone": "UTC"})
