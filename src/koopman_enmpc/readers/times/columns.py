"""Find the columns that give a table's times."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from koopman_enmpc.readers.cells import SERIAL, TIME_NAME, is_epoch, is_number, is_time, words
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.hours import (
    END_NAME,
    HOUR_CELL,
    HOUR_NAME,
    MINUTE_NAME,
    PART_NAME,
    START_NAME,
)
from koopman_enmpc.readers.times.stamps import ZONE, has_clock, has_zone

# Under these, too, a number such as 1700000000 or 20240131 is a time.
_MOMENT_NAME = re.compile(r"start|begin|^column \d+$|^$|\b(from|von|at|dt|day|tag|index|x|gmt)\b")
_ZONE_NAME = re.compile(r"time ?zone|zeitzone|fuseau|horari|\b(tz|tzone|utc|gmt)\b")
_COUNT_UNITS = {
    "h|hrs?|hours?|std|stunden?": 3600.0,
    "ms|msec|millis|milliseconds?": 0.001,
    "min|mins|minutes?|minuten": 60.0,
    "d|days?|tage": 86_400.0,
    "s|secs?|seconds?|sekunden|x value": 1.0,  # LabVIEW's X_Value counts seconds.
}
SIDE_NAME = re.compile(r"creat|updat|publi|modif|export|fetch|auction|trad(e|ing)|intraday")
_PARTS = ["year|jahr|ano|annee|anno|jaar", "month|monat|mes|mois|mese|maand", "day|tag|dia|jour"]
_SPAN = re.compile(r":\d\d.*(/| - | to | bis ).*\d:\d\d")
_CLOCK = re.compile(r"0?(\d\d?:\d\d)")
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
    table: Table, taken: Collection[int] = (), is_log: bool = False
) -> TimeColumns:
    """Choose among the columns that are not `taken`. Bare numbers are times only by their name."""
    names = {column: words(table.name(column)) for column in table.columns if column not in taken}

    def rank(column: int) -> tuple[bool, ...]:
        name, values = names[column], table.values(column)
        states_zone = re.search("utc|gmt", name) or has_zone(values[0])
        return (
            len(set(values)) == 1,
            bool(SIDE_NAME.search(name)),
            bool(starts) and column not in starts,
            is_epoch(values[0]) and not TIME_NAME.search(name),
            not any(map(has_clock, values)) and not is_epoch(values[0]),
            not states_zone,
            bool(END_NAME.search(name)),
            is_log or not START_NAME.search(name) or not _advances(table, column, stamps),
        )

    def is_hour(column: int) -> bool:
        if not table.mostly(column, HOUR_CELL.fullmatch):
            return False
        if table.mostly(column, lambda cell: ":" in cell or re.match(r"\d+ ?- ?\d", cell)):
            return True
        whole = table.mostly(column, lambda cell: not re.search(r"[.,]\d*[1-9]", cell))
        is_named = bool(HOUR_NAME.search(names[column]))
        return whole and (is_named or _counts_a_day(table.values(column)))

    stamps = [column for column in names if holds_times(table, column)]
    # A log's states were read at its own time, which may be the end of its inputs' interval.
    starts = [] if is_log else _stated_starts(table, stamps)
    dates = sorted(stamps, key=rank)
    hours = sorted((c for c in names if c not in dates and is_hour(c)), key=rank)
    hour, minute = _clock_columns(table, names, hours)
    zone = next((c for c in names if c not in dates and _holds_zones(table, c)), None)
    if dates:
        values = table.values(dates[0])
        moves = len(set(values)) > min(9, len(values) / 2)
        if any(map(has_clock, values)) or (is_epoch(values[0]) and moves):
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
    named = [c for c in numeric if TIME_NAME.search(names[c]) or HOUR_NAME.search(names[c])]
    named += [column for column in numeric if counts_time(table, column)]
    # "time" is likelier than "residence time".
    named.sort(key=lambda column: not counts_time(table, column))
    for column in named:
        cells = table.values(column)
        is_serial = all(map(SERIAL.fullmatch, cells))
        is_serial &= count_unit(names[column]) in (None, 3600, 86_400)
        if is_serial and len({cell[:5] for cell in cells}) <= len(cells) / 12 + 1:
            return TimeColumns((column,), None if hour == column else hour, zone, "serial")
    unnamed = [column for column in numeric[:1] if column == 0 and not table.headers[0]]
    if is_log and (counts := named or unnamed):
        return TimeColumns((counts[0],), kind="count")
    for column in numeric:
        if table.mostly(column, is_time) and (len(set(table.values(column))) > 1 or hour):
            table.warnings.append(
                f"No header names a time, so '{table.name(column)}' was read as one. If that is "
                "right, add 'time' to its name."
            )
            return TimeColumns((column,), None if table.mostly(column, is_epoch) else hour, zone)
    listed = ", ".join(f"'{table.name(column)}'" for column in table.columns[:12])
    for column, name in names.items():
        if TIME_NAME.search(name) and table.values(column):
            listed += f": '{table.values(column)[0][:40]}' is not a date with a time"
            break
    or_counts = ", or a count such as 'time (min)'" if is_log else ""
    raise table.error(
        table.sample[0][0],
        f"no time column was found among {listed}. The file needs dates with times, such as "
        f"2024-01-31 13:00{or_counts}.",
    )


def _stated_starts(table: Table, stamps: list[int]) -> list[int]:
    """Of the `stamps`, those that give each row's start, if its end is given too."""
    names = {c: words(table.name(c)) for c in stamps if _advances(table, c, stamps)}
    others = [column for column in names if not END_NAME.search(names[column])]
    named = [column for column in others if START_NAME.search(names[column])]
    named = named if len(others) < len(names) or len(names) > 2 else []
    named += [column for column in names if table.mostly(column, _SPAN.search)]
    return [c for c in names if any(agree(table, c, start) for start in named)]


def _advances(table: Table, column: int, stamps: list[int]) -> bool:
    """Whether it moves with the rows, unlike the start of a day or a batch."""
    return len(set(table.values(column))) > 0.6 * max(len(set(table.values(c))) for c in stamps)


def agree(table: Table, one: int, other: int) -> bool:
    """Whether two columns show the same time of day in every row, or the same moment."""

    def is_same(first: str, second: str) -> bool:
        with suppress(ValueError):
            if has_zone(first) and has_zone(second):
                return datetime.fromisoformat(first) == datetime.fromisoformat(second)
        clocks = [_CLOCK.findall(cell)[:1] for cell in (first, second)]
        return first == second or clocks[0] == clocks[1] != []

    return all(map(is_same, table.values(one), table.values(other)))


def holds_times(table: Table, column: int) -> bool:
    """Whether the column has dates. A meter can read 1700000000, so numbers need a header too."""
    name = words(table.name(column))
    is_named = any(word.search(name) for word in (TIME_NAME, _MOMENT_NAME, HOUR_NAME, END_NAME))
    is_written = table.mostly(column, lambda cell: not re.fullmatch(r"\d+(\.\d+)?", cell))
    return table.mostly(column, is_time) and (is_named or is_written)


def counts_time(table: Table, column: int) -> bool:
    """Whether the header says time, or a unit of time, and nothing else."""
    rest = re.sub(rf"\b({'|'.join(_COUNT_UNITS)}|in)\b", "", words(table.name(column))).strip()
    is_bare = re.fullmatch(r"(elapsed )?time( ?stamp)?|elapsed|zeit|t", rest) is not None
    # Or it is a unit alone, as in "Seconds"; but "d" or "min" may be anything.
    return is_bare or (not rest and len(table.name(column)) > 3)


def count_unit(text: str) -> float | None:
    """The seconds in the unit of time that `text` names."""
    name = words(text)
    return next((s for unit, s in _COUNT_UNITS.items() if re.search(rf"\b({unit})\b", name)), None)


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


def _holds_zones(table: Table, column: int) -> bool:
    """Whether the header says so, or the cells can be nothing else: -12 and WEST can."""
    name = words(table.name(column))
    if not table.mostly(column, lambda cell: re.fullmatch(ZONE, cell.lower())):
        return False
    if _ZONE_NAME.search(name):
        return True
    clear = r"(utc|gmt).*|[ce]es?t|[mow]es?z|bst|[ecmp]dt|[cmp]st|[+-]\d\d?:\d\d|"
    clear += r"(africa|america|asia|australia|europe|pacific)/.*"
    if name in ("zone", "offset") or not table.headers[column]:
        clear += r"|est|[+-](0\d|1[0-4])(00|30|45)"
    return any(re.fullmatch(clear, cell.lower()) for cell in table.values(column))
