"""Read a column of dates, times or intervals, written as text or as epoch numbers."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.cells import DATE, is_date, is_epoch, month_number
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import Table, first_line

DAY = 86_400
CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?::?(?P<seconds>[0-5]\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:h|uhr)\b)?"
)
ZONE = (
    r"(?:(?:utc|gmt) ?)?[+-]\d\d?(?::?\d\d)?(?![\d./])|[a-z]+/[a-z_/]+"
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
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_FIELDS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


class _Stamp(NamedTuple):
    fields: tuple[int, int, int]
    """Year, month and day if `mark` is empty, else three numbers in the file's order."""
    mark: str
    clock: float
    zone: str


def clock_seconds(match: re.Match[str]) -> float:
    """Seconds since midnight of a match of `CLOCK`."""
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = float((match["seconds"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(match["minute"] or 0) + seconds


def has_clock(cell: str) -> bool:
    stamp = _parse(cell)
    return stamp is not None and stamp.clock > 0


def read_stamps(table: Table, cells: pd.Series, order: DateOrder | None) -> pd.DataFrame:
    """Return per row `day` and `clock`, in seconds since 1970 and since midnight, and `zone`."""
    codes, texts = pd.factorize(cells)
    lines = cells.index[np.unique(codes, return_index=True)[1]]
    if sum(map(is_date, texts[:200])) < 0.9 * len(texts[:200]) and any(map(is_epoch, texts[:200])):
        stamps = [_parse_epoch(text) for text in texts]
    else:
        stamps = [_parse(text) for text in texts]
    for text, line, stamp in zip(texts, lines, stamps, strict=True):
        if stamp is None or stamp.clock > DAY:
            raise bad_time(table, line, text)
    frame = pd.DataFrame(stamps, index=lines).assign(text=list(texts))
    # In 01:00-02:00, the second part ends an interval. A real offset takes two values at most.
    if frame.zone[frame.zone.str.startswith("-")].nunique() > 2:
        frame["zone"] = ""
    frame["day"] = DAY * _days(table, frame, order)
    return frame[["day", "clock", "zone"]].iloc[codes].set_axis(cells.index)


def bad_time(table: Table, line: int, text: str) -> InputError:
    cause = f"'{text[:60]}' is not a valid time" if text else "the time is missing"
    return table.error(line, f"{cause}. Write it like the other rows, or delete the row.")


def refuse_times(table: Table, faulty: pd.Series, cells: pd.Series) -> None:
    if faulty.any():
        raise bad_time(table, first_line(faulty), cells[first_line(faulty)])


def _parse(text: str) -> _Stamp | None:
    match = _STAMP.fullmatch(text)
    if match is None:
        return None
    mark = ""
    if match["first"]:
        fields = int(match["first"]), int(match["second"]), int(match["third"])
        mark = match["mark"] if len(match["first"]) < 4 else ""
    elif compact := match["compact"]:
        fields = int(compact[:4]), int(compact[4:6]), int(compact[6:])
    else:
        month = month_number(match["month"] or match["month_"]) or 0
        fields = int(match["year"] or match["year_"]), month, int(match["day"] or match["day_"])
    return _Stamp(fields, mark, clock_seconds(match), match["zone"] or "")


def _parse_epoch(text: str) -> _Stamp | None:
    if not is_epoch(text):
        return None
    seconds = float(text)
    while seconds > 1e10:
        seconds /= 1000
    days, clock = divmod(round(seconds, 3), DAY)
    day = date.fromordinal(_EPOCH_DAY + int(days))
    return _Stamp((day.year, day.month, day.day), "", clock, "UTC")


def _day_number(fields: tuple[int, int, int], order: str) -> float:
    year, month, day = (fields[place] for place in _FIELDS[order])
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH_DAY if 1900 < year < 2200 else np.nan
    except ValueError:
        return np.nan


def _days(table: Table, frame: pd.DataFrame, order: DateOrder | None) -> pd.Series:
    """Count days since 1970, in the order of day and month that is given or that the file shows."""
    keys = list(zip(frame.fields, frame.mark, strict=True))

    def read(name: str) -> pd.Series:
        days = {key: _day_number(key[0], name if key[1] else "year-first") for key in set(keys)}
        return pd.Series([days[key] for key in keys], index=frame.index)

    unclear = frame[frame.mark != ""]
    names = [order] if order else list(_FIELDS) if len(unclear) else ["year-first"]
    readings = {name: read(name) for name in names}
    valid = {name: days for name, days in readings.items() if days.notna().all()}
    if not valid:
        name = min(readings, key=lambda name: readings[name].isna().sum())
        line = first_line(readings[name].isna())
        if line not in unclear.index:
            raise bad_time(table, line, frame.text[line])
        way_out = "Change --date-order" if order else "Write all dates in the same order"
        raise table.error(line, f"'{frame.text[line]}' is no {name} date. {way_out}.")
    first = next(iter(valid))
    if all(days.equals(valid[first]) for days in valid.values()):
        return valid[first]

    # Swapping day and month turns consecutive days into jumps of a month.
    steady = [name for name, days in valid.items() if (np.diff(np.unique(days)) == 1).any()]
    if len(steady) == 1:
        table.notes.append(f"Read the dates {steady[0]}, the only order with consecutive days.")
        return valid[steady[0]]
    if "day-first" in valid and (unclear.mark == ".").all():
        table.notes.append("Read the dates day-first, as dates with dots are written.")
        return valid["day-first"]
    line = first_line(pd.DataFrame(valid).nunique(axis=1) > 1)
    raise table.error(
        line,
        f"the date order of '{frame.text[line]}' is ambiguous. Give --date-order day-first or "
        "month-first (date_order in the params).",
    )
