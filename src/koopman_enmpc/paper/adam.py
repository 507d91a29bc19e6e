"""Adam on a numpy array, with PyTorch's default constants, and its mini-batches."""

import numpy as np

_BETA1, _BETA2 = 0.9, 0.999


class Adam:
    """Updates `weights` in place. It acts per element, so rows may be separate models."""

    def __init__(self, weights: np.ndarray, learning_rate: float, epsilon: float = 1e-8) -> None:
        self._weights, self._learning_rate, self._epsilon = weights, learning_rate, epsilon
        self._mean, self._square = np.zeros_like(weights), np.zeros_like(weights)
        self.steps = 0

    def step(self, gradient: np.ndarray) -> None:
        self.steps += 1
        self._mean += (1 - _BETA1) * (gradient - self._mean)
        self._square += (1 - _BETA2) * (gradient * gradient - self._square)
        root = (1 - _BETA2**self.steps) ** 0.5
        size = self._learning_rate * root / (1 - _BETA1**self.steps)
        self._weights -= size * self._mean / (np.sqrt(self._square) + self._epsilon * root)


def shuffled_batches(
    members: int, rows: int, batch_size: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """An epoch's row numbers (members, up to batch_size), in an order of each member's own."""
    order = rng.random((members, rows)).argsort(axis=1)
    return [order[:, first : first + batch_size] for first in range(0, rows, batch_size)]
