"""Read forecasts and other series whose values hold from one row to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.logs.names import Wanted
from koopman_enmpc.readers.logs.tags import Tag, read_tags
from koopman_enmpc.readers.resampling import (
    HOUR,
    like_a_neighbour,
    next_after,
    step_means,
    step_seconds,
    utc_index,
)
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import open_table
from koopman_enmpc.readers.times.columns import names_ends
from koopman_enmpc.readers.times.spacing import refuse_leaps

Intervals = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Rising starts and ends in UTC seconds, and the value that holds between each pair."""


@dataclass(frozen=True)
class Series:
    frame: pd.DataFrame
    """A column per name and a row per step, indexed by its start in UTC; NaN where missing."""
    notes: list[str]
    warnings: list[str]


def read_series(
    path: Tabular,
    names: Sequence[str],
    optional: Sequence[str] = (),
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    *,
    step_minutes: int = 60,
    units: Mapping[str, str] | None = None,
) -> Series:
    """Read the columns `names`, and those of `optional` that have values, in any layout of a log.

    Each value holds until the next row, and is averaged by time over each step. The last row lasts
    as long as the one before it. An empty cell of an `optional` column is never held over. The
    other arguments are those of `read_log`, but the times must have a zone.
    """
    step, table = step_seconds(step_minutes), open_table(path)
    wanted = Wanted.of(names, optional, None)
    tags, zone = read_tags(table, wanted, units or {}, timezone, date_order, needs_zone=True)
    if not tags:
        raise table.error(table.sample[0][0], f"no column has values for {', '.join(optional)}.")
    table.notes.append(f"Times are in {zone}.")
    intervals = {}
    for name, tag in tags.items():
        refuse_leaps(table, pd.Series(tag.seconds, tag.lines))
        if names_ends(table, tag.time):
            table.notes.append("The times mark the end of each interval; moved them to its start.")
            # Backwards in time, ends are starts.
            mirror = replace(tag, seconds=-tag.seconds[::-1], values=tag.values[::-1])
            ends, starts, values = _intervals(mirror, name in optional, step)
            intervals[name] = -starts[::-1], -ends[::-1], values[::-1]
        else:
            intervals[name] = _intervals(tag, name in optional, step)
    first = min(
        min(tag.seconds[0] for tag in tags.values()), *(i[0][0] for i in intervals.values())
    )
    grid = np.arange(first // step * step, max(i[1][-1] for i in intervals.values()), step)
    frame = pd.DataFrame({n: step_means(*i, grid, step)["mean"] for n, i in intervals.items()})
    frame.index = utc_index(grid, step, "time")
    for name in (name for name in tags if name not in optional and frame[name].hasnans):
        gaps = frame.index[frame[name].isna()]
        table.notes.append(
            f"'{name}' is missing in {len(gaps)} step(s), first at {gaps[0]:%Y-%m-%d %H:%M} UTC."
        )
    return Series(frame, [*dict.fromkeys(table.notes)], [*dict.fromkeys(table.warnings)])


def _intervals(tag: Tag, is_optional: bool, step: int) -> Intervals:
    known = ~np.isnan(tag.values)
    spans = np.diff(tag.seconds)
    # A schedule has uneven rows on purpose. Among even ones, a long span is a gap.
    if len(spans) and like_a_neighbour(spans).mean() > 0.6:
        before, after = np.append(0, spans[:-1]), np.append(spans[1:], 0)
        is_gap = spans > np.maximum(HOUR, 1.5 * np.maximum(before, after))
        spans = np.where(is_gap, np.where(before > 0, before, after), spans)
    lengths = np.append(spans, spans[-1] if len(spans) else step)[known]
    starts = tag.seconds[known]
    if not is_optional and len(starts) > 1:
        # Empty cells are bridged for up to an hour, or if the column is only coarser than others.
        between = np.diff(starts)
        has_blanks = next_after(tag.seconds[~known], starts[:-1]) < starts[1:]
        bridged = (between <= HOUR) | (has_blanks & like_a_neighbour(between))
        lengths[:-1] = np.where(bridged, between, lengths[:-1])
        if bridged[-1] and has_blanks[-1] and not known[-1]:
            lengths[-1] = between[-1]
    return starts, starts + lengths, tag.values[known]
