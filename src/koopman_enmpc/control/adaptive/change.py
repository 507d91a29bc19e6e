"""Notice that a plant is no longer the one that its model was fitted to, by a CUSUM."""

import numpy as np

from koopman_enmpc.control.adaptive.estimator import Estimate
from koopman_enmpc.plants.base import Plant

# Residuals count in multiples of the usual ones, or of 0.5% of the range, below which no user would
# care. The sum grows by what they have beyond one such, and by no more than one. So a few bad hours
# each day add up to nothing.
_LEAST_SIZE = 0.01
# In scaled units. Further than this beyond its data, a model may err though the plant is the same.
_KNOWN_MARGIN = 0.3
CHANGE_HOURS = 48
"""The sum at which the plant has changed. It takes at least as many hours."""


def sums_after(
    plant: Plant, sums: np.ndarray, estimate: Estimate, usual: np.ndarray, data_range: np.ndarray
) -> np.ndarray:
    """The `sums` (batch, 2, n), downwards and upwards, after the step that led to `estimate`.

    Only states with a bound count, and only near the `data_range` (2, n).
    """
    states, (lowest, highest) = estimate.states, data_range
    is_known = np.maximum(lowest - states, states - highest).max(axis=1) < _KNOWN_MARGIN
    sizes = estimate.residual[:, None] / np.maximum(usual, _LEAST_SIZE) * [[-1], [1]]
    sizes *= np.isfinite(plant.state_scaling.bounds).any(axis=1)
    hours = plant.step_hours * is_known[:, None, None]
    return (sums + (sizes - 1).clip(-1, 1) * hours).clip(0, 1.5 * CHANGE_HOURS)


def changed(sums: np.ndarray) -> np.ndarray:
    """(n,), from one sample's `sums`."""
    return sums.max(axis=0) >= CHANGE_HOURS


def change_warning(plant: Plant, sums: np.ndarray) -> dict[str, str]:
    """By subject."""
    if not changed(sums).any():
        return {}
    names = ", ".join(np.array(plant.state_names)[changed(sums)])
    return {
        "change": f"The plant has changed: for two days or more, {names} has moved otherwise than "
        "it used to. Check the sensors, and that the inputs are delivered as they are logged. If "
        "the controller does not learn as it runs, fit it to a new log."
    }
