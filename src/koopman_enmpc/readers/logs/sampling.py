"""Bring one tag to the plant's step: a state is interpolated, an input held and averaged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.readers.logs.tags import Tag
from koopman_enmpc.readers.resampling import HOUR, next_after, step_means
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.spacing import usual_step


def slack(step: int) -> float:
    """Seconds by which a logger's clock may miss the start of a step."""
    return min(60, step / 10)


def evenness(seconds: np.ndarray) -> float:
    """The share of the distances between samples that are about the usual one."""
    usual = usual_step(seconds)
    return float(np.isclose(np.diff(seconds), usual, rtol=0.1).mean()) if len(seconds) > 1 else 1.0


def own_rows(tag: Tag) -> Tag:
    """Drop the empty cells of a tag that is only written now and then: they mean "unchanged"."""
    known = ~np.isnan(tag.values)
    is_sparse = tag.empty.sum() > 1 and (tag.empty[1:] & known[:-1]).sum() > known.sum() / 2
    if not is_sparse and not (tag.empty.any() and _shuns_repeats(tag.values[known])):
        return tag
    rows = ~tag.empty
    kept = tag.seconds[rows], tag.values[rows], tag.empty[rows], tag.lines[rows]
    return Tag(*kept, tag.time, shares_rows=False)


def on_grid(tag: Tag, step: int, phase: float) -> Tag:
    """Move the samples of a steady logger onto the starts of steps that they only just miss."""
    nearest = np.round((tag.seconds - phase) / step) * step + phase
    miss = pd.Series(np.abs(tag.seconds - nearest))
    near = miss <= min(slack(step), usual_step(tag.seconds) / 2)
    if not miss[near].any() or evenness(tag.seconds) < 0.5:
        return tag
    rows = miss[near].groupby(nearest[near]).idxmin().to_numpy()
    seconds = tag.seconds.copy()
    seconds[rows] = nearest[rows]
    return replace(tag, seconds=seconds)


def interpolated(table: Table, name: str, tag: Tag, grid: np.ndarray, step: int) -> np.ndarray:
    """The value at each time of `grid`; NaN in a long gap."""
    known = ~np.isnan(tag.values)
    seconds, values = tag.seconds[known], tag.values[known]
    before = -next_after(-seconds[::-1], -grid)
    gap = next_after(seconds, grid) - before
    between = np.where(gap <= _short_gap(tag, step), np.interp(grid, seconds, values), np.nan)
    samples = pd.Series(values, seconds)
    nearest = samples.reindex(grid, method="nearest", tolerance=slack(step)).to_numpy()
    is_made = ~np.isnan(between) & np.isnan(nearest)
    if is_made.any():
        table.notes.append(
            f"Interpolated '{name}' at {is_made.sum()} time(s), across up to "
            f"{gap[is_made].max() / 60:.3g} minutes."
        )
    return np.where(np.isnan(between), nearest, between)


def averaged(table: Table, name: str, tag: Tag, grid: np.ndarray, step: int) -> np.ndarray:
    """The mean over the step from each time of `grid`; NaN if a part of it is unknown."""
    known = ~np.isnan(tag.values)
    starts, values = tag.seconds[known], tag.values[known]
    usual, spans = usual_step(tag.seconds), np.diff(starts, append=np.inf)
    until_missing = next_after(tag.seconds[~known], starts) - starts
    # Before a long gap, a value holds only until the next sample was due.
    lengths = np.minimum(until_missing, np.where(spans <= 1.5 * usual, spans, usual))
    if not tag.shares_rows and _is_on_change(table, name, tag, grid[-1], step):
        lengths = np.minimum(until_missing, np.minimum(spans, grid[-1] + step - starts).clip(0))
    lengths = np.where(spans <= _short_gap(tag, step), spans, np.minimum(lengths, spans))
    steps = step_means(starts, starts + lengths, values, grid, step)
    return steps["mean"].where(steps.covered >= step - slack(step)).to_numpy()


def _short_gap(tag: Tag, step: int) -> float:
    """The longest time between two values that is bridged.

    It is a step or, up to an hour, three of the tag's usual distances. Hourly rows may be half an
    hour late, but not missing.
    """
    usual = min(usual_step(tag.seconds), HOUR)
    return max(step + slack(step), min(3 * usual, HOUR + slack(HOUR)), 1.5 * usual)


def _shuns_repeats(values: np.ndarray) -> bool:
    """Whether no value follows itself, though by chance ten or more would."""
    if (np.diff(values) == 0).any():
        return False
    counts = pd.Series(values).value_counts()
    return bool((counts * (counts - 1)).sum() >= 10 * len(values))


def _is_on_change(table: Table, name: str, tag: Tag, end: float, step: int) -> bool:
    """Whether a tag is written only when it changes: at uneven times, and without repeats."""
    usual = usual_step(tag.seconds)
    seconds = np.append(tag.seconds, end) if end > tag.seconds[-1] + usual else tag.seconds
    spans = np.diff(seconds)
    longest = spans.max(initial=0)
    # A historian also repeats a value that has stood for long, to show that the tag is alive.
    repeats = (np.diff(tag.values) == 0) & (np.diff(tag.seconds) <= min(HOUR, 1.5 * usual) + 60)
    is_even = len(tag.seconds) > 2 and evenness(seconds) >= 0.9
    if (is_even and not _shuns_repeats(tag.values)) or repeats.sum() > 0.05 * len(repeats):
        return False
    if longest > _short_gap(tag, step):
        hours = longest / HOUR
        text = f"Took '{name}' as written only on change, and held it for up to {hours:.3g} h."
        if evenness(seconds) > 0.5 or longest > 50 * usual:
            table.warnings.append(
                f"{text} If its rows were lost instead, cut that time from the log."
            )
        else:
            table.notes.append(text)
    return True
