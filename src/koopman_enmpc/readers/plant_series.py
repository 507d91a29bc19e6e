"""Read prices and forecasts at a plant's step. Notes are logged, and doubts become warnings."""

import logging
import warnings
from collections.abc import Sequence

import pandas as pd

from koopman_enmpc.errors import blaming
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.series import check_bounds
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.logs.wanted import check_names
from koopman_enmpc.readers.marks import marks_of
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
    own = options.forecast_tags or {}
    # The log's tags serve as well, where the forecast has such a column.
    shared = {
        name: tag
        for name, tag in (options.tags or {}).items()
        if name in plant.series_units and name not in own
    }
    logged = [*plant.levels, *plant.drives, *filter(None, [plant.meter])]
    known = [*names_of(logged), *plant.series_units, *marks_of(plant)]
    check_names("--tag", options.tags or {}, known)
    found = read_series(
        given,
        names_of(plant.disturbances),
        plant.optional_series,
        options.forecast_timezone or options.timezone,
        options.date_order,
        step_minutes=plant.step_minutes,
        units=plant.series_units,
        variables={variable.name: variable for variable in plant.disturbances},
        tags={**shared, **own},
        shared=list(shared),
        limits=plant.input_bound_names,
        rates=plant.rate_names,
        file_units=options.forecast_units or {},
    )
    pass_on(given, found.notes, found.warnings)
    with blaming(name_of(given)):
        check_bounds(plant.observable, found.frame)
    return found.frame


def pass_on(given: Tabular, notes: Sequence[str], cautions: Sequence[str] = ()) -> None:
    for text in dict.fromkeys(notes):
        logger.info("%s: %s", name_of(given), text)
    for text in dict.fromkeys(cautions):
        warnings.warn(f"{name_of(given)}: {text}", stacklevel=2)
