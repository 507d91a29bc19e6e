"""What a plan pays for each scaled unit beyond a state's bound."""

import numpy as np

from koopman_enmpc.control.ocp.peak import peak_weight
from koopman_enmpc.models.posterior import LEAST_ERROR, Posterior
from koopman_enmpc.plants.base import Plant

# By default, a violation's price is this over the variance of the state's errors. So a plant that
# can be held exactly is, and one that cannot spends no fortune on trying.
_PRICE_TIMES_VARIANCE = 0.025
# It also costs at least this share of what refills it, so that a store is not borrowed from.
_SHARE_OF_WORTH = 0.5


class ViolationPrices:
    def __init__(self, plant: Plant, posterior: Posterior, terminal_value: np.ndarray) -> None:
        self._plant = plant
        worth = np.abs(terminal_value[: len(plant.states)]) * plant.step_hours
        errors = np.maximum(posterior.errors[1], LEAST_ERROR)
        self.by_default = np.maximum(_PRICE_TIMES_VARIANCE / errors**2, _SHARE_OF_WORTH * worth)
        stated = plant.state_scaling.radius * [state.violation_cost or 0 for state in plant.states]
        self._stated = stated / (plant.money_factor * plant.power_span / 2)

    def at(self, price_size: np.ndarray) -> np.ndarray:
        """(batch, levels), where a scaled power has the weight 1 at `price_size` (batch,)."""
        size = price_size[:, None]
        # The bounds must not give way to a peak charge, which outweighs any price.
        by_default = self.by_default * np.maximum(peak_weight(self._plant, size), 1)
        of_states = np.where(self._stated, self._stated / size, by_default)
        return np.hstack([of_states, np.zeros((len(size), len(self._plant.stores)))])
