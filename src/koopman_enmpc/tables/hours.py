"""Read the hour column that stands beside a date column."""

import re

import pandas as pd

from koopman_enmpc.tables.cells import words
from koopman_enmpc.tables.stamps import CLOCK, DAY, END, ZONE, clock_seconds, refuse_times
from koopman_enmpc.tables.table import Table

HOUR_NAME = re.compile(
    r"\b(hours?|hr|he|stunden?|heures?|horas?|ora|uur|godzina|hodina|timm?e|tunti|uhrzeit|zeit"
    r"|period[eo]?|interval+|mtu)\b|^h$"
)
END_NAME = re.compile(r"\b(end|ending|ende|endzeit|endtime|bis|to|until|till?|fin|fine|tot|he)\b")
HOUR_CELL = re.compile(
    rf"(?:[a-z]{{1,7}} ?)?{CLOCK}(?:\.0)?(?: ?[ab*])?"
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
    # Half-hours and quarter-hours are numbered the same way.
    usual = numbers.groupby(days).max().median()
    per_hour = 4 if usual > 50 else 2 if usual > 25 else 1
    if numbers.min() > 0:
        if numbers.max() < 23 * per_hour + 1 and not END_NAME.search(words(table.name(column))):
            raise table.error(
                cells.index[0],
                f"'{table.name(column)}' holds neither hour 0 nor hour 24, so it is unclear "
                "whether 1 is a day's first hour. Write the hours as 01:00, or add a full day.",
            )
        table.notes.append(f"'{table.name(column)}' counts from 1, which starts at midnight.")
        numbers -= 1
    refuse_times(table, numbers >= 25 * per_hour, cells)
    last = numbers.groupby(days).transform("max") + 1
    distinct = numbers.groupby(days).transform("nunique")
    counted = (last > 24 * per_hour) | ((last == 23 * per_hour) & (distinct == last))
    return pd.DataFrame({"clock": numbers * 3600 / per_hour, "zone": zones, "counted": counted})
