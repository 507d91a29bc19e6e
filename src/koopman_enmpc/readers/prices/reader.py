"""Read a price file into a regular UTC series, or say why that cannot be done."""

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.prices.choose import Chooser
from koopman_enmpc.readers.prices.day_rows import unfold_days
from koopman_enmpc.readers.prices.grid import fill_gaps, to_grid
from koopman_enmpc.readers.prices.intervals import end_columns, interval_starts, stated_lengths
from koopman_enmpc.readers.prices.series import Prices
from koopman_enmpc.readers.prices.units import per_mwh
from koopman_enmpc.readers.resampling import step_seconds
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions
from koopman_enmpc.readers.tables.table import open_table
from koopman_enmpc.readers.times.columns import find_time_columns
from koopman_enmpc.readers.times.spacing import drop_repeats, refuse_coarse, refuse_leaps
from koopman_enmpc.readers.times.wall_clock import read_times
from koopman_enmpc.readers.times.zones import to_utc

_FINER = "Export hourly, half-hourly or quarter-hourly prices, with one row for each."


def read_prices(
    path: Tabular,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    step_minutes: int = 60,
    preferred: str = "",
) -> Prices:
    """Read a CSV, TSV, xlsx, JSON or ENTSO-E XML file. Raises `InputError` if it is unclear.

    Each price is held over shorter steps, and averaged by its duration over longer ones. A column
    that is named `preferred` is taken if the `options` name none.
    """
    column, date_order, max_gap_hours = options.column, options.date_order, options.max_gap_hours
    if max_gap_hours < 0:
        raise InputError(f"max_gap_hours must be 0 or more, not {max_gap_hours}.")
    step = step_seconds(step_minutes)
    table = unfold_days(open_table(path), "price")
    if column is None and preferred in map(table.name, table.columns):
        column = preferred
    time = find_time_columns(table)
    chooser = Chooser(table, time.all, column)
    loaded = table.read(time.all + end_columns(table, time) + chooser.labels + chooser.candidates)
    times = read_times(table, loaded, time, date_order)
    wall = times.day + times.clock
    times["stated"] = stated_lengths(table, loaded, time, times, date_order)
    # A tariff may give a few long blocks a day, each with its end.
    in_blocks = times.stated.notna().all()
    if not in_blocks:
        refuse_coarse(table, wall, _FINER, slack=60)

    cells = loaded.only(chooser.labels + chooser.candidates).frame(times.index)
    price_column, cells, name = chooser.choose(cells, wall)
    prices, beside = read_numbers(table, cells[price_column], price_column)
    prices = per_mwh(table, prices, price_column, beside, cells[chooser.labels], options.unit)
    times = interval_starts(table, times.loc[cells.index], time, options)
    times = times.assign(filled=prices.notna(), filler=_looks_filled_in(prices))
    seconds, zone = to_utc(table, times, time, options.timezone, required=True)

    rows = pd.DataFrame({"start": seconds, "price": prices, "stated": times.stated})
    priced = rows.dropna(subset=["start", "price"])
    if priced.empty:
        raise InputError(
            f"{table.path} has no price at a time that exists. Export the prices again."
        )
    if outside := int(((seconds < priced.start.min()) | (seconds > priced.start.max())).sum()):
        table.notes.append(f"Left out {outside} row(s) before the first price or after the last.")
    priced = priced.loc[drop_repeats(table, priced.start, priced.price, zone)]
    if not in_blocks:
        refuse_coarse(table, priced.start, _FINER, slack=60)
    refuse_leaps(table, priced.start)
    series = to_grid(table, priced, np.unique(seconds[prices.isna()].dropna()), step, max_gap_hours)
    series = fill_gaps(series, step, max_gap_hours, table.notes)
    return Prices(series, name, str(zone), table.notes, table.warnings)


def _looks_filled_in(prices: pd.Series) -> pd.Series:
    """Files with 24 hours on every day fill the skipped one with 0, or from the hours around it."""
    looks = prices == 0
    for rows in (1, 2, 4):
        before, after = prices.shift(rows), prices.shift(-rows)
        is_mean = (2 * prices - before - after).abs() <= 0.011
        looks |= (prices == before) | (prices == after) | is_mean
    return looks
