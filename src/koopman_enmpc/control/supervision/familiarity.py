"""Notice states and prices that are far from those of training, as with a wrong unit."""

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.plants.base import Plant

# Scaled distance from the training data at which a state is far: a quarter of its allowed range.
_FAR = 0.5
# Prices are far from those of the tuning when their mean size differs by this factor. A market's
# own swings stay below it, and a wrong unit does not.
_OTHER_SCALE = 20.0
# A file of format 1 does not hold its price scale. It was tuned for prices per MWh.
USUAL_PRICE = 40.0


def loosest(last: np.ndarray, coming: np.ndarray) -> np.ndarray:
    """The bounds (n, 2) that hold all of `last` (n, 2) and `coming` (..., n, 2)."""
    outwards = np.array([-1.0, 1.0])
    return (
        np.maximum(last * outwards, (coming * outwards).reshape(-1, *last.shape).max(0)) * outwards
    )


def unfamiliar_levels(
    plant: Plant, data_range: np.ndarray, observation: Observation, last_bounds: np.ndarray
) -> dict[str, str]:
    """Warnings by subject. `data_range` (2, n) has the lowest and highest states of training."""
    states, found = observation.states[0], {}
    data_range = data_range[:, : len(states)]
    poor = "so the inputs may be poor. Check"
    if not (np.abs(plant.scaled_levels(states, observation.storage[0])) > 1 + _FAR).any():
        return {}
    # The controller is meant to use all that the bounds allow, whatever the data covered.
    allowed = loosest(last_bounds, observation.forecast[0].bounds(plant))
    allowed = np.where(np.isinf(allowed), 0, allowed)
    low = np.minimum(data_range[0].clip(max=-1), allowed[:, 0])
    high = np.maximum(data_range[1].clip(min=1), allowed[:, 1])
    for i in np.flatnonzero((states < low - _FAR) | (states > high + _FAR)):
        seen = plant.state_scaling.unscale(np.vstack([states, data_range]))[:, i]
        found[f"far {i}"] = (
            f"{plant.state_names[i]} = {seen[0]:.4g} is far outside the training data "
            f"({seen[1]:.4g} to {seen[2]:.4g}), {poor} its unit."
        )
    if plant.stores and abs(plant.scaled_levels(states, observation.storage[0])[-1]) > 1 + _FAR:
        found["far storage"] = (
            f"storage = {observation.storage.item():.4g} is far outside 0 to "
            f"{plant.storage_hours:g} hours, {poor} its unit."
        )
    return found


def unfamiliar_prices(prices: np.ndarray, tuned: float | None) -> dict[str, str]:
    """A warning by subject, if the prices' mean size is far from the one `tuned` for."""
    size = np.abs(prices).mean()
    if not size or 1 / _OTHER_SCALE < size / (tuned or USUAL_PRICE) < _OTHER_SCALE:
        return {}
    expected = f"{tuned:.3g}" if tuned else "prices per MWh"
    return {
        "prices": f"The prices have a mean size of {size:.3g}, far from the {expected} that this "
        "controller was tuned for, so the inputs may be poor. Check their unit."
    }
