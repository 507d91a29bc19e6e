"""Bring a forecast to the plant's steps. Up to there it is read like a log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.logs.joining import read_files
from koopman_enmpc.readers.logs.meaning import interpreted
from koopman_enmpc.readers.logs.schedules import intervals
from koopman_enmpc.readers.logs.tags import Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR, next_after, step_means, step_seconds, utc_index
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.times.spacing import refuse_leaps

# The values around a fault code stand in for it, if they are no further apart than this.
_MENDED = 4 * HOUR
# A span without sunshine is a night if it is this long.
_NIGHT = 3 * HOUR, 22 * HOUR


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
    **more: Any,
) -> Series:
    """Read the columns `names`, and the bounds `optional`, in any layout of a log.

    Each value holds until the next row, and is averaged by time over each step. The times must
    have a zone. The other arguments, and any `more`, are the fields of `Wanted`.
    """
    step = step_seconds(step_minutes)
    more |= {"kind": "forecast", "timezone": timezone, "date_order": date_order}
    wanted = Wanted(
        names, optional, held=names, bounds=optional, units=units or {}, step=step, **more
    )
    (written,) = read_files([path], wanted)
    origin = written.origin
    if not written.tags:
        raise InputError(f"{origin.path}: no column has values for {', '.join(optional)}.")
    held = {}
    for name, tag in interpreted(written, wanted, step).tags.items():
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
    frame = pd.DataFrame(
        {n: step_means(*held[n], grid, step, wanted.summary(n))["mean"] for n in held}
    )
    frame.index = utc_index(grid, step, "time")
    for name in (name for name in names if frame[name].hasnans):
        gaps = frame.index[frame[name].isna()]
        origin.notes.append(
            f"'{name}' is missing in {len(gaps)} step(s), first at {gaps[0]:%Y-%m-%d %H:%M} UTC."
        )
    return Series(frame, origin.notes, origin.warnings)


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
    if is_zero[0] and (is_zero[-1] or tag.at_ends):
        nights += [(first - length, first)] + [(last, last + length)] * int(is_zero[-1])
    zero = dusks[0] + tag.at_ends
    return tag.with_repeats([(zero, np.arange(dusk, dawn, HOUR / 2)) for dusk, dawn in nights])
