"""Bring one tag to the plant's step: a state is interpolated, an input held and averaged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.readers.logs.changes import rests
from koopman_enmpc.readers.logs.schedules import intervals
from koopman_enmpc.readers.logs.tags import Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR, next_after, step_means
from koopman_enmpc.readers.tables.table import Origin


def slack(step: int) -> float:
    """Seconds by which a logger's clock may miss the start of a step."""
    return min(60, step / 10)


def on_grid(tag: Tag, step: int, phase: float) -> Tag:
    """Move the samples of a steady logger onto the starts of steps that they only just miss."""
    nearest = np.round((tag.seconds - phase) / step) * step + phase
    miss = pd.Series(np.abs(tag.seconds - nearest))
    near = miss <= min(slack(step), tag.usual / 2)
    if not miss[near].any() or tag.evenness < 0.5:
        return tag
    rows = miss[near].groupby(nearest[near]).idxmin().to_numpy()
    seconds = tag.seconds.copy()
    seconds[rows] = nearest[rows]
    return replace(tag, seconds=seconds)


def interpolated(origin: Origin, name: str, tag: Tag, grid: np.ndarray, step: int) -> np.ndarray:
    """The value at each time of `grid`; NaN in a long gap."""
    seconds, values = tag.seconds[tag.known], tag.values[tag.known]
    before = -next_after(-seconds[::-1], -grid)
    gap = next_after(seconds, grid) - before
    between = np.where(gap <= _short_gap(tag, step), np.interp(grid, seconds, values), np.nan)
    samples = pd.Series(values, seconds)
    nearest = samples.reindex(grid, method="nearest", tolerance=slack(step)).to_numpy()
    is_made = ~np.isnan(between) & np.isnan(nearest)
    if is_made.any():
        origin.notes.append(
            f"Interpolated '{name}' at {is_made.sum()} time(s), across up to "
            f"{gap[is_made].max() / 60:.3g} minutes."
        )
    return np.where(np.isnan(between), nearest, between)


def rested(origin: Origin, name: str, tag: Tag, end: float, step: int, phase: float) -> Tag:
    """A state that is written on change, with its value again at each step through which it rests.

    `end` is that of the log.
    """
    lengths = np.minimum(rests(tag), end + slack(step) - tag.seconds)
    # Across a short gap between two values, it is interpolated like any state.
    is_short = np.append(tag.known[1:] & (np.diff(tag.seconds) <= _short_gap(tag, step)), False)
    firsts = np.ceil((tag.seconds - phase) / step) * step + phase
    rows = np.flatnonzero(~is_short & (firsts < tag.seconds + lengths)).tolist()
    if (longest := lengths[rows].max(initial=0)) > _short_gap(tag, step):
        _note_on_change(origin, name, longest)
    ends = tag.seconds + lengths
    return tag.with_repeats([(row, np.arange(firsts[row], ends[row], step)) for row in rows])


def held(origin: Origin, wanted: Wanted, name: str, tag: Tag, grid: np.ndarray) -> np.ndarray:
    """The mean over the step from each time of `grid`; NaN if a part of it is unknown.

    A bound is as a forecast would give it, and a mark is 0 in the part that is unknown.
    """
    step, is_schedule = wanted.step, name in wanted.bounds and not tag.on_change
    if tag.at_ends or is_schedule:
        pieces = intervals(tag, step, bridges_blanks=not is_schedule)
    else:
        origin = replace(origin, warnings=[]) if name in wanted.marks else origin
        starts, lengths = tag.seconds[tag.known], _lengths(origin, name, tag, grid[-1], step)
        pieces = starts, starts + lengths, tag.values[tag.known]
    steps = step_means(*pieces, grid, step, wanted.summary(name))
    in_part = steps["mean"] * steps.covered / step if name in wanted.marks else np.nan
    is_whole = is_schedule | (steps.covered >= step - slack(step))
    return steps["mean"].where(is_whole, in_part).to_numpy()


def _lengths(origin: Origin, name: str, tag: Tag, last: float, step: int) -> np.ndarray:
    """The seconds for which each known value holds. The `last` step starts then."""
    starts = tag.seconds[tag.known]
    spans = np.diff(starts, append=np.inf)
    until_missing = next_after(tag.seconds[~tag.known], starts) - starts
    if tag.on_change:
        lengths = np.minimum(until_missing, np.minimum(spans, last + step - starts).clip(0))
        longest = np.minimum(lengths, last - starts).max()
        if longest > _short_gap(tag, step):
            _note_on_change(origin, name, longest, tag.may_be_lost)
    else:
        # Before a long gap, a value holds only until the next sample was due.
        lengths = np.minimum(until_missing, np.where(spans <= 1.5 * tag.usual, spans, tag.usual))
    return np.where(spans <= _short_gap(tag, step), spans, np.minimum(lengths, spans))


def _note_on_change(origin: Origin, name: str, seconds: float, is_unsure: bool = False) -> None:
    text = f"Took '{name}' as written only on change, and held it for up to {seconds / HOUR:.3g} h."
    doubt = " If its rows were lost instead, cut that time from the log." if is_unsure else ""
    (origin.warnings if doubt else origin.notes).append(text + doubt)


def _short_gap(tag: Tag, step: int) -> float:
    """The longest time between two values that is bridged.

    It is a step or, up to an hour, three of the tag's usual distances. Hourly rows may be half an
    hour late, but not missing.
    """
    usual = min(tag.usual, HOUR)
    return max(step + slack(step), min(3 * usual, HOUR + slack(HOUR)), 1.5 * usual)
