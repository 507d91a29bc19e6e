"""The Koopman model's loss and its gradient. `koopman.losses` has the equations and the shapes."""

import numpy as np

from koopman_enmpc.paper.kernels.compiling import kernel, part
from koopman_enmpc.paper.kernels.network import NO_TANGENTS, backward, forward


@kernel
def loss(
    weights: np.ndarray,
    sizes: np.ndarray,
    states: np.ndarray,
    inputs: np.ndarray,
    emphasis: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Of the flat `weights` of a model whose encoder has `sizes`. An empty `gradient` stays so."""
    (steps, count, m), n, size = inputs.shape, sizes[0], sizes[-1]
    encoder, A, B, C = _parts(weights, n, size, m)
    values = forward(encoder, sizes, states.reshape(-1, n).T.copy(), NO_TANGENTS)
    encoded = values[len(values) - size :]
    latent = np.empty((steps + 1, count, size))
    for j in range(count):
        for i in range(size):
            latent[0, j, i] = encoded[i, j]
    for t in range(steps):
        np.dot(latent[t], A.T, latent[t + 1])
        _add(latent[t + 1], np.dot(inputs[t], B.T))

    # At the first step the state error is the reconstruction, and the latent error is zero.
    flat = latent.reshape(-1, size)
    of_states, of_latent, of_encoded = (
        np.dot(flat, C.T),
        np.empty_like(flat),
        np.empty_like(encoded),
    )
    total, whole = 0.0, emphasis.sum()
    for t in range(steps + 1):
        for j in range(count):
            row, share = t * count + j, (emphasis[t - 1, j, 0] / whole if t else 1 / count) / 3
            for i in range(n):
                error = of_states[row, i] - states[t, j, i]
                of_states[row, i] = 2 * share / n * error
                total += of_states[row, i] * error / 2
            for i in range(size):
                error = flat[row, i] - encoded[i, row]
                of_latent[row, i] = 2 * share / size * error
                of_encoded[i, row] = -of_latent[row, i]
                total += of_latent[row, i] * error / 2
    if not len(gradient):
        return total

    _add(of_latent, np.dot(of_states, C))
    by_step = of_latent.reshape(steps + 1, count, size)
    for t in range(steps - 1, -1, -1):
        _add(by_step[t], np.dot(by_step[t + 1], A))
    for j in range(count):
        for i in range(size):
            of_encoded[i, j] = of_latent[j, i]
    of_encoder, of_A, of_B, of_C = _parts(gradient, n, size, m)
    np.dot(of_latent[count:].T, flat[: steps * count], of_A)
    np.dot(of_latent[count:].T, inputs.reshape(-1, m), of_B)
    np.dot(of_states.T, flat, of_C)
    for i, slope in enumerate(backward(encoder, sizes, values, of_encoded, NO_TANGENTS)):
        of_encoder[i] = slope
    return total


@part
def _parts(weights: np.ndarray, n: int, size: int, m: int) -> tuple[np.ndarray, ...]:
    """The encoder's weights, A, B and C, as `KoopmanModel` lays them out."""
    c = len(weights) - n * size
    b = c - size * m
    a = b - size * size
    A, B = weights[a:b].reshape(size, size), weights[b:c].reshape(size, m)
    return weights[:a], A, B, weights[c:].reshape(n, size)


@part
def _add(total: np.ndarray, more: np.ndarray) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += more[i, j]
