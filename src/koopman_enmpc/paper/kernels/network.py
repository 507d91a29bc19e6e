"""A tanh network of `models.mlp`, forward and backward. Points are columns.

`sizes` are the layers' widths, as an array. The last `tangents` columns are no points, but
derivatives at the first points along some direction, and pass through as such.
"""

from typing import Any

import numpy as np

from koopman_enmpc.paper.kernels.compiling import kernel, part

# Beyond this, tanh is 1 in double precision.
_SATURATED = 20.0
# So many points pass at once, which fit the cache.
_BLOCK = 256
NO_TANGENTS: Any = np.int64(0)
"""For kernels to pass on. For a plain 0, numba would compile the network a second time."""


@kernel
def forward(
    weights: np.ndarray, sizes: np.ndarray, inputs: np.ndarray, tangents: int
) -> np.ndarray:
    """All layers' values, one below the other, for `inputs` (sizes[0], count). Outputs are last.

    A row of ones follows each other layer, so that its matrix and bias act as one matrix.
    """
    count = inputs.shape[1]
    points = count - tangents
    values = np.empty((sizes.sum() + len(sizes) - 1, count), weights.dtype)
    for i in range(sizes[0]):
        for j in range(count):
            values[i, j] = inputs[i, j]
    row = first = 0
    for depth in range(len(sizes) - 1):
        rows, width = sizes[depth] + 1, sizes[depth + 1]
        values[row + rows - 1, :points] = 1
        values[row + rows - 1, points:] = 0
        matrix = weights[first : first + rows * width].reshape(rows, width)
        layer = values[row + rows : row + rows + width]
        np.dot(matrix.T, values[row : row + rows], layer)
        if depth < len(sizes) - 2:
            for i in range(width):
                _tanh(layer[i, :points])
                _times_slope(layer[i, points:], layer[i])
        row, first = row + rows, first + rows * width
    return values


@kernel
def backward(
    weights: np.ndarray,
    sizes: np.ndarray,
    values: np.ndarray,
    of_outputs: np.ndarray,
    tangents: int,
) -> np.ndarray:
    """The gradient of the weights, from that of the outputs (sizes[-1], count)."""
    gradient, count = np.empty_like(weights), values.shape[1]
    points, of_layer = count - tangents, of_outputs
    row, first = len(values) - sizes[-1], len(weights)
    for depth in range(len(sizes) - 2, -1, -1):
        rows, width = sizes[depth] + 1, sizes[depth + 1]
        row, first = row - rows, first - rows * width
        layer = values[row : row + rows]
        np.dot(layer, of_layer.T, gradient[first : first + rows * width].reshape(rows, width))
        if depth:
            matrix = weights[first : first + (rows - 1) * width].reshape(rows - 1, width)
            of_layer = np.dot(matrix, of_layer)
            for i in range(rows - 1):
                value, rate = layer[i], layer[i, points:]
                of_value, of_rate = of_layer[i, :points], of_layer[i, points:]
                _times_slope(of_value, value)
                # A derivative depends on the value too, through the slope of tanh.
                for j in range(tangents):
                    of_value[j] -= (value[j] + value[j]) * rate[j] * of_rate[j]
                _times_slope(of_rate, value)
    return gradient


@kernel
def squared_error(
    weights: np.ndarray,
    sizes: np.ndarray,
    inputs: np.ndarray,
    targets: np.ndarray,
    factor: float,
    gradient: np.ndarray,
) -> float:
    """`factor` times the mean squared error of the first outputs from `targets` (n, count).

    Its gradient is added to `gradient`, unless that is empty.
    """
    total, share = 0.0, factor / targets.size
    for first in range(0, inputs.shape[1], _BLOCK):
        block = np.ascontiguousarray(inputs[:, first : first + _BLOCK])
        values = forward(weights, sizes, block, NO_TANGENTS)
        of_outputs = np.zeros((sizes[-1], block.shape[1]), weights.dtype)
        for i in range(len(targets)):
            for j in range(block.shape[1]):
                error = values[len(values) - sizes[-1] + i, j] - targets[i, first + j]
                total += share * error * error
                of_outputs[i, j] = 2 * share * error
        if len(gradient):
            more = backward(weights, sizes, values, of_outputs, NO_TANGENTS)
            for i in range(len(more)):
                gradient[i] += more[i]
    return total


@part
def _tanh(values: np.ndarray) -> None:
    """In place and to rounding: Pade's approximant at x / 8, and three doublings of the argument.

    Unlike the C library's, it runs on whole vectors.
    """
    real = values.dtype.type
    one, limit = real(1), real(_SATURATED)
    for i in range(len(values)):
        x = values[i]
        x = limit if x > limit else x
        x = -limit if x < -limit else x
        x *= real(1 / 8)
        s = x * x
        above = x * (one + s * (real(5 / 39) + s * (real(2 / 715) + s * real(1 / 135135))))
        below = one + s * (real(6 / 13) + s * (real(10 / 429) + s * real(4 / 19305)))
        for _ in range(3):
            above, below = (above + above) * below, above * above + below * below
        values[i] = above / below


@part
def _times_slope(factors: np.ndarray, tanh: np.ndarray) -> None:
    one = tanh.dtype.type(1)
    for i in range(len(factors)):
        factors[i] *= one - tanh[i] * tanh[i]
