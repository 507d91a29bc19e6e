"""Keep fault codes and wrong units in the applied inputs and the forecasts out of a plan."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR, detached
from koopman_enmpc.plants.variables import Scaling

# A disturbance's sensor is doubted if it is this many of the log's largest moves off the forecast.
_MOVES_APART = 2.0


def with_sound_inputs(
    plant: Plant, observation: Observation, planned: np.ndarray
) -> tuple[Observation, dict[str, str]]:
    """The observation with `planned` (m,) for impossible last inputs, and warnings by subject."""
    applied, warnings = observation.last_inputs[0], {}
    false = np.abs(applied) > FAR
    if not false.any():
        return observation, {}
    for i in np.flatnonzero(false).tolist():
        variable, value = plant.inputs[i], plant.input_scaling.unscale(applied)[i]
        warnings[f"applied {i}"] = (
            f"The applied {variable.name} = {value:.4g} is far outside {variable.span}, so the "
            "planned value stands in for it. Check the signal and its unit."
        )
    return replace(observation, last_inputs=np.where(false, planned, applied)[None]), warnings


def with_sound_forecast(
    plant: Plant, observation: Observation
) -> tuple[Observation, dict[str, str], dict[str, str]]:
    """The observation with stand-ins for impossible values, warnings, and reasons to hand over."""
    far = (np.abs(observation.forecast.disturbances[0]) > FAR).any(axis=0)
    if not far.any():
        return observation, {}, {}
    forecast = replace(observation.forecast, values=observation.forecast.values.copy())
    warnings, reasons = {}, {}
    for i in np.flatnonzero(far).tolist():
        variable, column = plant.disturbances[i], forecast.disturbances[0, :, i]
        scaling, false = Scaling([variable]), detached(column)
        worst = scaling.unscale(column[np.abs(column).argmax()]).item()
        text = f"The forecast of {variable.name} reaches {worst:.4g}, far outside {variable.span}"
        if false.all():
            column[:] = scaling.nominal
            reasons[f"no forecast {i}"] = f"{text}, and has no sound value. Check its unit."
        elif false.any():
            column[false] = np.interp(np.flatnonzero(false), np.flatnonzero(~false), column[~false])
            warnings[f"forecast {i}"] = f"{text}, so the steps around stand in there. Check it."
        else:
            warnings[f"extreme {i}"] = f"{text}, so the inputs may be poor. Check its unit."
    return replace(observation, forecast=forecast), warnings, reasons


def with_sound_present(
    plant: Plant, observation: Observation, foreseen: np.ndarray, largest_moves: np.ndarray
) -> tuple[Observation, dict[str, str]]:
    """The observation with `foreseen` (d,) for a present value that no forecast bears out.

    The present comes from a sensor, and later steps from a forecast. A model would put a false
    reading's effect down to a lasting drift, and fight that in all the later steps.
    """
    coming = observation.forecast.disturbances[0]
    now, forecasts = coming[0], np.array([foreseen, coming[:2][-1]])
    apart = np.maximum(now - forecasts.max(axis=0), forecasts.min(axis=0) - now)
    false = np.flatnonzero(apart > _MOVES_APART * largest_moves)
    if not len(false):
        return observation, {}
    forecast, warnings = (
        replace(observation.forecast, values=observation.forecast.values.copy()),
        {},
    )
    forecast.disturbances[0, 0, false] = foreseen[false]
    for i in false.tolist():
        variable = plant.disturbances[i]
        read, expected = Scaling([variable]).unscale(np.array([[now[i]], [foreseen[i]]]))[:, 0]
        warnings[f"present {i}"] = (
            f"{variable.name} reads {read:.4g}, far from its forecast of {expected:.4g}, which "
            "stands in for it. Check the sensor and the forecast."
        )
    return replace(observation, forecast=forecast), warnings
