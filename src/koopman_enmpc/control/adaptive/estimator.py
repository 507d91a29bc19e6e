"""What the adaptive controller makes of its measurements: the state, the noise, and its errors."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import BANK, Noise

# The share that a step has in the quick and in the slow running mean of the squared errors.
_PACES = np.array([[0.2], [0.03]])
# A lone error beyond so many standard deviations, and beyond this scaled size, is a jump.
_GATE, _LEAST_JUMP = 4.0, 0.02
# The standard deviation of a state that has never been measured.
_UNMEASURED = 0.5


@dataclass(frozen=True)
class Estimate:
    """At a step's start. All but the first three are (batch, n)."""

    state: np.ndarray
    """(batch, n + past): the measured states, or their prediction, and the past."""
    noise: Noise
    squares: np.ndarray
    """(batch, 2, n): the quick and the slow running mean of the squared errors."""
    residual: np.ndarray
    """By how much the model and its routine missed the measurement."""
    error: np.ndarray
    """By how much the noise model then still did."""
    jump: np.ndarray
    """The part of that which has moved the state, and nothing else."""
    steps_blind: np.ndarray

    @classmethod
    def first(
        cls,
        model: LiftedModel,
        measured: np.ndarray,
        drives: np.ndarray,
        noise_squares: np.ndarray,
        errors: np.ndarray,
    ) -> "Estimate":
        """For a plant that has stood at `measured` and `drives`. `errors` (n,) are the fit's."""
        states, missing, none = (
            np.nan_to_num(measured),
            np.isnan(measured),
            np.zeros(measured.shape),
        )
        quiet = np.zeros((len(measured), *noise_squares.shape))
        squares = errors**2 + missing[:, None] * _UNMEASURED**2 * np.array([[1], [0]])
        state = np.hstack([states, model.at_rest(states, drives)])
        return cls(state, Noise(quiet, quiet, quiet + noise_squares), squares, *[none] * 4)

    @property
    def states(self) -> np.ndarray:
        """The measured states less their sensors' noise."""
        return self.state[:, : self.error.shape[1]] + self.noise.believed(self.noise.echo)

    @property
    def variances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the next true state around its prediction: as usual, and at worst of late."""
        steps = 1 - self.noise.believed(BANK[0]) + self.steps_blind
        return self.squares[:, 1] * steps, self.squares.max(axis=1) * steps

    @property
    def sensor_variance(self) -> np.ndarray:
        """By how much `states` may miss the true ones."""
        return self.variances[0] * self.noise.believed(BANK[0])

    def after(
        self, model: LiftedModel, drives: np.ndarray, routine: np.ndarray, measured: np.ndarray
    ) -> "Estimate":
        """A step on, under `drives` and the `routine` (batch, n). NaN is a missing measurement."""
        (states, past), seen = np.split(self.state, [model.n_states], axis=1), ~np.isnan(measured)
        foreseen = self.noise.believed(self.noise.bias + self.noise.echo)

        def missed_from(start: np.ndarray) -> np.ndarray:
            return np.abs(measured - model.step(start, past, drives) - routine - foreseen)

        stood = self.jump != 0
        if stood.any():  # A jump that is undone was a false reading.
            stood &= ~(missed_from(states - self.jump) < missed_from(states))
            states = states - self.jump * ~stood
        predicted = model.step(states, past, drives) + routine + foreseen
        error = np.where(seen, measured - predicted, 0)
        gate = np.maximum(_GATE * np.sqrt(self.squares.max(axis=1)), _LEAST_JUMP)
        # An error that follows one of its own sign is no jump.
        jumped = np.abs(error) > np.maximum(gate, 2 * self.error * np.sign(error))
        # A jump counts once it has stood, and as no more than the gate.
        squares = np.maximum(error**2 * ~jumped, gate**2 * stood)[:, None]
        counts = (seen & ~jumped | stood)[:, None]
        reached = np.where(seen, measured, predicted)
        return Estimate(
            state=np.hstack([reached, model.shifted(states, past, drives)]),
            noise=self.noise.after(foreseen + error, seen & ~jumped),
            squares=self.squares + _PACES * counts * (squares - self.squares),
            residual=(foreseen + error) * seen,
            error=error,
            jump=error * jumped,
            steps_blind=(self.steps_blind + 1) * ~seen,
        )
