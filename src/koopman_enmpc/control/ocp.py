"""The statement of the optimal control problem (Eq. 8), which both solvers share."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.config.learning import OcpSettings
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.plants.base import Plant


@dataclass(frozen=True)
class Ocp:
    """Minimise price times scaled power, plus penalties on the slacks and the scaled inputs.

    Its parameters are the latent state, the storage level, the prices and the bound offsets.
    Offsets are (n + 1, 2): a row per state and one for storage, added to [lower, upper] bound.
    """

    plant: Plant
    model: KoopmanModel
    horizon: int
    settings: OcpSettings

    def bounds(self) -> np.ndarray:
        """[lower, upper] of the scaled states and storage after each hour: (horizon, n + 1, 2)."""
        bounds = np.tile([-1.0, 1.0], (self.horizon, len(self.plant.states) + 1, 1))
        bounds[:, -1] = 0, self.plant.storage_hours
        bounds[-1, -1, 0] = self.settings.terminal_storage or 0
        return bounds

    def storage_dynamics(self) -> tuple[np.ndarray, float]:
        """Gain (m,) and drift, such that an hour at scaled inputs u adds `gain @ u + drift`."""
        m = len(self.plant.inputs)
        drift = float(self.plant.storage_change(np.zeros(m)))
        return self.plant.storage_change(np.eye(m)) - drift, drift
