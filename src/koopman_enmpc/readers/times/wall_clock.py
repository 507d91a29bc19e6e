"""Read a table's times as they are written, before any zone is applied."""

import re
from typing import cast

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import is_missing, is_number, is_time
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.store import Cells, by_shape
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.columns import TimeColumns, count_unit
from koopman_enmpc.readers.times.dates import bad_time
from koopman_enmpc.readers.times.hours import HOUR_CELL, read_hours, read_minutes
from koopman_enmpc.readers.times.stamps import DAY, read_stamps, refuse_times

_SERIAL_1970 = 25_569


def read_times(
    table: Table, cells: Cells, columns: TimeColumns, order: DateOrder | None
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
        numbers, units = read_numbers(table, text, columns.date[0])
        if columns.kind == "serial":
            table.notes.append("Read the times as a spreadsheet's day numbers.")
            seconds = _serial_seconds(numbers)
        else:
            seconds = _counted_seconds(table, numbers, units, columns.name(table))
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


def _data_rows(table: Table, cells: Cells, text: pd.Series, time: TimeColumns) -> pd.Series:
    """Leave out repeated headers, rows that hold nothing, and totals or remarks below the data."""
    codes, examples = by_shape(text)
    test = is_time if time.kind == "stamps" else is_number
    keep = pd.Series(np.array([test(cell) for cell in examples])[codes], text.index)
    if time.hour is not None:
        keep &= ~cells[time.hour].str.fullmatch(r"\D{3,}")
    if not keep.any():
        raise bad_time(table, text.index[0], text.iloc[0])
    if keep.all():
        return keep
    last, skipped = first_line(keep[::-1]), []
    rows = cells.frame(text.index[~keep])
    for line, row in rows[(rows != "").any(axis=1)].iterrows():
        line = cast(int, line)
        is_header = text[line] in table.headers[time.date[0]]
        is_remark = line > last or is_header or not any(map(is_number, row.drop(time.all)))
        # "24 lines" is a footer, but "2024-01-3" is a time that was cut short.
        if re.match(r"\d(?!\d* [^\W\d]+$)", text[line]) or not is_remark:
            raise bad_time(table, line, text[line])
        if not all(map(is_missing, row)):
            skipped.append(line)
    if skipped:
        table.notes.append(
            f"Skipped {len(skipped)} row(s) without a time, the first at {table.place(skipped[0])}."
        )
    return keep


def _counted_seconds(table: Table, numbers: pd.Series, units: pd.Series, name: str) -> pd.Series:
    """Elapsed time, in the unit beside each number or else in the header."""
    size = count_unit(name)
    sizes = units.map(count_unit).astype(float).reindex(numbers.index)
    if size is None and sizes.isna().any():
        table.warnings.append(
            f"'{name}' names no unit, so it was read as a count of hours. Name the unit in the "
            "header, as in 'time (s)', 'time (min)' or 'time (h)'."
        )
    seconds = numbers * sizes.fillna(size or 3600)
    # Five minutes may be written as 0.0833 hours.
    return seconds.round(0 if seconds.round().nunique() == seconds.nunique() else 3)


def _serial_seconds(days: pd.Series) -> pd.Series:
    seconds = (days - _SERIAL_1970) * DAY
    minutes = (seconds / 60).round() * 60
    # Four decimals of a day miss the minute by up to five seconds.
    return minutes if ((seconds - minutes).abs() < 5).mean() > 0.5 else seconds.round()
