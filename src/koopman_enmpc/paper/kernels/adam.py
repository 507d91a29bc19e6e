"""Adam on a numpy array, with PyTorch's default constants, and its mini-batches."""

import numpy as np

from koopman_enmpc.paper.kernels.compiling import kernel

_BETA1, _BETA2 = 0.9, 0.999
EPSILON = 1e-8


class Adam:
    """Updates `weights` in place. It acts per element, so rows may be separate models."""

    def __init__(self, weights: np.ndarray, learning_rate: float, epsilon: float = EPSILON) -> None:
        assert weights.flags.c_contiguous
        self._weights, self._constants = weights.ravel(), (learning_rate, epsilon)
        self._moments = np.zeros((2, weights.size), weights.dtype)
        self.steps = 0

    def step(self, gradient: np.ndarray) -> None:
        self.steps += 1
        adam_step(self._weights, self._moments, gradient.ravel(), self.steps, *self._constants)


@kernel
def adam_step(
    weights: np.ndarray,
    moments: np.ndarray,
    gradient: np.ndarray,
    step: int,
    learning_rate: float,
    epsilon: float,
) -> None:
    """`moments` (2, weights) are the running means of the gradient and of its square."""
    real, root = weights.dtype.type, (1 - _BETA2**step) ** 0.5
    size, least = real(learning_rate * root / (1 - _BETA1**step)), real(epsilon * root)
    mean, square = moments[0], moments[1]
    for i in range(len(weights)):
        mean[i] += real(1 - _BETA1) * (gradient[i] - mean[i])
        square[i] += real(1 - _BETA2) * (gradient[i] * gradient[i] - square[i])
        weights[i] -= size * mean[i] / (np.sqrt(square[i]) + least)


def shuffled(members: int, rows: int, rng: np.random.Generator) -> np.ndarray:
    """An epoch's row numbers (members, rows), in an order of each member's own."""
    return rng.random((members, rows)).argsort(axis=1)
