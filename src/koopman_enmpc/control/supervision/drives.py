"""Keep fault codes and wrong units in the applied inputs and the forecasts out of a plan."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR, detached
from koopman_enmpc.plants.variables import Scaling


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
