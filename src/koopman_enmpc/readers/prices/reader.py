"""Read a day-ahead price file into an hourly UTC series, or say why that cannot be done."""

from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.prices.choose import Chooser
from koopman_enmpc.readers.prices.intervals import interval_starts
from koopman_enmpc.readers.prices.series import Prices, gaps
from koopman_enmpc.readers.prices.units import per_mwh
from koopman_enmpc.readers.resampling import step_means, step_seconds, utc_index
from koopman_enmpc.readers.tables.days import unfold_days
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.stamps import DAY
from koopman_enmpc.readers.tables.table import Table, first_line, open_table
from koopman_enmpc.readers.tables.time_columns import find_time_columns
from koopman_enmpc.readers.tables.times import (
    drop_repeats,
    read_times,
    refuse_coarse,
    usual_step,
)
from koopman_enmpc.readers.tables.zones import to_utc

_FINER = "Export hourly, half-hourly or quarter-hourly prices, with one row for each."
_MAX_GAP_YEARS = 20


def read_prices(
    path: Path | str,
    column: str | None = None,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    max_gap_hours: int = 3,
    *,
    preferred: str | None = None,
    unit: str | None = None,
    step_minutes: int = 60,
) -> Prices:
    """Read a CSV, TSV, xlsx or JSON file of prices. Raises `InputError` if it is unclear.

    Args:
        column: A part of the name of the price column or area, if there are several.
        timezone: The zone of the file's times, if it does not state one.
        date_order: How to read dates such as 01/02/2024.
        max_gap_hours: Gaps up to this length are interpolated; longer ones stay NaN.
        preferred: The column to take if `column` is None and the file has one of this name.
    """
    if max_gap_hours < 0:
        raise InputError(f"max_gap_hours must be 0 or more, not {max_gap_hours}.")
    table = unfold_days(open_table(path), "price")
    if column is None and preferred and preferred in map(table.name, table.columns):
        column = preferred
    time = find_time_columns(table)
    chooser = Chooser(table, time.all, column)
    cells = table.read(time.all + chooser.labels + chooser.candidates)
    times = read_times(table, cells, time, date_order)
    wall = times.day + times.clock
    refuse_coarse(table, wall, _FINER)

    price_column, cells, name = chooser.choose(cells.loc[times.index], wall)
    prices, units = read_numbers(table, cells[price_column], price_column)
    prices = per_mwh(table, prices, price_column, {unit} if unit else units, cells[chooser.labels])
    times = interval_starts(table, times.loc[cells.index], time).assign(filled=prices.notna())
    seconds, zone = to_utc(table, times, time, timezone, required=True)

    priced = seconds[times.filled]
    if outside := int(((seconds < priced.min()) | (seconds > priced.max())).sum()):
        table.notes.append(f"Left out {outside} row(s) before the first price or after the last.")
    seconds, prices = priced, prices[times.filled]
    lines = drop_repeats(table, seconds, prices.to_frame())
    refuse_coarse(table, seconds, _FINER)
    series = _fill_gaps(
        _hourly(table, seconds[lines], prices[lines], step_seconds(step_minutes)),
        max_gap_hours * 60 // step_minutes,
        table.notes,
    )
    return Prices(series, name, str(zone), table.notes)


def _hourly(table: Table, seconds: pd.Series, prices: pd.Series, period: int) -> pd.Series:
    if (jump := seconds.diff() > _MAX_GAP_YEARS * 365 * DAY).any():
        before = first_line(jump.shift(-1, fill_value=False))
        raise table.error(
            first_line(jump),
            f"the time is over {_MAX_GAP_YEARS} years after that of {table.place(before)}, with "
            "nothing between. Correct the wrong year.",
        )
    # Exports round times to a second before the hour, or stamp them a moment after.
    seconds = (seconds / 60).round() * 60
    step = usual_step(seconds)
    if period < 3600:
        starts = seconds.to_numpy()
        spans = np.diff(starts, append=starts[-1] + usual_step(seconds.iloc[-2:]))
        ends = starts + np.where(spans <= 3600, spans, step)
        grid = np.arange(starts[0] // period * period, ends[-1], period)
        mean = step_means(starts, ends, prices.to_numpy(), grid, period)["mean"].round(9)
        return mean.set_axis(utc_index(grid, "utc_timestamp")).rename("price")
    hours = prices.groupby((seconds // 3600).astype("int64"))
    if step < 3600:
        table.notes.append(f"Averaged {step / 60:g}-minute prices to hours.")
        if partial := int((hours.size() < 3600 // step).sum()):
            table.notes.append(f"{partial} hour(s) had fewer rows; took the mean of those given.")
    elif hours.size().max() > 1:
        table.notes.append("Averaged the hours that have several prices.")
    elif shift := (seconds % 3600).max():
        table.notes.append(f"Moved prices back by up to {shift / 60:g} minutes, to full UTC hours.")
    means = hours.mean().round(9) + 0.0  # Adding zero turns -0.0 into 0.0.
    first, last = means.index[0], means.index[-1]
    index = pd.date_range(
        pd.Timestamp(first * 3600, unit="s", tz="UTC"),
        periods=last - first + 1,
        freq="h",
        unit="us",
        name="utc_timestamp",
    )
    return pd.Series(means.reindex(range(first, last + 1)).to_numpy(), index=index, name="price")


def _fill_gaps(series: pd.Series, max_gap_hours: int, notes: list[str]) -> pd.Series:
    short = [gap for gap in gaps(series) if gap[1] <= max_gap_hours]
    long = [gap for gap in gaps(series) if gap[1] > max_gap_hours]
    for found, action in ((short, "Interpolated"), (long, "Left empty")):
        if found:
            listed = [f"{n} h from {series.index[start]:%Y-%m-%d %H:%M}" for start, n in found[:3]]
            notes.append(
                f"{action} {sum(n for _, n in found)} hour(s) in {len(found)} gap(s): "
                f"{', '.join(listed)} UTC{', and more' if found[3:] else ''}."
            )
    values = series.interpolate().round(9).to_numpy(copy=True)
    for start, length in long:
        values[start : start + length] = np.nan
    return pd.Series(values, index=series.index, name="price")
