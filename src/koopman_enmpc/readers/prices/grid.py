"""Bring prices to a regular grid, and bridge its short gaps."""

import numpy as np
import pandas as pd

from koopman_enmpc.readers.prices.intervals import interval_ends
from koopman_enmpc.readers.prices.series import gaps
from koopman_enmpc.readers.resampling import HOUR, step_means, utc_index
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.spacing import usual_step


def to_grid(
    table: Table, rows: pd.DataFrame, blanks: np.ndarray, step: int, max_gap_hours: int
) -> pd.Series:
    """The mean price of each step of `step` seconds. `interval_ends` describes the arguments."""
    # Exports round times to a second before the hour, or stamp them a moment after.
    if (minutes := (rows.start / 60).round() * 60).is_unique:
        rows = rows.assign(start=minutes)
        blanks = np.round(blanks / 60) * 60
    late = rows.start % HOUR
    is_hourly = usual_step(rows.start) > 0.75 * HOUR and (rows.start - late).is_unique
    if step == HOUR and is_hourly and late.any() and not (rows.stated > HOUR).any():
        table.notes.append(
            f"Moved prices back by up to {late.max() / 60:g} minutes, to full UTC hours."
        )
        rows = rows.assign(start=rows.start - late)
    starts, ends = rows.start.to_numpy(), interval_ends(table, rows, blanks, max_gap_hours)
    grid = np.arange(starts[0] // step * step, ends[-1], step)
    steps = step_means(starts, ends, rows.price.to_numpy(), grid, step)

    lengths, target = ends - starts, "hours" if step == HOUR else f"{step // 60}-minute steps"
    if len(short := lengths[lengths < step]):
        minutes = pd.Series(short).mode()[0] / 60
        table.notes.append(f"Averaged {minutes:g}-minute prices to {target}, by their duration.")
    if (lengths > step).any():
        table.notes.append(f"Held the prices that last longer over several {target}.")
    if partial := int(steps.covered.between(0, step, "neither").sum()):
        table.notes.append(f"{partial} step(s) lack a part; took the mean of the prices given.")
    means = steps["mean"].round(9) + 0.0  # Adding zero turns -0.0 into 0.0.
    return pd.Series(means.to_numpy(), utc_index(grid, step, "utc_timestamp"), name="price")


def fill_gaps(series: pd.Series, step: int, max_gap_hours: int, notes: list[str]) -> pd.Series:
    hours = step / HOUR
    short = [gap for gap in gaps(series) if gap[1] * step <= max_gap_hours * HOUR]
    long = [gap for gap in gaps(series) if gap[1] * step > max_gap_hours * HOUR]
    for found, action in ((short, "Interpolated"), (long, "Left empty")):
        if found:
            listed = [
                f"{n * hours:g} h from {series.index[i]:%Y-%m-%d %H:%M}" for i, n in found[:3]
            ]
            notes.append(
                f"{action} {sum(n for _, n in found) * hours:g} hour(s) in {len(found)} gap(s): "
                f"{', '.join(listed)} UTC{', and more' if found[3:] else ''}."
            )
    values = series.interpolate().round(9).to_numpy(copy=True)
    for start, length in long:
        values[start : start + length] = np.nan
    return pd.Series(values, index=series.index, name="price")
