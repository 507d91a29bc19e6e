"""Eq. 9: the PINN's physics, data and initial-state losses, for all members in one computation.

Points are (members, features, count): with the count last, each variable is contiguous.
The features are the time, the initial states and the inputs, all scaled to [-1, 1].
"""

from dataclasses import dataclass

import numpy as np
import torch

from koopman_enmpc.models.mlp import Layers, Mlp
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import known_rates

# Members pass through the network in blocks of about this many points, which fit the cache.
_CACHED_POINTS = 4000
# With a buffer shorter than a row, numpy works on slices in place and does not copy them first.
_BUFFER = 64


@dataclass(frozen=True)
class Points:
    """Where the three losses are taken. `measured` and `targets` are the data."""

    collocation: np.ndarray
    measured: np.ndarray
    targets: np.ndarray
    initial: np.ndarray

    def of_members(self, rows: np.ndarray) -> "Points":
        return Points(*(array[rows] for array in vars(self).values()))


def measured_points(data: Transitions, members: int) -> tuple[np.ndarray, np.ndarray]:
    """The data as points at the end of the step, and the states measured there."""
    points = np.column_stack([np.ones(len(data)), data.states, data.inputs]).T.astype(np.float32)
    targets = data.next_states.T.astype(np.float32)
    return np.tile(points, (members, 1, 1)), np.tile(targets, (members, 1, 1))


@np.errstate()  # Restores the buffer size on return.
def pinn_losses(
    plant: Plant, network: Mlp, weights: np.ndarray, loss_weights: np.ndarray, points: Points
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum (members,) of the three losses, and its gradient (members, weights).

    The time derivatives at the collocation points pass through the network as extra points, after
    the ordinary ones. That replaces a nested autograd; only the plant's equations need torch.
    """
    np.setbufsize(_BUFFER)
    n, layers = len(plant.states), network.layers(weights)
    collocated = points.collocation.shape[-1]
    measured = points.measured.shape[-1]
    of_time = np.zeros_like(points.collocation)
    of_time[:, 0] = 2 / plant.step_hours  # Scaled time runs from -1 to 1 in a step.
    inputs = np.concatenate([points.collocation, points.measured, points.initial, of_time], axis=-1)
    size = max(1, _CACHED_POINTS // inputs.shape[-1])
    blocks = [slice(first, first + size) for first in range(0, len(weights), size)]
    passes = [_forward(_of_members(layers, rows), inputs[rows], collocated) for rows in blocks]
    last = np.concatenate([values[-1] for values, _ in passes])

    outputs = torch.from_numpy(last[..., :collocated]).requires_grad_()
    controls = torch.from_numpy(points.collocation[:, 1 + n :]).mT
    physics = known_rates(plant, outputs[:, :n].mT, controls, outputs[:, n:].mT, torch).mT
    targets = [points.targets, points.initial[:, 1 : 1 + n], physics.detach().numpy()]
    error = last[:, :n, collocated:] - np.concatenate(targets, axis=-1)
    counts = np.array([measured, points.initial.shape[-1], collocated])
    share = np.repeat(
        (loss_weights[:, [1, 2, 0]] / (n * counts)).astype(error.dtype), counts, axis=1
    )

    of_outputs = np.zeros_like(last)
    of_outputs[:, :n, collocated:] = of_error = 2 * share[:, None] * error
    if physics.requires_grad:
        (physics * torch.from_numpy(-of_error[..., -collocated:])).sum().backward()
        of_outputs[..., :collocated] = np.asarray(outputs.grad)
    gradient = np.empty_like(weights)
    into = network.layers(gradient)
    for rows, (values, slopes) in zip(blocks, passes, strict=True):
        mine, of_mine = _of_members(layers, rows), _of_members(into, rows)
        _backward(mine, values, slopes, of_outputs[rows], collocated, of_mine)
    return (of_error * error).sum(axis=(1, 2)) / 2, gradient


def _of_members(layers: Layers, rows: slice) -> Layers:
    return [(matrix[rows], bias[rows]) for matrix, bias in layers]


def _forward(
    layers: Layers, inputs: np.ndarray, rates: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Layer values and tanh's slopes. The last `rates` points are derivatives of the first."""
    values, slopes = [inputs], []
    for depth, (matrix, bias) in enumerate(layers, start=1):
        values.append(matrix.mT @ values[-1])
        ordinary = values[-1][..., :-rates] + bias.mT
        if depth < len(layers):
            np.tanh(ordinary, out=ordinary)
            slopes.append(1 - ordinary * ordinary)
            values[-1][..., -rates:] *= slopes[-1][..., :rates]
        values[-1][..., :-rates] = ordinary
    return values, slopes


def _backward(
    layers: Layers,
    values: list[np.ndarray],
    slopes: list[np.ndarray],
    gradient: np.ndarray,
    rates: int,
    into: Layers,
) -> None:
    ones = np.ones(gradient.shape[-1] - rates, gradient.dtype)
    for depth in reversed(range(len(layers))):
        np.matmul(values[depth], gradient.mT, out=into[depth][0])
        into[depth][1][:, 0] = gradient[..., :-rates] @ ones
        if depth:
            gradient, slope = layers[depth][0] @ gradient, slopes[depth - 1]
            # A time derivative depends on the value too, through the slope of tanh.
            curvature = values[depth][..., :rates] * values[depth][..., -rates:]
            curvature *= gradient[..., -rates:]
            gradient[..., :-rates] *= slope
            gradient[..., :rates] -= 2 * curvature
            gradient[..., -rates:] *= slope[..., :rates]
