"""Bounds that vary from step to step, as columns of a log or a forecast."""

from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Variable, bound_names

# As a share of an input's range: a level is within a bound that a file has rounded this much.
_ROUNDED = 1e-9


def check_bounds(plant: Plant, series: Any) -> None:
    """Refuse bounds in `series`, a table of columns, that cross each other or the plant's own."""
    for state, own in zip(plant.states, plant.state_scaling.bounds, strict=True):
        declared = np.where(np.isinf(own), own, [state.lower, state.upper])
        given = [series.get(name, np.nan) for name in bound_names([state])]
        lower, upper = map(np.where, map(np.isnan, given), declared, given)
        crossed = np.atleast_1d((lower > upper) | (lower == np.inf) | (upper == -np.inf))
        if crossed.any():
            raise InputError(
                f"The lower bound of {state.name} lies above its upper bound in step "
                f"{crossed.argmax() + 1}. A bound that is not given is the plant's own."
            )
    input_bounds(plant, series)


def input_bounds(plant: Plant, series: Any) -> np.ndarray:
    """(..., m, 2), in their units: what the columns (...,) of `series` leave of the inputs' own.

    Those of an input with levels are levels. Bounds that leave no value raise `InputError`.
    """
    given = {name: series[name] for name in plant.input_bound_names if name in series}
    sides = [side for each in plant.inputs for side in _narrowed(each, given)]
    bounds = np.stack(np.broadcast_arrays(*sides), axis=-1)
    return bounds.reshape(*bounds.shape[:-1], len(plant.inputs), 2)


def _narrowed(each: Variable, given: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = (np.asarray(given.get(name, np.nan), float) for name in bound_names([each]))
    lower, upper = np.fmax(lower, each.lower), np.fmin(upper, each.upper)
    if each.levels is not None:
        levels, slack = np.sort(each.levels), _ROUNDED * (each.upper - each.lower)
        lower = np.append(levels, np.inf)[np.searchsorted(levels, lower - slack)]
        upper = np.append(-np.inf, levels)[np.searchsorted(levels, upper + slack)]
    if (crossed := np.atleast_1d(lower > upper)).any():
        own = each.span if each.levels is None else f"the levels {tuple(each.levels)}"
        raise InputError(
            f"The bounds of {each.name} leave it no value in step {crossed.argmax() + 1}. The "
            f"lower must not lie above the upper, and both only narrow the input's own, {own}."
        )
    return lower, upper
