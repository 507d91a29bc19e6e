"""A plant's equations in scaled units, and their integration over one hour.

Everything here works on numpy arrays and on torch tensors alike; `xp` is the matching module.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from koopman_enmpc.plants.base import Columns, Plant, Scaling


def runge_kutta_hour(rates: Callable[[Any], Any], states: Any, substeps: int) -> Any:
    """Advance `states` by one hour with the classical fourth-order method."""
    step = 1 / substeps
    for _ in range(substeps):
        k1 = rates(states)
        k2 = rates(states + step / 2 * k1)
        k3 = rates(states + step / 2 * k2)
        k4 = rates(states + step * k3)
        states = states + step / 6 * (k1 + k4 + 2 * (k2 + k3))
    return states


def known_rates(plant: Plant, states: Any, inputs: Any, unknowns: Any, xp: ModuleType) -> Any:
    """Scaled state derivatives (..., n) per hour from the balance equations.

    States (..., n) and inputs (..., m) are scaled; unknowns (..., k) are in units of their size.
    """
    assert plant.balances is not None
    terms = [unknowns[..., i] * term.size for i, term in enumerate(plant.unknowns)]
    x, u = _physical(plant.state_scaling, states), _physical(plant.input_scaling, inputs)
    return _scaled_rates(plant, plant.balances(x, u, terms, xp), xp)


def simulate_hour(plant: Plant, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The true scaled states (..., n) after one hour at the scaled inputs (..., m)."""
    dynamics = plant.dynamics
    assert dynamics is not None
    u = _physical(plant.input_scaling, inputs)

    def rates(scaled: np.ndarray) -> np.ndarray:
        return _scaled_rates(plant, dynamics(_physical(plant.state_scaling, scaled), u, np), np)

    return runge_kutta_hour(rates, states, plant.substeps)


def _physical(scaling: Scaling, scaled: Any) -> list[Any]:
    pairs = zip(scaling.centre.tolist(), scaling.radius.tolist(), strict=True)
    return [centre + radius * scaled[..., i] for i, (centre, radius) in enumerate(pairs)]


def _scaled_rates(plant: Plant, rates: Columns, xp: ModuleType) -> Any:
    radii = plant.state_scaling.radius.tolist()
    return xp.stack([rate / radius for rate, radius in zip(rates, radii, strict=True)], -1)
