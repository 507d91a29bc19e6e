"""An epoch of the plain ensemble's fit. `weights` are (members, weights)."""

import numpy as np

from koopman_enmpc.paper.kernels.adam import EPSILON, adam_step
from koopman_enmpc.paper.kernels.compiling import kernel, part
from koopman_enmpc.paper.kernels.network import squared_error


@kernel
def plain_epoch(
    weights: np.ndarray,
    sizes: np.ndarray,
    training: tuple[np.ndarray, np.ndarray],
    validation: tuple[np.ndarray, np.ndarray],
    orders: np.ndarray,
    batch_size: int,
    running: np.ndarray,
    moments: np.ndarray,
    steps_before: int,
    learning_rate: float,
) -> np.ndarray:
    """An epoch of Adam for the `running` members, and then their validation losses (members,).

    The data are inputs and targets, with a column for each of the rows in `orders` (members, rows).
    """
    losses, gradient = np.full(len(weights), np.inf), np.empty_like(weights[0])
    for member in range(len(weights)):
        if not running[member]:
            continue
        own, step = weights[member], steps_before
        for first in range(0, orders.shape[1], batch_size):
            rows = orders[member, first : first + batch_size]
            inputs, targets = _columns(training[0], rows), _columns(training[1], rows)
            gradient[:] = 0
            squared_error(own, sizes, inputs, targets, 1.0, gradient)
            step += 1
            adam_step(own, moments[member], gradient, step, learning_rate, EPSILON)
        losses[member] = squared_error(own, sizes, validation[0], validation[1], 1.0, gradient[:0])
    return losses


@part
def _columns(array: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    taken = np.empty((len(array), len(chosen)), array.dtype)
    for i in range(len(array)):
        for j in range(len(chosen)):
            taken[i, j] = array[i, chosen[j]]
    return taken
