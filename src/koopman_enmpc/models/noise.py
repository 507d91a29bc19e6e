"""The noise model: what a model's residuals say of those to come.

    residual = bias + e - echo e_last        bias+ = persistence bias + gain e

e is the innovation, which nothing foresees. A sensor's noise comes back as an echo, and what acts
unmeasured is a bias. Each state has a small bank of such models. The fit takes the best, and a
running controller believes each as far as it has predicted well of late.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

FLOOR = 1e-4
"""The least error assumed, in scaled units. It keeps the weight of exact data finite."""
# From exact sensors to poor ones, and as gain and persistence from no bias to one that wanders.
_ECHOES = (0.0, 0.4, 0.7, 0.9)
_BIASES = ((0.0, 0.0), (0.05, 1.0), (0.2, 0.995), (0.3, 0.7), (0.5, 0.95), (0.8, 0.8), (1.0, 0.98))
BANK = np.array([(echo, *bias) for echo, bias in product(_ECHOES, _BIASES)]).T[..., None]
"""(3, models, 1): the echo, the gain and the persistence."""
# The steps over which a model's record counts.
_RECORD = 30


@dataclass(frozen=True)
class Noise:
    """The bank's state. Each part is (batch, models, n)."""

    bias: np.ndarray
    echo: np.ndarray
    """What the last innovation takes back in the next step."""
    squares: np.ndarray
    """The running mean of the squared innovations. Infinite for a model that is ruled out."""

    @cached_property
    def beliefs(self) -> np.ndarray:
        squares = self.squares + FLOOR**2
        odds = (squares.min(axis=1, keepdims=True) / squares) ** _RECORD
        return odds / odds.sum(axis=1, keepdims=True)

    def believed(self, by_model: np.ndarray) -> np.ndarray:
        return (self.beliefs * by_model).sum(axis=1)

    def ahead(self, steps: int) -> np.ndarray:
        """(batch, steps, n): the residuals that it expects."""
        expected = BANK[2].T ** np.arange(steps)[:, None] @ (self.beliefs * self.bias)
        expected[:, 0] += self.believed(self.echo)
        return expected

    def after(self, residuals: np.ndarray, seen: np.ndarray) -> "Noise":
        """A step on. Both are (batch, n)."""
        innovations = (residuals[:, None] - self.bias - self.echo) * seen[:, None]
        pace = seen[:, None] / _RECORD
        return Noise(
            BANK[2] * self.bias + BANK[1] * innovations,
            -BANK[0] * innovations,
            (1 - pace) * self.squares + pace * innovations**2,
        )

    def restarted(self, residuals: np.ndarray) -> "Noise":
        """For a batch of one, as if it had followed these `residuals` (rows, n) of late."""
        noise, seen = (
            Noise(0 * self.bias, 0 * self.echo, self.squares),
            np.ones(residuals.shape, bool),
        )
        for row in range(len(residuals)):
            noise = noise.after(residuals[row, None], seen[row, None])
        return noise


def ruled_out(echo: bool, bias: bool) -> np.ndarray:
    """(models, 1): infinite for the models that have what is not allowed, and else zero."""
    return np.where((BANK[0] > 0) & (not echo) | (BANK[1] > 0) & (not bias), np.inf, 0)


def innovations_of(series: np.ndarray, follows: np.ndarray, models: np.ndarray) -> np.ndarray:
    """Of `series` (rows, ...), under `models` (3, ...), which are broadcast against its rows.

    Each starts anew at a row that does not follow the one before.
    """
    (echo, gain, persistence), shape = models, np.broadcast_shapes(series[0].shape, models[0].shape)
    found, bias, expected = np.empty((len(series), *shape)), 0.0, 0.0
    for now, innovation, goes_on in zip(series, found, follows.tolist(), strict=True):
        if not goes_on:
            bias = expected = 0.0
        np.subtract(now, expected, out=innovation)
        bias = persistence * bias + gain * innovation
        expected = bias - echo * innovation
    return found
