"""Find the columns that give a table's times."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from koopman_enmpc.readers.tables.cells import is_epoch, is_number, is_time, words
from koopman_enmpc.readers.tables.hours import (
    END_NAME,
    HOUR_CELL,
    HOUR_NAME,
    MINUTE_NAME,
    PART_NAME,
)
from koopman_enmpc.readers.tables.stamps import ZONE, has_clock
from koopman_enmpc.readers.tables.table import Table

_TIME_NAME = re.compile(r"time|date|datum|zeit|fecha|\b(t|data|tijd|temps|elapsed|step|utc)\b")
_SIDE_NAME = re.compile(r"creat|updat|publi|modif|export|fetch|auction|trad(e|ing)|intraday")
_PARTS = ["year|jahr|ano|annee|anno|jaar", "month|monat|mes|mois|mese|maand", "day|tag|dia|jour"]
_BARE_PARTS = re.compile(r"(19|20)\d\d (0?\d|1[0-2]) [0-3]?\d \d\d?")


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...]
    """One column, or one each for year, month and day."""
    hour: int | None = None
    zone: int | None = None
    kind: str = "stamps"
    """`stamps`, `serial` for a spreadsheet's day numbers, or `count` for elapsed time."""
    minute: int | None = None

    @property
    def all(self) -> list[int]:
        columns = (*self.date, self.hour, self.minute, self.zone)
        return [column for column in columns if column is not None]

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
        return whole and bool(
            _counts_a_day(table.values(column)) or HOUR_NAME.search(names[column])
        )

    dates = sorted((column for column in names if table.mostly(column, is_time)), key=rank)
    hours = sorted(
        (column for column in names if column not in dates and is_hour(column)), key=rank
    )
    hour, minute = _clock_columns(table, names, hours)
    zone = next((c for c in names if c not in dates and table.mostly(c, _is_zone_name)), None)
    if dates:
        values = table.values(dates[0])
        complete = any(map(has_clock, values)) or (is_epoch(values[0]) and len(set(values)) > 9)
        if complete:
            return TimeColumns((dates[0],), zone=zone)
        return TimeColumns((dates[0],), hour, zone, minute=minute)
    parts = [[c for c in names if re.fullmatch(part, names[c])] for part in _PARTS]
    if all(parts):
        hours = [column for column in hours if HOUR_NAME.search(names[column])]
        hour, minute = _clock_columns(table, names, hours)
        return TimeColumns(tuple(part[0] for part in parts), hour, zone, minute=minute)
    if not any(table.headers) and _BARE_PARTS.fullmatch(" ".join(table.sample[0][1][:4])):
        table.notes.append("Read the first four columns as year, month, day and hour.")
        return TimeColumns((0, 1, 2), 3, zone)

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
    for column, name in names.items():
        if _TIME_NAME.search(name) and table.values(column):
            listed += f": '{table.values(column)[0][:40]}' is not a date with a time"
            break
    or_counts = ", or a column 'time' that counts hours" if allow_counts else ""
    raise table.error(
        table.sample[0][0],
        f"no time column was found among {listed}. The file needs dates with times, such as "
        f"2024-01-31 13:00{or_counts}.",
    )


def _counts_a_day(cells: list[str]) -> bool:
    """Whether the cells number a day's hours or, unlike a row index, repeat its shorter parts."""
    numbers = {cell.lstrip("0") for cell in cells}
    sizes = (1, 2, 4) if len(numbers) < len(cells) / 1.5 else (1,)
    return any(
        set(map(str, range(1, 24 * size))) <= numbers and len(numbers) <= 25 * size
        for size in sizes
    )


def _clock_columns(
    table: Table, names: dict[int, str], hours: list[int]
) -> tuple[int | None, int | None]:
    """Of the likely `hours`, best first, the one to read; and a column that divides its hours."""

    def divides(column: int) -> bool:
        is_part = set(table.values(column)) <= set(map(str, range(1, 13)))
        name = names[column]
        return bool(MINUTE_NAME.search(name) or (PART_NAME.search(name) and is_part))

    minute = next(filter(divides, names), None)
    if not (others := [column for column in hours if column != minute]):
        return (hours[0] if hours else None), None
    # Beside the hour there may be a count of the day's quarter-hours.
    sizes = {column: len(set(table.values(column))) for column in others}
    hour = next((c for c in others if sizes[c] > 1.5 * sizes[others[0]]), others[0])
    has_minutes = any(re.search(r":(?!00)", cell) for cell in table.values(hour))
    return hour, None if has_minutes or hour != others[0] else minute


def _is_zone_name(cell: str) -> bool:
    # An area such as DE/LU has the form of a zone's name.
    return len(cell) > 2 and bool(re.fullmatch(ZONE, cell.lower())) and "/" not in cell[:4]
