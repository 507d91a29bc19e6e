"""Tell whether a price's time is the start or the end of its interval."""

import re

import pandas as pd

from koopman_enmpc.readers.tables.cells import words
from koopman_enmpc.readers.tables.hours import END_NAME
from koopman_enmpc.readers.tables.stamps import DAY
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.tables.time_columns import TimeColumns
from koopman_enmpc.readers.tables.times import usual_step

_START_NAME = re.compile(r"start|begin|\b(from|von|de|van)\b")
_HOUR = 3600


def interval_starts(table: Table, times: pd.DataFrame, time: TimeColumns) -> pd.DataFrame:
    """Move times that mark the end of their interval to its start."""
    name, wall = words(time.name(table)), times.day + times.clock
    step = usual_step(wall)
    ends_days = (times.clock == DAY).any() and not (times.clock == 0).any()
    # Numbered hours were read as starts already.
    numbered = time.hour is not None and not table.mostly(time.hour, lambda cell: ":" in cell)
    if not ends_days and (numbered or _START_NAME.search(name)):
        return times
    # Australia's market calls the end of an interval its settlement date.
    if ends_days or END_NAME.search(name) or name == "settlementdate" or _is_one_step_late(wall):
        table.notes.append("The times mark the end of each interval; moved them to its start.")
        # With "hour ending 01:00, interval 2", only the hour is named by its end.
        return times.assign(clock=times.clock - (step if time.minute is None else _HOUR))
    # A day in UTC, written in Central European time, looks the same.
    if wall.min() % DAY == step == _HOUR and wall.max() % DAY == 0:
        table.notes.append(
            "The times run from 01:00 to 00:00; took each as the start of its hour. If it is the "
            "end, add 'end' to the name of the time column."
        )
    return times


def _is_one_step_late(wall: pd.Series) -> bool:
    """Whether parts of hours run from 00:15, say, to 00:00: as written, or in Europe from UTC."""
    start, end = wall.min() - usual_step(wall), wall.max()
    at_midnight = all(-time % DAY in range(0, 4 * _HOUR, _HOUR) for time in (start, end))
    return at_midnight and wall.min() % _HOUR > 0
