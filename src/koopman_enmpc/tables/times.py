"""Find a table's time columns and read them as they are written, before any zone is applied."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.tables.cells import is_epoch, is_missing, is_number, is_time, words
from koopman_enmpc.tables.hours import END_NAME, HOUR_CELL, HOUR_NAME, read_hours
from koopman_enmpc.tables.numbers import read_numbers
from koopman_enmpc.tables.options import DateOrder
from koopman_enmpc.tables.stamps import DAY, ZONE, bad_time, has_clock, read_stamps, refuse_times
from koopman_enmpc.tables.table import Table, first_line

_TIME_NAME = re.compile(r"time|date|datum|zeit|fecha|\b(t|data|tijd|temps|elapsed|step|utc)\b")
_SIDE_NAME = re.compile(r"creat|updat|publi|modif|export|fetch|auction|trad(e|ing)|intraday")
_PARTS = ["year|jahr|ano|annee|anno|jaar", "month|monat|mes|mois|mese|maand", "day|tag|dia|jour"]
_COUNT_UNITS = {"s|sec|seconds?|sekunden": 1, "min|minutes?|minuten": 60, "d|days?|tage": DAY}
_SERIAL_1970 = 25_569


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...]
    """One column, or one each for year, month and day."""
    hour: int | None = None
    zone: int | None = None
    kind: str = "stamps"
    """`stamps`, `serial` for a spreadsheet's day numbers, or `count` for elapsed time."""

    @property
    def all(self) -> list[int]:
        return [column for column in (*self.date, self.hour, self.zone) if column is not None]

    def name(self, table: Table) -> str:
        return " ".join(table.name(column) for column in self.all)


def find_time_columns(
    table: Table, taken: Collection[int] = (), allow_counts: bool = False
) -> TimeColumns:
    """Choose by content first and by name second. Columns in `taken` are known to be values."""
    names = {column: words(table.name(column)) for column in table.columns if column not in taken}

    def rank(column: int) -> tuple[bool, ...]:
        name, values = names[column], table.values(column)
        states_zone = re.search(r"\b(utc|gmt)\b", name) or re.search(r"Z|\+", values[0])
        return (
            len(set(values)) == 1,
            bool(_SIDE_NAME.search(name)),
            bool(END_NAME.search(name)),
            is_epoch(values[0]) and not _TIME_NAME.search(name),
            not any(map(has_clock, values)) and not is_epoch(values[0]),
            not states_zone,
        )

    def is_hour(column: int) -> bool:
        if not table.mostly(column, HOUR_CELL.fullmatch):
            return False
        if table.mostly(column, lambda cell: ":" in cell or re.match(r"\d+ ?- ?\d", cell)):
            return True
        whole = table.mostly(column, lambda cell: not re.search(r"[.,]\d*[1-9]", cell))
        numbers = {cell.lstrip("0") for cell in table.values(column)}
        is_run = set(map(str, range(1, 24))) <= numbers and len(numbers) <= 25
        return whole and (is_run or bool(HOUR_NAME.search(names[column])))

    dates = sorted((column for column in names if table.mostly(column, is_time)), key=rank)
    hours = sorted(
        (column for column in names if column not in dates and is_hour(column)), key=rank
    )
    hour = hours[0] if hours else None
    zone = next((c for c in names if c not in dates and table.mostly(c, _is_zone_name)), None)
    if dates:
        values = table.values(dates[0])
        complete = any(map(has_clock, values)) or (is_epoch(values[0]) and len(set(values)) > 9)
        return TimeColumns((dates[0],), None if complete else hour, zone)
    parts = [[c for c in names if re.fullmatch(part, names[c])] for part in _PARTS]
    if all(parts):
        hour = next((column for column in hours if HOUR_NAME.search(names[column])), None)
        return TimeColumns(tuple(part[0] for part in parts), hour, zone)

    numeric = [column for column in names if table.mostly(column, is_number)]
    named = [c for c in numeric if _TIME_NAME.search(names[c]) or HOUR_NAME.search(names[c])]
    for column in named:
        cells = table.values(column)
        is_serial = all(re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell) for cell in cells)
        if is_serial and len({cell[:5] for cell in cells}) <= len(cells) / 12 + 1:
            return TimeColumns((column,), None if hour == column else hour, zone, "serial")
    unnamed = [column for column in numeric[:1] if column == 0 and not table.headers[0]]
    if allow_counts and (counts := named or unnamed):
        return TimeColumns((counts[0],), kind="count")
    listed = ", ".join(f"'{table.name(column)}'" for column in table.columns[:12])
    or_counts = ", or a column 'time' that counts hours" if allow_counts else ""
    raise table.error(
        table.sample[0][0],
        f"no time column was found among {listed}. The file needs dates with times, such as "
        f"2024-01-31 13:00{or_counts}.",
    )


def _is_zone_name(cell: str) -> bool:
    # An area such as DE/LU has the form of a zone's name.
    return len(cell) > 2 and bool(re.fullmatch(ZONE, cell.lower())) and "/" not in cell[:4]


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
