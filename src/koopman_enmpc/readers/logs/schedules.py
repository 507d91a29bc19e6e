"""Values that hold from one row to the next, however far that is: forecasts and bounds."""

import numpy as np

from koopman_enmpc.readers.logs.tags import Tag
from koopman_enmpc.readers.resampling import HOUR, like_a_neighbour, next_after

Intervals = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Rising starts and ends in seconds, and the value that holds between each pair."""


def intervals(tag: Tag, step: int, bridges_blanks: bool) -> Intervals:
    """The last row lasts as long as the one before it, or else a `step`."""
    if not tag.at_ends:
        return _from_starts(tag.seconds, tag.values, step, bridges_blanks)
    # Backwards in time, ends are starts.
    ends, starts, values = _from_starts(-tag.seconds[::-1], tag.values[::-1], step, bridges_blanks)
    return -starts[::-1], -ends[::-1], values[::-1]


def _from_starts(
    seconds: np.ndarray, values: np.ndarray, step: int, bridges_blanks: bool
) -> Intervals:
    known, spans = ~np.isnan(values), np.diff(seconds)
    # A schedule has uneven rows on purpose. Among even ones, a long span is a gap.
    if len(spans) and like_a_neighbour(spans).mean() > 0.6:
        before, after = np.append(0, spans[:-1]), np.append(spans[1:], 0)
        is_gap = spans > np.maximum(HOUR, 1.5 * np.maximum(before, after))
        spans = np.where(is_gap, np.where(before > 0, before, after), spans)
    lengths = np.append(spans, spans[-1] if len(spans) else step)[known]
    starts = seconds[known]
    if bridges_blanks and len(starts) > 1:
        # Empty cells are bridged for up to an hour, or if the column is only coarser than others.
        between = np.diff(starts)
        has_blanks = next_after(seconds[~known], starts[:-1]) < starts[1:]
        bridged = (between <= HOUR) | (has_blanks & like_a_neighbour(between))
        lengths[:-1] = np.where(bridged, between, lengths[:-1])
        if bridged[-1] and has_blanks[-1] and not known[-1]:
            lengths[-1] = between[-1]
    return starts, starts + lengths, values[known]
