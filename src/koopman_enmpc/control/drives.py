"""Keep fault codes and wrong units in the applied inputs and the forecasts out of a plan."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.plants.base import Plant

FAR = 3.0
"""In scaled units: a whole range beyond a bound. Logs are held to the same limit by default."""


def detached(scaled: np.ndarray, limit: float = FAR) -> np.ndarray:
    """Whether a gap of a whole range lies between each value and those within the `limit`.

    A plant that really leaves its bounds, as a house does in a holiday, passes through the values
    on the way. A failed sensor jumps.
    """
    order = np.argsort(scaled)
    group = np.empty(len(scaled), dtype=int)
    group[order] = np.cumsum(np.diff(scaled[order], prepend=-np.inf) > 2)
    return ~np.isin(group, group[np.abs(scaled) <= limit])


def with_sound_drives(
    plant: Plant, observation: Observation, planned: np.ndarray
) -> tuple[Observation, dict[str, str], dict[str, str]]:
    """The observation with stand-ins for impossible values, warnings, and reasons to hand over.

    `planned` (m,) are the inputs that should have been applied. Texts are by their subject.
    """
    warnings: dict[str, str] = {}
    reasons: dict[str, str] = {}
    forecast = observation.forecast
    if (
        max(np.abs(observation.last_inputs).max(), np.abs(forecast.disturbances).max(initial=0))
        <= FAR
    ):
        return observation, warnings, reasons
    for i in np.flatnonzero(false := np.abs(observation.last_inputs[0]) > FAR).tolist():
        variable, value = (
            plant.inputs[i],
            plant.input_scaling.unscale(observation.last_inputs[0])[i],
        )
        warnings[f"applied {i}"] = (
            f"The applied {variable.name} = {value:.4g} is far outside {variable.span}, so the "
            "planned value stands in for it. Check the signal and its unit."
        )
        observation = replace(
            observation, last_inputs=np.where(false, planned, observation.last_inputs)
        )

    for i in np.flatnonzero((np.abs(forecast.disturbances[0]) > FAR).any(axis=0)).tolist():
        variable, forecast = (
            plant.disturbances[i],
            Forecast(forecast.values.copy(), forecast.n_disturbances),
        )
        column, steps = forecast.disturbances[0, :, i], np.arange(forecast.values.shape[1])
        false = detached(column)
        worst = variable.lower + (1 + column[np.abs(column).argmax()]) / 2 * (
            variable.upper - variable.lower
        )
        text = f"The forecast of {variable.name} reaches {worst:.4g}, far outside {variable.span}"
        if false.all():
            column[:] = plant.drive_scaling.nominal[len(plant.inputs) + i]
            reasons[f"no forecast {i}"] = f"{text}, and has no sound value. Check its unit."
        elif false.any():
            column[:] = np.interp(steps, steps[~false], column[~false])
            warnings[f"forecast {i}"] = f"{text}, so the steps around stand in there. Check it."
        else:
            warnings[f"extreme forecast {i}"] = (
                f"{text}, so the inputs may be poor. Check its unit."
            )
    return replace(observation, forecast=forecast), warnings, reasons
