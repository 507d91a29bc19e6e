"""Read forecasts and other series whose values hold from one row to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.readers.logs import _find_columns
from koopman_enmpc.readers.resampling import step_means, step_seconds, utc_index
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import open_table
from koopman_enmpc.readers.tables.time_columns import find_time_columns
from koopman_enmpc.readers.tables.times import drop_repeats, read_times, usual_step
from koopman_enmpc.readers.tables.zones import to_utc


@dataclass(frozen=True)
class Series:
    frame: pd.DataFrame
    """A column per name and a row per step, indexed by its start in UTC; NaN where missing."""
    notes: list[str]
    warnings: list[str]


def read_series(
    path: Path | str,
    names: Sequence[str],
    optional: Sequence[str] = (),
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    *,
    step_minutes: int = 60,
    units: Mapping[str, str] | None = None,
) -> Series:
    """Read the columns `names`, and those of `optional` that the file has."""
    step, table = step_seconds(step_minutes), open_table(path)
    columns = _find_columns(table, list(names), optional)
    time = find_time_columns(table, taken=columns.values())
    cells = table.read([*time.all, *columns.values()])
    times = read_times(table, cells, time, date_order).assign(filled=True)
    values = pd.DataFrame(
        {name: read_numbers(table, cells[c][times.index], c)[0] for name, c in columns.items()}
    )
    seconds, _ = to_utc(table, times, time, timezone, required=True)
    lines = drop_repeats(table, seconds, values)
    starts = seconds[lines].to_numpy()
    ends = np.append(starts[1:], starts[-1] + usual_step(seconds[lines].iloc[-2:]))
    grid = np.arange(starts[0] // step * step, ends[-1], step)
    frame = {}
    for name in values:
        column = values[name][lines].to_numpy()
        if (known := ~np.isnan(column)).any():
            frame[name] = step_means(starts[known], ends[known], column[known], grid, step)["mean"]
    return Series(pd.DataFrame(frame, grid).set_axis(utc_index(grid, "time")), table.notes, [])
