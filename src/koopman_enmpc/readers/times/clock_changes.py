"""Place local times on the UTC line, across the skipped and the doubled hour."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.spacing import usual_step


def localize(times: pd.DataFrame, zone: tzinfo) -> pd.Series:
    """UTC seconds per row, NaN for a time that the clocks skipped.

    A column `length` says that the file gave the ends of intervals, now moved back by that much.
    """
    starts = _localize(times, zone)
    if "length" not in times:
        return starts
    # The hour before the clocks go forward ends at 02:00 in some files, and at 03:00 in others.
    ends = _localize(times.assign(clock=times.clock + times.length), zone)
    return min(starts, ends - times.length, key=lambda s: s.isna().sum() + _breaks(s))


def explains_breaks(times: pd.DataFrame, zone: tzinfo) -> bool:
    """Whether the rows are more even in UTC than as written, if they are in `zone`."""
    wall = times.day + times.clock
    if not (breaks := _breaks(wall)):
        return False
    seconds = localize(times, zone)
    return bool(seconds[times.filled].notna().all()) and _breaks(seconds) < breaks


def check_doubled_hours(table: Table, wall: pd.Series, zone: tzinfo) -> None:
    """Only the order of the rows tells the two passes of a doubled hour apart."""
    first, second = _readings(wall, zone)
    if not (doubled := pd.Series(second > first, wall.index)).any():
        return
    signs = np.sign(wall.diff())
    if min((signs > 0).sum(), (signs < 0).sum()) > 3 + len(wall) / 10:
        raise table.error(
            first_line(doubled),
            "this hour occurs twice, as the clocks went back, and the rows are in no order "
            "that tells which is meant. Export the rows in order of time, or in UTC.",
        )
    for _, block in wall[doubled].groupby(wall // 86_400):
        at_edge = (block.min() == wall.min()) != (block.max() == wall.max())
        steps = block.diff().dropna() * (-1 if signs.sum() < 0 else 1)
        if (steps > 0).all() and not at_edge:
            table.warnings.append(
                f"The hour of {table.place(block.index[0])} occurred twice, as the clocks went "
                "back, but the file has it once; took it as the first. Times in UTC are clear."
            )
            return


def _breaks(seconds: pd.Series) -> int:
    return int((np.diff(np.sort(seconds.dropna())) != usual_step(seconds.dropna())).sum())


def _readings(wall: pd.Series, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """UTC seconds if each doubled hour is the first, and if it is the second."""
    local = pd.DatetimeIndex(pd.to_datetime(wall.to_numpy(), unit="s"))
    first, second = (
        local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        - pd.Timestamp(0, tz=UTC)
        for summer in (True, False)
    )
    both = first.total_seconds().to_numpy(), second.total_seconds().to_numpy()
    return np.minimum(*both), np.maximum(*both)


def _localize(times: pd.DataFrame, zone: tzinfo) -> pd.Series:
    wall = times.day + times.clock
    if np.sign(wall.diff()).sum() < 0:
        return _localize(times[::-1], zone)[::-1]
    first, second = _readings(wall, zone)
    seconds = pd.Series(first, index=wall.index)
    for _, block in wall[second > first].groupby(times.day):
        # The second pass starts where the clock goes back or, in a sorted file, at each repeat.
        back = block.diff() < 0
        later = back.cummax() if back.sum() == 1 else block.groupby(block).cumcount() % 2 == 1
        if not later.any() and block.index[0] == wall.index[0] and len(block) < len(wall):
            later = ~later  # A file that starts in this hour and has it once starts in the second.
        seconds[block.index[later]] += (second - first)[wall.index.get_loc(block.index[0])]
    if times.counted.any():
        seconds = seconds.mask(times.counted, _readings(times.day, zone)[0] + times.clock)
    return seconds
