"""Notice that a plant is no longer the one that its model was fitted to."""

import numpy as np

from koopman_enmpc.plants.base import Plant

# A step is a miss if the fitted model errs by this multiple of its held-out error, which noise
# alone almost never does, and by 1% of the range, below which no user would care.
_MISS_FACTOR, _MISS_SIZE = 4.0, 0.02
# Misses must make up this share of about the last hours, so that one upset raises no alarm.
_CHANGE_SHARE, _CHANGE_HOURS = 0.75, 12


def misses_after(
    plant: Plant, misses: np.ndarray, errors: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """The running share of `misses` (batch, n), after a step with these `errors`."""
    missed = np.abs(errors) > np.maximum(_MISS_FACTOR * usual, _MISS_SIZE)
    return misses + (missed - misses) / plant.steps_in(_CHANGE_HOURS)


def change_warning(plant: Plant, misses: np.ndarray) -> dict[str, str]:
    """By subject, for one sample's `misses` (n,)."""
    changed = misses > _CHANGE_SHARE
    if not changed.any():
        return {}
    names = ", ".join(np.array(plant.observable.state_names)[changed])
    return {
        "change": f"The plant has changed: for most of the last day, the errors in predicting "
        f"{names} have been far above those of the fit. Check the sensors, check that the "
        "inputs are delivered as they are logged, and fit the controller to a new log."
    }
