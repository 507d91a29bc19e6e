"""What the adaptive controller makes of its measurements: the state, its own bias, and its errors.

Nobody tells it how noisy the sensors are or how wrong the model is. So it runs a bank of Kalman
filters, one for each guess of these, and believes each as far as it has predicted well of late.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.stretches import episode_numbers
from koopman_enmpc.models.transitions import Transitions

# The guesses, as standard deviations in scaled units: of a sensor's noise, of the model's error
# in a step, and of the bias's change in a step as a share of that. Neighbours differ about
# fivefold, which a filter forgives, and together they span exact simulators and poor sensors.
_NOISES = (1e-4, 0.005, 0.02, 0.06)
_ERRORS = (0.001, 0.005, 0.025, 0.1)
_DRIFTS = (0.03, 0.4)
# An input's gain changes in a step by this share of a filter's drift. It starts at 1, give or take
# the second value.
_GAIN_DRIFT, _FIRST_GAIN = 0.05, 0.1
# The gain stays within these, so that adapting can neither cancel nor reverse an input's effect.
_GAINS = (0.5, 2.0)
# Beliefs fade by this factor a step, and never fall so low that one surprise cannot revive them.
_FADING, _LEAST_LOG_BELIEF = 0.95, -15.0
# The share that a step has in the quick and in the slow running mean of the squared errors.
_PACES = np.array([[0.2], [0.03]])
# Standard deviations at the start: of a state that was not measured, of the past, and of the bias.
_UNMEASURED, _UNKNOWN_PAST, _FIRST_BIAS = 0.5, 0.05, 0.02
# The variance of a missing measurement: so large that the filters ignore it.
_NO_SENSOR = 1e6


@dataclass(frozen=True)
class Estimate:
    """Each filter's state is the measured states, their past, and the bias of a step.

    The bias is an offset on each state, and a gain on each input, as fouling or wear would give.
    """

    means: np.ndarray
    """(batch, filters, size)."""
    covariances: np.ndarray
    """(batch, filters, size, size)."""
    log_beliefs: np.ndarray
    """(batch, filters)."""
    errors: np.ndarray
    """(batch, 2, n): the quick and the slow running mean of the squared prediction errors."""
    real_share: np.ndarray
    """(batch, n): how much of those is the model's error, and not the sensor's noise."""
    disturbances: np.ndarray
    """(batch, d), over the step that has just begun."""
    spread: np.ndarray
    """(batch, n): the standard deviation of the states' estimate."""
    model_error: np.ndarray
    """(batch, n): by how much the model without its bias missed the last measurement."""

    @cached_property
    def beliefs(self) -> np.ndarray:
        beliefs = np.exp(self.log_beliefs)
        return beliefs / beliefs.sum(axis=1, keepdims=True)

    @cached_property
    def mean(self) -> np.ndarray:
        return (self.beliefs[:, None] @ self.means)[:, 0]

    @property
    def variance(self) -> np.ndarray:
        """(batch, n): by how much the next true state may be expected to miss its prediction."""
        return self.errors.max(axis=1) * self.real_share


class Estimator:
    """Without `noisy` it takes measurements as exact. Without `bias` it takes the model so."""

    def __init__(self, model: LiftedModel, m: int, noisy: bool, bias: bool) -> None:
        self._model, self.n_inputs, n = model, m, model.n_states
        guesses = product(_NOISES if noisy else _NOISES[:1], _ERRORS, _DRIFTS if bias else [0])
        noise, error, drift = np.array(list(guesses)).T[..., None]
        self._noise, self._kept = noise**2, n + model.n_past
        states, past, offsets, gains = np.repeat(np.eye(4), [n, model.n_past, n, m], axis=1)
        self._process = _diagonal(
            (error * (states + drift * offsets) + _GAIN_DRIFT * drift * gains) ** 2
        )
        past[n : self._kept] = np.tile(np.arange(n + model.n_drives) < n, model.past.lags)
        unknown = _UNKNOWN_PAST * past + bias * (_FIRST_BIAS * offsets + _FIRST_GAIN * gains)
        self._first, self._unit = self._process + np.diag(unknown**2), np.eye(len(states))
        self._offsets, self._gains = slice(self._kept, -m), slice(-m, None)
        self.count = len(noise)

    def parts(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states with their past (batch, size), offsets (batch, n) and gains (batch, m)."""
        mean = estimate.mean
        return mean[:, : self._kept], mean[:, self._offsets], mean[:, self._gains]

    def first(
        self,
        measured: np.ndarray,
        drives: np.ndarray,
        log_beliefs: np.ndarray,
        errors: np.ndarray,
    ) -> Estimate:
        """For a plant that has stood at `measured` and `drives`."""
        (batch, n), states = measured.shape, np.nan_to_num(measured)
        unbiased = np.zeros((batch, n)), np.ones((batch, self.n_inputs))
        mean = np.hstack([states, self._model.at_rest(states, drives), *unbiased])
        covariances = np.tile(self._first, (batch, 1, 1, 1))
        missing = np.isnan(measured)[:, None]
        covariances[..., :n, :n] = _diagonal(np.where(missing, _UNMEASURED**2, self._noise))
        return Estimate(
            np.repeat(mean[:, None], self.count, axis=1),
            covariances,
            np.tile(log_beliefs, (batch, 1)),
            np.tile(errors**2, (batch, 2, 1)) + missing * _UNMEASURED**2 * [[1], [0]],
            np.ones((batch, n)),
            drives[:, self.n_inputs :],
            np.where(missing[:, 0], _UNMEASURED, errors),
            np.zeros((batch, n)),
        )

    def next(
        self, last: Estimate, applied: np.ndarray, measured: np.ndarray, disturbances: np.ndarray
    ) -> Estimate:
        """A step on, after the inputs `applied` (batch, m). NaN marks a missing measurement."""
        (n, m), kept = (self._model.n_states, self.n_inputs), self._kept
        _, offsets, gains = self.parts(last)
        drives = np.concatenate([applied * gains, last.disturbances], axis=1)
        unit = self._unit[:n, :n]
        A, B, c = self._model.linearised(last.mean[:, :n], drives)
        F = np.repeat(self._unit[None], len(A), axis=0)
        F[:, :kept, :kept], F[:, :n, self._offsets] = A, unit
        F[:, :kept, self._gains] = B[..., :m] * applied[:, None]
        means = last.means @ F.mT
        means[..., :kept] += last.disturbances[:, None] @ B[..., m:].mT + c[:, None]
        covariances = F[:, None] @ last.covariances @ F.mT[:, None] + self._process

        seen = ~np.isnan(measured)[:, None]
        surprise = np.where(seen, measured[:, None] - means[..., :n], 0)
        expected = (
            covariances[..., :n, :n] + np.where(seen, self._noise, _NO_SENSOR)[..., None] * unit
        )
        inverse, cross = np.linalg.inv(expected), covariances[..., :n, :]
        weighted = surprise[..., None, :] @ inverse
        misfit = (weighted[..., 0, :] * surprise).sum(axis=-1) + np.linalg.slogdet(expected)[1]
        log_beliefs = _FADING * last.log_beliefs - misfit / 2
        log_beliefs = np.maximum(log_beliefs - log_beliefs.max(1, keepdims=True), _LEAST_LOG_BELIEF)
        updated = covariances - cross.mT @ inverse @ cross
        means += (weighted @ cross)[..., 0, :]
        means[..., self._gains] = means[..., self._gains].clip(*_GAINS)
        believed = last.beliefs[:, None] @ surprise
        bias = offsets + (F[:, :n, self._gains] @ (gains - 1)[..., None])[..., 0]
        found = Estimate(
            means,
            (updated + updated.mT) / 2,
            log_beliefs,
            last.errors,
            last.real_share,
            disturbances,
            np.sqrt(np.abs(last.beliefs[:, None] @ updated.diagonal(0, -2, -1)[..., :n])[:, 0]),
            (believed[:, 0] + bias) * seen[:, 0],
        )

        own = cross.diagonal(axis1=-2, axis2=-1)
        spread = found.beliefs[:, None] @ own
        share = spread / (spread + found.beliefs[:, None] @ self._noise)
        # While a measurement is missing, the errors stay as they were, but add up in the state.
        errors = np.where(seen, last.errors + _PACES * (believed**2 - last.errors), last.errors)
        blind = np.maximum(
            last.real_share[:, None] + 1, spread / errors.max(1, keepdims=True).clip(min=1e-12)
        )
        return replace(found, errors=errors, real_share=np.where(seen, share, blind)[:, 0])

    def along(
        self, data: Transitions, log_beliefs: np.ndarray, errors: np.ndarray
    ) -> Iterator[Estimate]:
        """The estimate at the end of each step. Only the beliefs carry over to another episode."""
        firsts = np.flatnonzero(np.diff(episode_numbers(data))) + 1
        for episode in np.split(np.arange(len(data)), firsts):
            first = episode[:1]
            estimate = self.first(data.states[first], data.inputs[first], log_beliefs, errors)
            for row in episode[:, None]:
                inputs, disturbances = np.split(data.inputs[row], [self.n_inputs], axis=1)
                estimate = replace(estimate, disturbances=disturbances)
                estimate = self.next(estimate, inputs, data.next_states[row], disturbances)
                yield estimate
            log_beliefs = estimate.log_beliefs[0]


def _diagonal(values: np.ndarray) -> np.ndarray:
    return values[..., None] * np.eye(values.shape[-1])
