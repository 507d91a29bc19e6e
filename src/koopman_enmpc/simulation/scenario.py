"""The disturbances and varying bounds that a plant file gives for its simulator."""

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.series import check_bounds
from koopman_enmpc.plants.trials import describe_failure
from koopman_enmpc.plants.variables import names_of


def scenario_of(plant: Plant, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A column for each disturbance and each bound that varies, at the local `times`."""
    if plant.scenario is None:
        return pd.DataFrame(index=times)
    place = f"The `scenario` of '{plant.name}'"
    try:
        given = dict(plant.scenario(times))
        series = {name: np.asarray(given[name], float) + np.zeros(len(times)) for name in given}
    except Exception as error:
        filename = getattr(getattr(plant.scenario, "__code__", None), "co_filename", None)
        raise InputError(
            f"{place} fails {describe_failure(error, filename)}. It gets a pandas DatetimeIndex, "
            "and must return a dictionary with one number for each of those times under each name."
        ) from error
    for name in series.keys() - plant.series_units.keys():
        raise InputError(
            f"{place} gives '{name}', which is no disturbance, bound or series of the tariff. "
            + nearest(name, plant.series_units)
        )
    for name in names_of(plant.disturbances):
        if not np.isfinite(series.get(name, np.nan)).all():
            raise InputError(f"{place} must give a finite '{name}' for every time.")
    check_bounds(plant.observable, series)
    return pd.DataFrame(series, times)


def scenario_over(plant: Plant, start: pd.Timestamp, hours: int) -> pd.DataFrame:
    """The scenario for each step of `hours` from `start`, whose zone counts as the local one."""
    step = f"{plant.step_minutes}min"
    return scenario_of(
        plant, pd.date_range(start, periods=plant.steps_in(hours), freq=step, name="time")
    )
