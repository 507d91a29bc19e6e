"""Settle the order of day and month, and count the days."""

from datetime import date

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import Table, first_line

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_FIELDS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


def count_days(table: Table, frame: pd.DataFrame, order: DateOrder | None) -> pd.Series:
    """Count days since 1970, in the order of day and month that is given or that the file shows.

    `frame` has a row for each date: its numbers `one`, `two` and `three`, their `mark` unless the
    year comes first, and its `text`.
    """
    keys = [((a, b, c), mark) for a, b, c, mark in frame[["one", "two", "three", "mark"]].values]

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
    if len(valid) == 1 and len(unclear):
        table.inferred.setdefault("order", first)
    if table.inferred.get("order") in valid:
        return valid[table.inferred["order"]]
    if all(days.equals(valid[first]) for days in valid.values()):
        return valid[first]

    # Swapping day and month turns consecutive days into jumps of a month.
    steady = [name for name, days in valid.items() if (np.diff(np.unique(days)) == 1).any()]
    if len(steady) == 1:
        table.notes.append(f"Read the dates {steady[0]}, the only order with consecutive days.")
        table.inferred["order"] = steady[0]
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


def _day_number(fields: tuple[int, int, int], order: str) -> float:
    year, month, day = (fields[place] for place in _FIELDS[order])
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH_DAY if 1900 < year < 2200 else np.nan
    except ValueError:
        return np.nan


def bad_time(table: Table, line: int, text: str) -> InputError:
    cause = f"'{text[:60]}' is not a valid time" if text else "the time is missing"
    return table.error(line, f"{cause}. Write it like the other rows, or delete the row.")
