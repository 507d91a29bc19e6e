"""Read a log of plant operation into gap-free hourly episodes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.resampling import step_seconds
from koopman_enmpc.readers.tables.cells import is_time, words
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import Table, first_line, open_table
from koopman_enmpc.readers.tables.time_columns import find_time_columns
from koopman_enmpc.readers.tables.times import (
    drop_repeats,
    read_times,
    refuse_coarse,
    usual_step,
)
from koopman_enmpc.readers.tables.zones import to_utc

_HOUR = 3600
_JITTER = 60
"""Seconds by which a logger's clock may miss the hour."""


@dataclass(frozen=True)
class Log:
    episodes: list[pd.DataFrame]
    """Two or more consecutive hours each, in physical units.

    The index is the time: UTC if the zone is known, else as written, or the hour count. Only the
    last row can hold NaN, in `held` columns, where the log gives a final state but no input.
    """
    notes: list[str]
    warnings: list[str]


def read_log(
    path: Path | str,
    names: Sequence[str],
    optional: Sequence[str] = (),
    held: Sequence[str] = (),
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    *,
    step_minutes: int = 60,
    tags: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Log:
    """Read the columns `names`, and those of `optional` that the log has. Nothing is interpolated.

    States are sampled on the hour. The `held` columns, which apply from their row's time until the
    next row, are averaged over the hour.
    """
    table = open_table(path)
    period = step_seconds(step_minutes)
    for name, tag in (tags or {}).items():
        table.headers[_find_columns(table, [tag], ())[tag]] = [name]
    columns = _find_columns(table, list(dict.fromkeys([*names, *held])), optional)
    time = find_time_columns(table, taken=columns.values(), allow_counts=True)
    cells = table.read([*time.all, *columns.values()])
    times = read_times(table, cells, time, date_order)
    values = pd.DataFrame(
        {name: read_numbers(table, cells[c][times.index], c)[0] for name, c in columns.items()}
    )
    for name in values.columns[values.isna().all()]:
        if name not in optional:
            raise InputError(f"{path}: the column '{name}' is empty. Export the log with it.")
        table.notes.append(f"Ignored '{name}', which is empty.")
        del values[name]

    times["filled"] = values.notna().any(axis=1)
    seconds, zone = times.day + times.clock, None
    if time.kind != "count":
        seconds, zone = to_utc(table, times, time, timezone, required=False)
        table.notes.append(f"Times are in {zone}." if zone else "Took the times as written.")
    lines = drop_repeats(table, seconds[times.filled], values[times.filled])
    refuse_coarse(table, seconds[lines], "Log at least once an hour.", slack=_JITTER)

    if (partial := values.loc[lines].isna().any(axis=1).iloc[:-1]).any():
        table.notes.append(
            f"{partial.sum()} row(s) lack a value, the first at {table.place(first_line(partial))}."
        )

    inputs = [name for name in held if name in values]
    hourly = _hourly(table, seconds[lines], values.loc[lines], inputs, optional, period)
    episodes = _episodes(table, hourly, [n for n in inputs if n not in optional], period)
    for episode in episodes:
        if time.kind == "count":
            episode.index = pd.Index(episode.index / _HOUR, name="time")
        else:
            episode.index = pd.to_datetime(episode.index, unit="s", utc=bool(zone)).rename("time")
    return Log(episodes, table.notes, [])


def _find_columns(table: Table, names: list[str], optional: Sequence[str]) -> dict[str, int]:
    """Match names exactly first, so that `T` and `t` can be a temperature and the time."""
    free = [column for column in table.columns if not table.mostly(column, is_time)]
    wanted = list(dict.fromkeys([*names, *optional]))
    found: dict[str, int] = {}

    def bare(header: str) -> str:
        return re.split(r" ?[(\[,]| / | in ", header)[0]

    for form in (str, bare, lambda header: words(bare(header))):
        for name in (name for name in wanted if name not in found):
            matches = [c for c in free if form(name) in map(form, table.headers[c])]
            if len(matches) > 1:
                raise InputError(
                    f"{table.path}: columns {matches[0] + 1} and {matches[1] + 1} could both be "
                    f"'{name}'. Rename or delete one."
                )
            if matches:
                found[name] = matches[0]
                free.remove(matches[0])
    if missing := [name for name in names if name not in found and name not in optional]:
        raise InputError(
            f"{table.path} has no column {', '.join(map(repr, missing))}. Its columns are "
            f"{', '.join(table.name(column) for column in table.columns[:40])}. Name them "
            f"time, {', '.join(name for name in names if name not in optional)} in a header row."
        )
    return {name: found[name] for name in wanted if name in found}


def _hourly(
    table: Table,
    seconds: pd.Series,
    values: pd.DataFrame,
    held: list[str],
    optional: Sequence[str],
    period: int,
) -> pd.DataFrame:
    """Return one row per hour that the log has, indexed by seconds."""
    step = min(usual_step(seconds), period)
    time = seconds.to_numpy()
    states = [name for name in values if name not in (*held, *optional)]
    measured = time[values[states].notna().all(axis=1)]
    if not len(measured):
        return values.iloc[:0]
    # A log that is always taken at, say, ten past has its hours start there.
    phase = 0.0
    if (_off_hour(measured, period) <= _JITTER).sum() < len(np.unique(measured // period)) / 2:
        phase = float(pd.Series(np.round(measured / 60) * 60 % period).mode()[0])
        table.notes.append(f"Hours start at {phase / 60:g} minutes past, as the log's rows do.")
    miss = pd.Series(_off_hour(time - phase, period)).where(np.isin(time, measured))
    hours = np.round((time - phase) / period) * period + phase
    nearest = miss[miss <= _JITTER].groupby(hours[miss <= _JITTER]).idxmin()
    hourly = values.iloc[nearest].set_axis(nearest.index)
    if len(hourly) < len(values) and step < period - _JITTER:
        table.notes.append(
            f"Rows are {step / 60:g} minutes apart: sampled the states on the hour, and averaged "
            "the inputs over it."
        )
    time = time.copy()
    time[nearest] = nearest.index
    for name in held:
        hourly[name] = _hour_means(
            time, values[name].to_numpy(), hourly.index.to_numpy(), step, period
        )
    return hourly


def _off_hour(seconds: np.ndarray, period: int) -> np.ndarray:
    return np.abs((seconds + period / 2) % period - period / 2)


def _hour_means(
    time: np.ndarray, values: np.ndarray, hours: np.ndarray, step: float, period: int
) -> np.ndarray:
    """Time-weighted means of a held value; NaN for an hour in which it is ever unknown."""
    spans = np.diff(time, append=np.inf)
    # A value holds until the next row, unless rows are missing.
    spans = np.where(spans <= 1.5 * step, spans, step)
    first, end = np.searchsorted(time, hours), np.searchsorted(time, hours + period)
    means = np.full(len(hours), np.nan)
    for number, rows in enumerate(map(slice, first, end)):
        weights = np.minimum(spans[rows], hours[number] + period - time[rows])
        if weights.sum() >= period - _JITTER:
            # Averaging the changes keeps a constant input exact.
            start = values[rows][0]
            means[number] = start + np.average(values[rows] - start, weights=weights)
    return means


def _episodes(
    table: Table, hourly: pd.DataFrame, held: list[str], period: int
) -> list[pd.DataFrame]:
    follows = np.diff(hourly.index.to_numpy(), prepend=-np.inf) == period
    follows &= hourly[held].notna().all(axis=1).shift(fill_value=False).to_numpy()
    parts = [part for _, part in hourly.groupby(np.cumsum(~follows))]
    episodes = [part for part in parts if len(part) > 1]
    if not episodes:
        raise InputError(
            f"{table.path} has no two hours in a row with all of {', '.join(hourly.columns)}. Log "
            "every column at least once an hour, at the same minute."
        )
    if len(episodes) > 1:
        table.notes.append(f"Gaps split the log into {len(episodes)} episodes.")
    if len(parts) > len(episodes):
        table.notes.append(f"Dropped {len(parts) - len(episodes)} lone hour(s) between gaps.")
    return episodes
