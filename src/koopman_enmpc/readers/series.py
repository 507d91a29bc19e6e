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
        tag = tag if name in optional else _with_nights(_mended(tag, written.tags[name]))
        held[name] = intervals(tag, step, bridges_blanks=name not in optional)
    first = min(written.start, *(starts[0] for starts, _, _ in held.values()))
    grid = np.arange(first // step * step, max(ends[-1] for _, ends, _ in held.values()), step)
    means = {n: step_means(*held[n], grid, step, wanted.summary(n))["mean"] for n in held}
    frame = pd.DataFrame(means).set_axis(utc_index(grid, step, "time"))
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
    first, last, is_zero = tag.seconds[0], tag.seconds[-1], tag.values == 0
    dawns = np.append(tag.seconds[1:], first + DAY)
    spans = dawns - tag.seconds
    is_night = (spans > 2 * tag.usual) & (spans >= _NIGHT[0]) & (spans <= _NIGHT[1])
    is_night &= is_zero | tag.at_ends
    is_night &= np.roll(is_zero, -1) | (tag.is_amount and not tag.at_ends)
    # A single day shows its sunset by a last row that comes early.
    is_night[-1] &= len(spans) > 3 and spans[-2] + 60 < tag.usual <= HOUR
    if not (nights := list(zip(tag.seconds[is_night], dawns[is_night], strict=True))):
        return tag
    # A night also lies before the first day, and after the last.
    length, is_whole = spans[is_night].min(), is_zero[0] and is_zero[-1]
    if is_whole or abs(nights[0][1] - DAY - first) < HOUR / 4:
        nights.insert(0, (first - length, first))
    if is_whole or (tag.known[-1] and abs(nights[-1][0] + DAY - last) < HOUR / 4):
        nights.append((last, last + length))
    zero = int(is_zero.argmax())
    return tag.with_repeats([(zero, np.arange(dusk, dawn, HOUR / 2)) for dusk, dawn in nights])
