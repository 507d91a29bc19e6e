"""What can be taken from a log's readings, which a service writes down as they come."""

import numpy as np
import pandas as pd

from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR, detached
from koopman_enmpc.plants.variables import Scaling
from koopman_enmpc.simulation.stores import logged_gains, store_values


def metered(plant: Plant, rows: pd.DataFrame) -> np.ndarray:
    """(rows,): the meter's sound readings, and else NaN."""
    if plant.meter is None:
        return np.full(len(rows), np.nan)
    readings = rows.reindex(columns=[plant.meter.name]).to_numpy(float)
    return np.where(np.abs(Scaling([plant.meter]).scale(readings)) <= FAR, readings, np.nan)[:, 0]


def sound(scaled: np.ndarray) -> np.ndarray:
    """(steps, columns), with NaN for a sensor's fault codes."""
    is_far = np.zeros(scaled.shape, bool)
    for i, column in enumerate(scaled.T):
        is_far[:, i] = detached(np.nan_to_num(column))
    return np.where(is_far, np.nan, scaled)


def stored(
    plant: Plant, states: np.ndarray, drives: np.ndarray, power: np.ndarray, follows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(steps,): the power that went into the stores, and their mean scaled level by their worth.

    `follows` is whether the next row is the next step. A lost reading loses none of their change.
    """
    states = pd.DataFrame(states).interpolate(limit_direction="both").fillna(0.0).to_numpy()
    reached = np.roll(states, -1, axis=0)
    if plant.meter:  # As a state, the readings take the place of their law.
        readings = Scaling([plant.meter]).scale(power[:, None])
        states, reached = np.hstack([states, readings]), np.hstack([reached, readings])
        plant = plant.with_meter_state()
    none = np.zeros(len(states), bool)
    log = Transitions(states, drives, reached, np.zeros((len(states), 0)), none, none)
    is_whole = follows & np.isfinite(power) & np.isfinite(drives).all(axis=1)
    gains = np.nan_to_num(logged_gains(plant, log)) * follows[:, None]
    values = store_values(plant, log[is_whole])
    of_states = values[: states.shape[1]]
    return gains @ values, states @ of_states / (np.abs(of_states).sum() or 1.0)
