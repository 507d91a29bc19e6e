"""Read the hour column that stands beside a date column."""

import re

import pandas as pd

from koopman_enmpc.readers.cells import words
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.stamps import CLOCK, DAY, END, ZONE, clock_seconds, refuse_times

HOUR_NAME = re.compile(
    r"\b(hours?|hr|he|stunden?|heures?|horas?|ora|uur|godzina|hodina|timm?e|tunti|uhrzeit|zeit"
    r"|period[eo]?|interval+|mtu)\b|^h$"
)
START_NAME = re.compile(
    r"start|begin|anfang|debut|inicio|inizio|from\b|\b(von|ab|de|van|vanaf|fran?|desde|od|alku)\b"
)
END_NAME = re.compile(
    r"\b(ends?|(hour)?ending|ende|endzeit|\w*end(time|date)|bis|to|until|till?|fin|fine|tot|he)\b"
    r"|(interval|period|hour|time)end|\b(eind(e|tijd)?|slutt?(id|tid)?|hasta|fim|koniec|loppu)\b"
)
MINUTE_NAME = re.compile(r"^(min|minut[eo][ns]?)$")
PART_NAME = re.compile(r"\b(interval+|quarter|viertelstunde|period[eo]?)\b")
HOUR_CELL = re.compile(
    rf"(?:[a-z]{{1,7}} ?)?{CLOCK}(?:\.0)?(?: ?(?P<letter>[ab*]))?"
    rf"(?: ?\(?(?P<zone>(?!-)(?:{ZONE}))\)?)?(?P<end>{END}|-[a-z]\d+)",
    re.IGNORECASE,
)


def read_hours(table: Table, cells: pd.Series, column: int, days: pd.Series) -> pd.DataFrame:
    """Return per row `clock` in seconds since midnight, `zone` and `counted`.

    `counted` marks days whose hours are numbered through a clock change, 1 to 23 or 1 to 25.
    """
    found = {cell: match for cell in cells.unique() if (match := HOUR_CELL.fullmatch(cell))}
    refuse_times(table, ~cells.isin(found), cells)
    zones = cells.map({cell: match["zone"] or "" for cell, match in found.items()})
    # The last quarter-hour of a 25-hour day is number 100, not one o'clock.
    if any(m["half"] or m["end"] or m["minute"] for cell, m in found.items() if cell != "100"):
        clock = cells.map({cell: clock_seconds(match) for cell, match in found.items()})
        refuse_times(table, clock > DAY, cells)
        return pd.DataFrame({"clock": clock, "zone": zones, "counted": False})

    numbers = cells.map({c: 100 if c == "100" else int(m["hour"]) for c, m in found.items()})
    per_hour = _rows_per_hour(numbers, days)
    if numbers.min() > 0:
        if (numbers <= 23 * per_hour).all() and not END_NAME.search(words(table.name(column))):
            raise table.error(
                cells.index[0],
                f"'{table.name(column)}' holds neither hour 0 nor hour 24, so it is unclear "
                "whether 1 is a day's first hour. Write the hours as 01:00, or add a full day.",
            )
        table.notes.append(f"'{table.name(column)}' counts from 1, which starts at midnight.")
        numbers -= 1
    refuse_times(table, numbers >= 25 * per_hour, cells)
    # A day of 25 hours may slip in a 2A, or split its 3 into 3A and 3B.
    letters = cells.map({cell: ord((m["letter"] or " ").lower()) for cell, m in found.items()})
    places = (256 * numbers + letters).groupby(days).rank(method="dense") - 1
    numbers = numbers.mask((places.groupby(days).transform("max") == 24) & (per_hour == 1), places)
    last = numbers.groupby(days).transform("max") + 1
    distinct = numbers.groupby(days).transform("nunique")
    counted = (last > 24 * per_hour) | ((last == 23 * per_hour) & (distinct == last))
    return pd.DataFrame({"clock": numbers * 3600 / per_hour, "zone": zones, "counted": counted})


def read_minutes(table: Table, cells: pd.Series, column: int) -> pd.Series:
    """Return seconds past the hour, from minutes or from the numbered parts of an hour."""
    refuse_times(table, ~cells.map(str.isdecimal).astype(bool), cells)
    numbers = cells.map(float)
    if MINUTE_NAME.search(words(table.name(column))):
        refuse_times(table, numbers > 59, cells)
        return 60 * numbers
    parts = next((parts for parts in (2, 4) if numbers.max() <= parts), 12)
    refuse_times(table, ~numbers.between(1, parts), cells)
    return (numbers - 1) * 3600 / parts


def _rows_per_hour(numbers: pd.Series, days: pd.Series) -> pd.Series:
    """Half-hours and quarter-hours are numbered like hours, and markets switch between them."""
    highest = numbers.groupby(days).transform("max")
    own = 1 + (highest > 25) + 2 * (highest > 50)
    usual = own.groupby(days).first().quantile(0.5, interpolation="higher")
    whole = (numbers.groupby(days).transform("nunique") / own).between(23, 25)
    # The first 24 quarter-hours of a last, unfinished day look like a day of hours.
    return own.where(whole & ((days < days.max()) | (own > usual)), usual)
