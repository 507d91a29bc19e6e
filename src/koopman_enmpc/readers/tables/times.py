"""Read a table's times as they are written, before any zone is applied."""

import re

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.cells import is_missing, is_number, is_time, words
from koopman_enmpc.readers.tables.hours import (
    HOUR_CELL,
    read_hours,
    read_minutes,
)
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.stamps import DAY, bad_time, read_stamps, refuse_times
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.tables.time_columns import TimeColumns

_COUNT_UNITS = {"s|sec|seconds?|sekunden": 1, "min|minutes?|minuten": 60, "d|days?|tage": DAY}
_SERIAL_1970 = 25_569


def read_times(
    table: Table, cells: pd.DataFrame, columns: TimeColumns, order: DateOrder | None
) -> pd.DataFrame:
    """Return `day`, `clock`, `zone` and `counted` for the rows of `cells` that hold data."""
    if order not in (None, "day-first", "month-first"):
        raise InputError(f"The date order is day-first or month-first, not '{order}'.")
    text = cells[columns.date[0]]
    if len(columns.date) == 3:
        text = text + "-" + cells[columns.date[1]] + "-" + cells[columns.date[2]]
    if columns.hour is not None:
        # Merged cells give the date once a day.
        has_hour = cells[columns.hour].map(lambda cell: bool(HOUR_CELL.fullmatch(cell)))
        text = text.mask((text == "") & has_hour).ffill().fillna("")
    text = text[_data_rows(table, cells, text, columns)]

    if columns.kind == "stamps":
        times = read_stamps(table, text, order)
    else:
        numbers, _ = read_numbers(table, text, columns.date[0])
        if columns.kind == "serial":
            table.notes.append("Read the times as a spreadsheet's day numbers.")
            seconds = ((numbers - _SERIAL_1970) * 1440).round() * 60
        else:
            seconds = (numbers * _count_unit(table, columns)).round()
        refuse_times(table, ~(seconds.abs() < 7e9), text)
        times = pd.DataFrame({"day": seconds // DAY * DAY, "clock": seconds % DAY, "zone": ""})
    times["counted"] = False
    if columns.hour is not None:
        hours = read_hours(table, cells[columns.hour][text.index], columns.hour, times.day)
        times = times.assign(clock=hours.clock, counted=hours.counted, zone=times.zone + hours.zone)
    if columns.minute is not None:
        times["clock"] += read_minutes(table, cells[columns.minute][text.index], columns.minute)
    if columns.zone is not None:
        times["zone"] = times.zone.mask(times.zone == "", cells[columns.zone])
    return times


def _data_rows(table: Table, cells: pd.DataFrame, text: pd.Series, time: TimeColumns) -> pd.Series:
    """Leave out repeated headers, rows that hold nothing, and totals or remarks below the data."""
    test = is_time if time.kind == "stamps" else is_number
    keep = text.map({cell: test(cell) for cell in text.unique()}).astype(bool)
    if time.hour is not None:
        keep &= cells[time.hour].map(lambda cell: not re.fullmatch(r"\D{3,}", cell))
    if not keep.any():
        raise bad_time(table, text.index[0], text.iloc[0])
    last, skipped = first_line(keep[::-1]), []
    for line in text.index[~keep]:
        row = cells.loc[line]
        is_header = text[line] in table.headers[time.date[0]]
        is_remark = line > last or is_header or not any(map(is_number, row.drop(time.all)))
        if text[line][:1].isdigit() or not is_remark:
            raise bad_time(table, line, text[line])
        if not all(map(is_missing, row)):
            skipped.append(line)
    if skipped:
        table.notes.append(
            f"Skipped {len(skipped)} row(s) without a time, the first at {table.place(skipped[0])}."
        )
    return keep


def _count_unit(table: Table, columns: TimeColumns) -> int:
    name = columns.name(table)
    for pattern, seconds in _COUNT_UNITS.items():
        if re.search(rf"\b({pattern})\b", words(name)):
            return seconds
    table.notes.append(f"Read '{name}' as a count of hours.")
    return 3600


def usual_step(seconds: pd.Series) -> float:
    """The median distance of distinct times, or an hour if there is only one."""
    steps = np.diff(np.unique(seconds))
    return float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 3600.0


def refuse_coarse(table: Table, seconds: pd.Series, way_out: str, slack: float = 0.0) -> None:
    step = usual_step(seconds)
    if step <= 3600 + slack:
        return
    days = step / DAY
    names = {"daily": (1, 1), "weekly": (7, 7), "monthly": (28, 31), "yearly": (365, 366)}
    name = next((name for name, (low, high) in names.items() if low <= days <= high), None)
    ordered = seconds.drop_duplicates().sort_values()
    raise table.error(
        first_line(ordered.diff() == step),
        f"the rows are {name or f'{step / 3600:g} hours apart'}, which is coarser than hourly. "
        + way_out,
    )


def drop_repeats(table: Table, seconds: pd.Series, values: pd.DataFrame) -> pd.Index:
    """Return the lines to keep, in order of time. Rows of one time must agree."""
    rows = pd.concat([seconds.to_frame(), values], axis=1, ignore_index=True).sort_index()
    distinct = rows.drop_duplicates()[0]
    if (clash := distinct.duplicated()).any():
        line = first_line(clash)
        other = first_line(distinct == distinct[line])
        raise table.error(
            line,
            f"this row repeats the time of {table.place(other)} with a different value "
            f"({clash.sum()} conflicting duplicate(s) in all). Delete the wrong rows or, if the "
            "clocks went back in that hour, give the local zone with --timezone.",
        )
    if repeats := len(rows) - len(distinct):
        table.notes.append(f"Dropped {repeats} row(s) that repeat another exactly.")
    return distinct.sort_values().index
