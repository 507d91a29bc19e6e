"""Find the interval for which each price holds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import words
from koopman_enmpc.readers.resampling import HOUR, like_a_neighbour, next_after
from koopman_enmpc.readers.tables.options import DateOrder, ReadOptions
from koopman_enmpc.readers.tables.store import Cells
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.columns import TimeColumns, holds_times
from koopman_enmpc.readers.times.ends import marks_ends
from koopman_enmpc.readers.times.hours import END_NAME, START_NAME
from koopman_enmpc.readers.times.spacing import usual_step
from koopman_enmpc.readers.times.stamps import DAY, read_stamps
from koopman_enmpc.readers.times.zones import stated_offsets

_END_CLOCK = re.compile(r":\d\d.*?(?:-|/| to | bis ).*?(?<![\d:])(\d\d?):(\d\d)(?!.*[AaPp]\.?[Mm])")


def end_columns(table: Table, time: TimeColumns) -> list[int]:
    """Columns that may give the end of the interval that `time` starts."""
    others = [c for c in table.columns if c not in time.all and holds_times(table, c)]
    return [c for c in others if END_NAME.search(words(table.name(c)))]


def stated_lengths(
    table: Table, cells: Cells, time: TimeColumns, times: pd.DataFrame, order: DateOrder | None
) -> pd.Series:
    """Each row's seconds until its stated end, or NaN. Most ends must meet the next start."""
    wall = times.day + times.clock
    following = next_after(np.unique(wall), wall.to_numpy())
    for stamps in _stated_ends(table, cells, time, times, order):
        # An interval may be written as ending at 00:59 or 00:59:59.
        ends = ((stamps.day + stamps.clock + 60) // 300 * 300).reindex(wall.index)
        if (ends == following).sum() >= max(1, np.isfinite(following).sum() / 2):
            shift = stated_offsets(table, times.zone) - stated_offsets(table, stamps.zone)
            lengths = ends - wall + shift.fillna(0)
            return lengths.where(lengths.between(0, DAY, "neither"))
    return pd.Series(np.nan, wall.index)


def _stated_ends(
    table: Table, cells: Cells, time: TimeColumns, times: pd.DataFrame, order: DateOrder | None
) -> Iterator[pd.DataFrame]:
    """What may be the ends, like the frame of `read_stamps`: a column, or "start - end"."""
    for column in end_columns(table, time):
        text = cells[column].loc[times.index]
        # The starts are enough to read the file, so a faulty end is no error.
        with suppress(InputError):
            if len(text := text[text.str.contains(r"\d")]):
                yield read_stamps(replace(table, notes=[]), text, order)
    column = time.date[0] if time.hour is None else time.hour
    if table.mostly(column, _END_CLOCK.search):
        parts = cells[column].loc[times.index].str.extract(_END_CLOCK).astype(float)
        clock = HOUR * parts[0] + 60 * parts[1]
        yield times.assign(clock=clock.mask(clock == 0, DAY))


def interval_starts(
    table: Table, times: pd.DataFrame, time: TimeColumns, options: ReadOptions
) -> pd.DataFrame:
    """Move times that mark the end of their interval to its start, by a new column `length`."""
    name, wall = words(time.name(table)), times.day + times.clock
    ends_days = (times.clock == DAY).any() and not (times.clock == 0).any()
    # Numbered hours were read as starts already.
    numbered = time.hour is not None and not table.mostly(time.hour, lambda cell: ":" in cell)
    if not ends_days and (numbered or START_NAME.search(name) or times.stated.notna().any()):
        return times
    # Australia's market calls the end of an interval its settlement date.
    if ends_days or name == "settlementdate" or marks_ends(table, time, options):
        table.notes.append("The times mark the end of each interval; moved them to its start.")
    elif _is_one_step_late(wall):
        table.warnings.append(
            "The times run from one step after midnight to midnight; took each as the end of its "
            "interval. To settle it, add 'start' or 'end' to the name of the time column."
        )
    else:
        # A day in UTC, written in Central European time, looks the same.
        if wall.min() % DAY == usual_step(wall) == HOUR and wall.max() % DAY == 0:
            table.warnings.append(
                "The times run from 01:00 to 00:00; took each as the start of its hour. To settle "
                "it, add 'start' or 'end' to the name of the time column."
            )
        return times
    if time.minute is not None:
        # With "hour ending 01:00, interval 2", only the hour is named by its end.
        return times.assign(clock=times.clock - HOUR)
    # Backwards in time, ends are starts.
    mirrored = -(wall / 60).round() * 60
    distinct = np.unique(mirrored)
    length = _lengths(distinct)[np.searchsorted(distinct, mirrored)]
    return times.assign(clock=times.clock - length, length=length)


def interval_ends(
    table: Table, rows: pd.DataFrame, blanks: np.ndarray, max_gap_hours: int
) -> np.ndarray:
    """When each price stops, in UTC seconds.

    `rows` has a rising `start`, the `price`, and the `stated` length or NaN. `blanks` are the
    rising times of rows without a price.
    """
    starts = rows.start.to_numpy()
    spans, lengths = np.diff(starts, append=np.inf), _lengths(starts)
    is_even = like_a_neighbour(spans)
    # An empty cell ends a price, unless hourly prices stand in a table of quarter-hours.
    until_blank = np.where(is_even, np.inf, next_after(blanks, starts) - starts)
    free = rows.stated.isna().to_numpy() & (until_blank >= spans) & np.isfinite(spans)
    holes = free & ~is_even & (spans > usual_step(starts)) & (usual_step(starts) < HOUR)
    within_hours = ((starts + lengths) % HOUR > 0) | (np.append(starts[1:], 0) % HOUR > 0)
    if (holes & within_hours).any() and (np.diff(rows.price) != 0).all():
        # No price repeats the one before, so the source leaves such rows out.
        lengths = np.where(holes & (spans <= max_gap_hours * HOUR), spans, lengths)
    if (held := holes & (lengths == spans)).any():
        table.notes.append(
            f"Rows are absent after {held.sum()} price(s), the first at "
            f"{table.place(rows.index[held][0])}; held each until the next row, as sources leave "
            "out a price that repeats."
        )
    lengths = np.where(rows.stated.notna(), rows.stated, np.minimum(lengths, until_blank))
    return starts + np.minimum(lengths, spans)


def _lengths(starts: np.ndarray) -> np.ndarray:
    """A price lasts until the next or, if that is over an hour away, as long as the one before."""
    spans = pd.Series(np.diff(starts, append=np.inf))
    near = spans.where(spans <= HOUR)
    before = near.ffill().bfill().fillna(HOUR).to_numpy()
    if (near < HOUR).any():
        before = np.minimum(before, HOUR - starts % HOUR)
    return np.where(near.notna(), near, before)


def _is_one_step_late(wall: pd.Series) -> bool:
    """Whether parts of hours run from 00:15, say, to 00:00: as written, or in Europe from UTC."""
    start, end = wall.min() - usual_step(wall), wall.max()
    at_midnight = all(-time % DAY in range(0, 4 * HOUR, HOUR) for time in (start, end))
    return at_midnight and wall.min() % HOUR > 0
