"""The factor on the back-off, which follows a state's own record of violations to meet its risk."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from koopman_enmpc.control.adaptive.estimator import Estimate
from koopman_enmpc.models.noise import FLOOR
from koopman_enmpc.plants.variables import Variable, distance_beyond

# A violation raises the factor by about this much. Over T steps, the share of violations then
# exceeds the risk by at most `_HEADROOM / (_PACE * T)`, as long as the factor stays below its cap.
_PACE = 0.25
# The cap lies this far above the factor for normal errors. A violation that more back-off cannot
# prevent, as with an input at its limit, must not wind it up for ever.
_HEADROOM = 2.0
# The factor of a state with no risk, which has a reserve as well.
_USUAL = 1.0


class Risks:
    """Factors are in standard deviations. A state with no risk keeps one, of at most `fixed`."""

    def __init__(self, states: Sequence[Variable], fixed: float) -> None:
        self._allowed = np.array([state.risk or 0.0 for state in states])
        self.stated = self._allowed > 0
        self.first = np.array(
            [
                max(-NormalDist().inv_cdf(risk), 0.0) if risk else min(fixed, _USUAL)
                for risk in self._allowed
            ]
        )

    def after(self, factors: np.ndarray, estimate: Estimate, bounds: np.ndarray) -> np.ndarray:
        """The `factors` (batch, n) after a step that was to end within `bounds` (batch, n, 2).

        Where sensors are noisy, a violation counts by its probability.
        """
        if not self.stated.any():
            return factors
        beyond = distance_beyond(estimate.states, bounds)
        spread = np.sqrt(estimate.sensor_variance) + FLOOR
        violated = (1 + np.tanh(0.85 * beyond / spread)) / 2  # Nearly the normal distribution.
        moved = (factors + _PACE * (violated - self._allowed)).clip(0, self.first + _HEADROOM)
        return np.where(self.stated, moved, factors)
