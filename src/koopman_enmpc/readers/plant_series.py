"""Read prices and forecasts at a plant's step. Notes are logged, and doubts become warnings."""

import logging
import warnings
from collections.abc import Sequence

import pandas as pd

from koopman_enmpc.errors import blaming
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import check_bounds
from koopman_enmpc.plants.variables import bound_names, names_of
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.prices.series import Prices
from koopman_enmpc.readers.series import read_series
from koopman_enmpc.readers.tables.options import ReadOptions

logger = logging.getLogger(__name__)


def read_market(given: Tabular, plant: Plant, options: ReadOptions) -> Prices:
    prices = read_prices(
        given,
        options.column,
        options.timezone,
        options.date_order,
        options.max_gap_hours,
        unit=options.unit,
        step_minutes=plant.step_minutes,
    )
    pass_on(given, prices.notes, prices.warnings)
    return prices


def read_forecast(given: Tabular, plant: Plant, options: ReadOptions) -> pd.DataFrame:
    """A column for each disturbance and for any bound that varies, by UTC time."""
    bounds = bound_names(plant.observable.states)
    found = read_series(
        given,
        names_of(plant.disturbances),
        bounds,
        options.timezone,
        options.date_order,
        step_minutes=plant.step_minutes,
        units=plant.series_units,
    )
    pass_on(given, found.notes, found.warnings)
    with blaming(name_of(given)):
        check_bounds(plant.observable, found.frame)
    return found.frame


def pass_on(given: Tabular, notes: Sequence[str], cautions: Sequence[str] = ()) -> None:
    for text in notes:
        logger.info("%s: %s", name_of(given), text)
    for text in cautions:
        warnings.warn(f"{name_of(given)}: {text}", stacklevel=2)
