"""What it costs to leave the data: a distance from the bounds, and a surcharge on the bill."""

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel

# A back-off takes at most this much of the scaled range of 2 from each side, to leave room between.
_MOST_BACK_OFF = 0.7
# Errors add up over this many hours, since a plan at its inputs' bounds cannot answer them at once.
_UNANSWERED_HOURS = 3
# The surcharge is this multiple of the variance of a step's cost over the members. So it equals
# their standard deviation where that is 5% of the scaled power, and grows faster beyond.
_AVERSION = 20.0
# In scaled units: a surcharge too small to move a plan, and the step of the differences.
_NEGLIGIBLE, _NUDGE = 1e-4, 1e-4


class Uncertainty:
    """From `members` (members, features, n), and the errors (members, features) in a step's cost.

    The latter are in scaled power. A *point* is the states, their past and the drives of a step.
    """

    def __init__(
        self, model: LiftedModel, members: np.ndarray, cost_errors: np.ndarray, per_hour: int
    ) -> None:
        self._model, self._unanswered = model, _UNANSWERED_HOURS * per_hour
        self._of_states = _deviations(members)
        self._of_cost = _AVERSION**0.5 * _deviations(cost_errors[..., None])

    def features(self, points: np.ndarray) -> np.ndarray:
        n, size = self._model.n_states, points.shape[-1] - self._model.n_drives
        return self._model.features(points[..., :n], points[..., n:size], points[..., size:])

    def back_off(self, features: np.ndarray, recent: np.ndarray, caution: np.ndarray) -> np.ndarray:
        """(batch, steps, n), from that for `recent` errors and the factor on the spread."""
        batch, steps, _ = features.shape
        apart = (features @ self._of_states).reshape(batch, steps, self._model.n_states, -1)
        each_step = np.sqrt(recent**2 + caution**2 * np.vecdot(apart, apart))
        growth = np.minimum(np.arange(1, steps + 1), self._unanswered)
        return np.minimum(each_step * growth[:, None], _MOST_BACK_OFF)

    def surcharge(self, features: np.ndarray) -> np.ndarray:
        """(...,), on each step and in scaled power."""
        apart = features @ self._of_cost
        return np.vecdot(apart, apart)

    def surcharge_slopes(
        self, points: np.ndarray, features: np.ndarray, m: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those by all but the disturbances, and half the curvature (..., m) by each input."""
        model, size = self._model, points.shape[-1] - self._model.n_drives
        here, slopes = features @ self._of_cost, np.zeros((*points.shape[:-1], size + m))
        matters = np.vecdot(here, here)[..., None] > _NEGLIGIBLE
        if not matters.any():
            return slopes, slopes[..., size:]
        # The features are linear in the past, so only the states and the inputs need a nudge.
        nudged = [*range(model.n_states), *range(size, size + m)]
        beside = self.features(points[..., None, :] + _NUDGE * np.eye(points.shape[-1])[nudged])
        by_nudged = (beside @ self._of_cost - here[..., None, :]) / _NUDGE
        slopes[..., nudged] = np.vecdot(by_nudged, here[..., None, :])
        slopes[..., model.n_states : size] = here @ self._of_cost[: model.n_past].T
        return matters * 2 * slopes, matters * np.vecdot(by_nudged, by_nudged)[..., -m:]


def _deviations(members: np.ndarray) -> np.ndarray:
    """(features, outputs * members). The squares of what it gives add up to their variance."""
    apart = (members - members.mean(axis=0)) / max(len(members) - 1, 1) ** 0.5
    return apart.transpose(1, 2, 0).reshape(members.shape[1], -1)
