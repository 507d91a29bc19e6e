"""Notice when a controller has lost hold of its plant, and should hand it over."""

import numpy as np

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import distance_beyond

# The model stands in for a sensor for this long. Its day-long predictions are what `fit` tests, and
# half of that leaves a margin.
_BLIND_HOURS = 12
# A state is far out of bounds by a quarter of its range. An upset has these hours to pass.
_FAR_OUT, _FAR_HOURS = 0.5, 6


class Watchdog:
    """`plant` is as its sensors show it."""

    def __init__(self, plant: Plant) -> None:
        self._plant, n = plant, len(plant.states)
        self._blind_limit, self._far_limit = map(plant.steps_in, (_BLIND_HOURS, _FAR_HOURS))
        # With no reading yet, there is no past for the model to go by.
        self._steps_blind, self._steps_far = np.full(n, self._blind_limit), np.zeros(n, int)

    def reasons(self, states: np.ndarray, bounds: np.ndarray) -> dict[str, str]:
        """To hand over, by subject, at a step that starts with the scaled `states` (n,).

        Those are NaN where there is no sound reading, and should lie within `bounds` (n, 2).
        """
        self._steps_blind = (self._steps_blind + 1) * np.isnan(states)
        far = distance_beyond(states, bounds) > _FAR_OUT
        # It counts down as slowly as up, so a controller that loses the plant again stops sooner.
        self._steps_far = (self._steps_far + np.where(far, 1, -1)).clip(0, 2 * self._far_limit)

        found, names = {}, self._plant.state_names
        for i in np.flatnonzero(self._steps_blind > self._blind_limit):
            found[f"blind {i}"] = (
                f"There is no sound reading of {names[i]} from the last {_BLIND_HOURS} hours."
            )
        for i in np.flatnonzero(far & (self._steps_far > self._far_limit)):
            value = self._plant.state_scaling.unscale(states)[i]
            found[f"lost {i}"] = (
                f"{names[i]} = {value:.4g} has stayed far out of its bounds for {_FAR_HOURS} hours."
            )
        return found
