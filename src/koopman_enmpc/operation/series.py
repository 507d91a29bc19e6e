"""Read prices and forecasts at a plant's step, passing on the readers' notes and warnings."""

import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from koopman_enmpc.control.arguments import check_bounds
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import bound_names, names_of
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.prices.series import Prices
from koopman_enmpc.readers.series import read_series
from koopman_enmpc.readers.tables.options import DateOrder

Note = Callable[[str], None]


def read_market(
    path: Path,
    plant: Plant,
    note: Note,
    column: str | None,
    timezone: str | None,
    date_order: DateOrder | None,
    max_gap_hours: int,
    unit: str | None,
) -> Prices:
    prices = read_prices(
        path,
        column,
        timezone,
        date_order,
        max_gap_hours,
        unit=unit,
        step_minutes=plant.step_minutes,
    )
    pass_on(path, prices.notes, prices.warnings, note)
    return prices


def read_forecast(
    path: Path, plant: Plant, note: Note, timezone: str | None, date_order: DateOrder | None
) -> pd.DataFrame:
    """A column for each disturbance and for any bound that varies, by UTC time."""
    names, bounds = names_of(plant.disturbances), bound_names(plant.observable.states)
    found = read_series(
        path,
        names,
        bounds,
        timezone,
        date_order,
        step_minutes=plant.step_minutes,
        units=plant.series_units,
    )
    pass_on(path, found.notes, found.warnings, note)
    if found.frame.columns.empty:
        raise InputError(f"{path} has none of the columns {', '.join(bounds)}. Name one of them.")
    try:
        check_bounds(plant.observable, {str(n): found.frame[n].to_numpy() for n in found.frame})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return found.frame


def pass_on(path: Path, notes: list[str], doubts: list[str], note: Note) -> None:
    for text in notes:
        note(f"{path}: {text}")
    for text in doubts:
        warnings.warn(f"{path}: {text}", stacklevel=2)
