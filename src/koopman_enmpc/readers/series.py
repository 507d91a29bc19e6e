"""Bring a forecast to the plant's steps. Up to there it is read like a log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.logs.joining import read_files
from koopman_enmpc.readers.logs.meaning import interpreted
from koopman_enmpc.readers.logs.schedules import intervals
from koopman_enmpc.readers.logs.tags import Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR, next_after, step_means, utc_index
from koopman_enmpc.readers.tables.table import Origin
from koopman_enmpc.readers.times.spacing import refuse_leaps
from koopman_enmpc.readers.times.stamps import DAY

# The values around a fault code stand in for it, if they are no further apart than this.
_MENDED = 4 * HOUR
# A span without sunshine is a night if it is this long.
_NIGHT = 2 * HOUR, 22 * HOUR


def read_series(path: Tabular, wanted: Wanted) -> tuple[pd.DataFrame, Origin]:
    """A column per name and a row per step, by its start in UTC; NaN where missing.

    Each value holds until the next row, and is averaged by time over each step.
    """
    (written,) = read_files([path], wanted)
    origin, step, optional = written.origin, wanted.step, wanted.optional
    if not written.tags:
        raise InputError(f"{origin.path}: no column has values for {', '.join(optional)}.")
    held = {}
    for name, tag in interpreted(written, wanted).tags.items():
        refuse_leaps(origin, pd.Series(tag.seconds, tag.lines))
        if not tag.known.any():
            raise InputError(f"{origin.path}: no value of '{name}' is left. Check its unit.")
        if tag.at_ends:
            origin.notes.append(f"The times mark the end of each interval of '{name}'.")
        if name in optional:
            held[name] = intervals(tag, step, bridges_blanks=False)
        else:
            tag = _with_nights(_mended(tag, written.tags[name]))
            held[name] = intervals(tag, step, bridges_blanks=True)
    first = min(written.start, *(starts[0] for starts, _, _ in held.values()))
    grid = np.arange(first // step * step, max(ends[-1] for _, ends, _ in held.values()), step)
    means = {name: step_means(*held[name], grid, step, wanted.summary(name)) for name in held}
    frame = pd.DataFrame({n: means[n]["mean"] for n in held}).set_axis(
        utc_index(grid, step, "time")
    )
    for name in (name for name in wanted.names if frame[name].hasnans):
        gaps = frame.index[frame[name].isna()]
        origin.notes.append(
            f"'{name}' is missing in {len(gaps)} step(s), first at {gaps[0]:%Y-%m-%d %H:%M} UTC."
        )
    return frame, origin


def _mended(tag: Tag, written: Tag) -> Tag:
    """Interpolate the values that were left out as faults, so that one does not end a plan."""
    if written.is_amount:
        return tag
    sound = tag.seconds[tag.known]
    across = next_after(sound, tag.seconds) + next_after(-sound[::-1], -tag.seconds)
    is_mended = written.known & ~tag.known & (across <= _MENDED)
    between = np.interp(tag.seconds, sound, tag.values[tag.known])
    return replace(tag, values=np.where(is_mended, between, tag.values))


def _with_nights(tag: Tag) -> Tag:
    """Forecasts of sunshine have no rows between sunset and sunrise. Add their zeros.

    A rate is zero at both. A mean or an amount need only be zero in the row that covers the night.
    """
    spans, is_zero = np.diff(tag.seconds), tag.values == 0
    is_night = (spans > 2 * tag.usual) & (spans >= _NIGHT[0]) & (spans <= _NIGHT[1])
    is_night &= is_zero[:-1] | tag.at_ends
    is_night &= is_zero[1:] | (tag.is_amount and not tag.at_ends)
    if not (dusks := np.flatnonzero(is_night).tolist()):
        return tag
    nights = [(tag.seconds[row], tag.seconds[row + 1]) for row in dusks]
    # A night also lies before the first day, and after the last.
    length, first, last = spans[dusks].min(), tag.seconds[0], tag.seconds[-1]
    is_whole = is_zero[0] and is_zero[-1]
    if is_whole or abs(nights[0][1] - DAY - first) < HOUR / 4:
        nights.insert(0, (first - length, first))
    if is_whole or (tag.known[-1] and abs(nights[-1][0] + DAY - last) < HOUR / 4):
        nights.append((last, last + length))
    zero = dusks[0] + tag.at_ends
    return tag.with_repeats([(zero, np.arange(dusk, dawn, HOUR / 2)) for dusk, dawn in nights])
