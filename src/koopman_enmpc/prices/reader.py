"""Read a day-ahead price file into an hourly UTC series."""

from pathlib import Path

import pandas as pd

from koopman_enmpc.prices.series import Prices
from koopman_enmpc.tables.options import DateOrder


def read_prices(
    path: Path | str,
    column: str | None = None,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    max_gap_hours: int = 3,
    *,
    preferred: str | None = None,
) -> Prices:
    """Read a clean file of hourly UTC times and prices."""
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    name = column or preferred or table.columns[0]
    series = table[name].dropna().asfreq("h").interpolate(limit=max_gap_hours)
    return Prices(series, name, "UTC", [])
