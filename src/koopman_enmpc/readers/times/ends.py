"""Tell whether a table's times end their intervals."""

import re
from dataclasses import replace

import pandas as pd

from koopman_enmpc.readers.cells import is_time, words
from koopman_enmpc.readers.tables.options import DateOrder, ReadOptions, parse_zone
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.columns import TimeColumns, agree
from koopman_enmpc.readers.times.hours import END_NAME, HOUR_CELL, START_NAME
from koopman_enmpc.readers.times.spacing import usual_step
from koopman_enmpc.readers.times.stamps import CLOCK, DAY, clock_seconds, read_stamps
from koopman_enmpc.readers.times.zones import to_utc


def marks_ends(table: Table, time: TimeColumns, options: ReadOptions) -> bool:
    """By their header, or by the slots beside them."""
    if time.hour is not None and not table.mostly(time.hour, lambda cell: ":" in cell):
        return False  # Numbered hours are read as starts.
    names = {
        c: words(table.name(c)) for c in table.columns if c not in time.all and table.values(c)
    }
    name, ends = words(time.name(table)), [c for c in names if END_NAME.search(names[c])]
    if END_NAME.search(name) or any(agree(table, time.date[0], column) for column in ends):
        return True
    if START_NAME.search(name) or time.hour is not None:
        return False
    clocks = [column for column in names if table.mostly(column, HOUR_CELL.fullmatch)]
    clocks.sort(key=lambda column: ("utc" in names[column]) != ("utc" in name))
    pairs = [[s, e] for s in clocks if START_NAME.search(names[s]) for e in clocks if e in ends]
    for columns in [*pairs, *([column] for column in clocks)]:
        if len(slots := _slots(table, time.date[0], columns, options.date_order)) > 1:
            return _ends_slots(table, time, slots, options.timezone)
    return False


def _slots(table: Table, stamps: int, columns: list[int], order: DateOrder | None) -> pd.DataFrame:
    """The sample's times, with the `start` and `end` that the `columns` give as times of day."""
    rows = {}
    for line, row in table.sample:
        text = " ".join(row[column] for column in columns if column < len(row))
        edges = [clock_seconds(m) for m in re.finditer(CLOCK, text.lower()) if ":" in m[0]]
        if len(edges) == 2 and is_time(stamp := "".join(row[stamps : stamps + 1])):
            rows[line] = stamp, *edges
    slots = pd.DataFrame(rows.values(), list(rows), ["text", "start", "end"])
    return slots.join(read_stamps(replace(table, notes=[]), slots.text, order)) if rows else slots


def _ends_slots(table: Table, time: TimeColumns, slots: pd.DataFrame, zone: str | None) -> bool:
    """Times of day may be in another zone than the stamps, which shifts them by hours."""

    def fits(edges: pd.Series, clock: pd.Series, cycle: int = DAY) -> bool:
        return bool(((edges - clock + 90) % cycle < 180).mean() > 0.5)

    clocks = [wall := slots.day + slots.clock]
    if not fits(slots.end, slots.start + usual_step(wall)):
        return False  # They are not the rows' own.
    if zone:
        rows = slots.assign(filled=True, counted=False)
        utc, _ = to_utc(replace(table, notes=[], warnings=[]), rows, time, zone, required=True)
        local = pd.to_datetime(utc, unit="s", utc=True).dt.tz_convert(parse_zone(zone))
        clocks.append(3600 * local.dt.hour + 60 * local.dt.minute)
    # Whatever the zone, the minutes tell the edges of a quarter-hour apart.
    for cycle in (DAY, 1800):
        found = [e for c in clocks for e in ("start", "end") if fits(slots[e], c, cycle)]
        if len(set(found)) == 1:
            return found[0] == "end"
    edge = next((e for e in ("start", "end") if fits(slots[e], wall, 3600)), "start")
    table.warnings.append(
        f"The times of day beside '{time.name(table)}' may be in another zone; took it as the "
        f"{edge} of each slot. Give theirs with --timezone, or add 'start' or 'end' to its name."
    )
    return edge == "end"
