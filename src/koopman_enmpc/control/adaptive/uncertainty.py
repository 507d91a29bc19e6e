"""What it costs to leave the data: a distance from the bounds, and a surcharge on the bill."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel

# A back-off takes at most this much of the scaled range of 2 from each side, to leave room between.
_MOST_BACK_OFF = 0.7
# Errors add up over this many hours, since a plan at its inputs' bounds cannot answer them at once.
_UNANSWERED_HOURS = 3
# A reserve takes at most this times the root of a violation's price, or else the second size. So a
# plant that is as hard to predict as an office is not heated for its errors.
_RESERVE_BY_PRICE, _CHEAP_RESERVE = 0.03, 0.1
# The surcharge is this multiple of the variance of a step's cost under the posterior.
_AVERSION = 3.0
# In scaled units: a surcharge too small to move a plan, and the step of the differences.
_NEGLIGIBLE, _NUDGE = 1e-4, 1e-4


@dataclass(frozen=True)
class Corrections:
    filter: bool
    bias: bool
    back_off: float
    """From the bounds, in standard deviations of the recent errors."""
    caution: float
    """And in standard deviations of the model's prediction."""


@dataclass(frozen=True)
class Caution:
    """What a step's back-off is made of. Each part is (batch, 1, n)."""

    factors: np.ndarray
    """The quantile, in standard deviations."""
    variance: np.ndarray
    """Of the recent errors."""
    of_errors: np.ndarray
    """The reserve for an hour of those."""
    of_model: np.ndarray
    """And that for the model's own doubt, in standard deviations."""
    prices: np.ndarray
    """Of a violation."""

    def __getitem__(self, rows: np.ndarray) -> "Caution":
        return Caution(*(part[rows] for part in vars(self).values()))


class Uncertainty:
    """From a posterior's `deviations`, and the `worth` (n,) of each state in scaled power.

    A *point* is the states, their past and the drives of a step.
    """

    def __init__(
        self, model: LiftedModel, deviations: np.ndarray, worth: np.ndarray, per_hour: int
    ) -> None:
        self._model, self._unanswered = model, _UNANSWERED_HOURS * per_hour
        draws = deviations / len(deviations) ** 0.5
        self._of_states = draws.transpose(1, 2, 0).reshape(draws.shape[1], -1)
        self._of_cost = _AVERSION**0.5 * (draws @ worth).T

    def features(self, points: np.ndarray, calendar: np.ndarray) -> np.ndarray:
        n, size = self._model.n_states, points.shape[-1] - self._model.n_drives
        own = self._model.features(points[..., :n], points[..., n:size], points[..., size:])
        return np.concatenate([own, calendar], axis=-1)

    def variance(self, features: np.ndarray) -> np.ndarray:
        """(..., n): that of the states' change in a step."""
        apart = (features @ self._of_states).reshape(*features.shape[:-1], self._model.n_states, -1)
        return np.vecdot(apart, apart)

    def back_off(self, features: np.ndarray, caution: Caution) -> np.ndarray:
        """(batch, steps, n): a quantile of the step's error, and a reserve where that is cheap."""
        variance = self.variance(features)
        hours = np.minimum(np.arange(1, features.shape[1] + 1), self._unanswered)[:, None]
        reserve = hours * np.sqrt(caution.of_errors**2 + caution.of_model**2 * variance)
        most = np.maximum(_RESERVE_BY_PRICE * np.sqrt(caution.prices), _CHEAP_RESERVE)
        quantile = caution.factors * np.sqrt(caution.variance + variance)
        return np.minimum(quantile + np.minimum(reserve, most), _MOST_BACK_OFF)

    def leaves_no_room(self, features: np.ndarray, caution: Caution) -> np.ndarray:
        """(batch,): whether the back-off is as large as it may be in any step."""
        return self.back_off(features, caution).max(axis=(1, 2)) >= _MOST_BACK_OFF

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
        beside = points[..., None, :] + _NUDGE * np.eye(points.shape[-1])[nudged]
        products = np.s_[model.n_past : len(model.weights)]
        moved = model.products(beside[..., : model.n_states], beside[..., size:])
        by_nudged = (moved - features[..., None, products]) @ self._of_cost[products] / _NUDGE
        slopes[..., nudged] = np.vecdot(by_nudged, here[..., None, :])
        slopes[..., model.n_states : size] = here @ self._of_cost[: model.n_past].T
        return matters * 2 * slopes, matters * np.vecdot(by_nudged, by_nudged)[..., -m:]
