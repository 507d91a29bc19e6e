"""A plant's equations in scaled units, and their integration over one step."""

from collections.abc import Callable
from contextlib import suppress
from math import ceil
from types import ModuleType
from typing import Any

import numpy as np

from koopman_enmpc.plants.base import Columns, Plant

# Up to these many rows, plain numbers are quicker than arrays.
_FEW = 4


def runge_kutta_step(
    rates: Callable[[Columns], Columns], states: Columns, plant: Plant, per_hour: int
) -> Columns:
    """Advance `states` by one of the plant's steps, with the classical fourth-order method."""
    count = ceil(per_hour * plant.step_minutes / 60)
    length = plant.step_hours / count

    def moved(slopes: Columns, hours: float) -> Columns:
        return [state + hours * slope for state, slope in zip(states, slopes, strict=True)]

    for _ in range(count):
        k1 = rates(states)
        k2 = rates(moved(k1, length / 2))
        k3 = rates(moved(k2, length / 2))
        k4 = rates(moved(k3, length))
        slopes = zip(k1, k2, k3, k4, strict=True)
        states = moved([a + d + 2 * (b + c) for a, b, c, d in slopes], length / 6)
    return states


def known_rates(plant: Plant, states: Any, drives: Any, unknowns: Any, xp: ModuleType) -> Any:
    """Scaled state derivatives (..., n) per hour from the balance equations, in numpy or torch.

    States (..., n) and drives (..., m + d) are scaled. Unknowns (..., k) are shares of their size.
    """
    assert plant.balances is not None
    terms = [unknowns[..., i] * term.size for i, term in enumerate(plant.unknowns)]
    x = plant.state_scaling.columns(states)
    u = plant.drive_scaling.columns(drives)
    rates = zip(plant.balances(x, u, terms, xp), plant.state_scaling.radius.tolist(), strict=True)
    return xp.stack([rate / radius for rate, radius in rates], -1)


def true_step(plant: Plant, states: Columns, drives: Columns, xp: ModuleType) -> Columns:
    """The states after one step of the true law, all as columns in physical units."""
    dynamics = plant.dynamics
    assert dynamics is not None
    return runge_kutta_step(lambda x: dynamics(x, drives, xp), states, plant, plant.substeps)


def simulate_step(plant: Plant, states: np.ndarray, drives: np.ndarray) -> np.ndarray:
    """The true scaled states (..., n) after one step at the scaled drives (..., m + d)."""
    if states.ndim == drives.ndim == 2 and len(states) == len(drives) <= _FEW:
        # Python's own numbers are many times as fast as short arrays. Where they raise an error
        # in place of giving infinity or NaN, or the plant file wants arrays, arrays are used.
        rows = (
            plant.state_scaling.unscale(states).tolist(),
            plant.drive_scaling.unscale(drives).tolist(),
        )
        with suppress(ArithmeticError, AttributeError, IndexError, TypeError):
            reached = [true_step(plant, x, u, np) for x, u in zip(*rows, strict=True)]
            return plant.state_scaling.scale(np.array(reached, dtype=float))
    x = plant.state_scaling.columns(states)
    u = plant.drive_scaling.columns(drives)
    return plant.state_scaling.scale(np.stack(true_step(plant, x, u, np), -1))
