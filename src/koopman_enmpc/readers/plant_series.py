"""Read prices and forecasts at a plant's step. Notes are logged, and doubts become warnings."""

from dataclasses import replace

import pandas as pd

from koopman_enmpc.errors import blaming
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.series import check_bounds
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.plant_logs import pass_on, wanted_of
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.prices.series import Prices
from koopman_enmpc.readers.series import read_series
from koopman_enmpc.readers.tables.options import ReadOptions


def read_market(given: Tabular, plant: Plant, options: ReadOptions) -> Prices:
    prices = read_prices(given, options, step_minutes=plant.step_minutes)
    pass_on(given, prices.notes, prices.warnings)
    return prices


def read_forecast(given: Tabular, plant: Plant, options: ReadOptions) -> pd.DataFrame:
    """A column for each disturbance and for any bound that varies, by UTC time."""
    of_logs, own = wanted_of(plant, options), options.forecast_tags or {}
    # The log's tags serve as well, where the forecast has such a column.
    shared = {n: tag for n, tag in of_logs.tags.items() if n in plant.series_units and n not in own}
    wanted = replace(
        of_logs,
        kind="forecast",
        names=names_of(plant.disturbances),
        optional=plant.optional_series,
        tags={**shared, **own},
        shared=list(shared),
        file_units=options.forecast_units or {},
        timezone=options.forecast_timezone or options.timezone,
    )
    frame, origin = read_series(given, wanted)
    pass_on(given, origin.notes, origin.warnings)
    with blaming(name_of(given)):
        check_bounds(plant.observable, frame)
    return frame
