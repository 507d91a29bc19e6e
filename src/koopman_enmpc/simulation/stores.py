"""What stores such as a tank or a warm wall are worth. Weeks that end empty would look cheap."""

import numpy as np

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant

# The log's energy is balanced over stretches of these hours, and with this much ridge.
_BALANCE_HOURS, _RIDGE = 12, 1e-3


def store_values(plant: Plant, log: Transitions) -> np.ndarray:
    """(levels,): the power over one step that a scaled unit of each state and store took in `log`.

    It is a regression of the energy of half-days on how far the levels rose in them, beside what
    acted on the plant. So neither a controller nor its model has a say in it. `plant` is as its
    sensors show it.
    """
    length, count = min(plant.steps_in(_BALANCE_HOURS), len(log) // 2), len(plant.levels)
    if not length:
        return np.zeros(count)
    disturbances = log.drives[:, len(plant.inputs) :]
    power = plant.step_power(log.states, log.drives, log.next_states)
    columns = np.column_stack([logged_gains(plant, log), log.states, disturbances, power])
    if plant.has_meter_state:  # It would explain the energy by itself.
        columns[:, [len(plant.states) - 1, count + len(plant.states) - 1]] = 0
    sums = np.cumsum(columns - columns.mean(axis=0), axis=0)
    sums = sums[length:] - sums[:-length]
    causes, energy = sums[:, :-1] - sums[:, :-1].mean(axis=0), sums[:, -1]
    gram = causes.T @ causes
    ridge = np.diag(_RIDGE * gram.diagonal() + 1e-6 * len(causes))
    return np.linalg.solve(gram + ridge, causes.T @ energy)[:count]


def logged_gains(plant: Plant, log: Transitions) -> np.ndarray:
    """(..., steps, levels): how far the states and the storage rose in each logged step."""
    inputs = log.drives[..., : len(plant.inputs)]
    produced = [plant.storage_change(inputs)[..., None] for _ in plant.stores]
    return np.concatenate([log.next_states - log.states, *produced], axis=-1)


def stock_charge(plant: Plant, forecast: Forecast, stored: np.ndarray) -> np.ndarray:
    """What to add to the bill of the steps (..., steps) of `forecast`, at their mean price.

    `stored` is the power over a step that went into store, such as `logged_gains @ store_values`.
    """
    return -plant.cost(stored, forecast.marginal_prices(plant).mean(axis=-1, keepdims=True))
