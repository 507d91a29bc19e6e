"""Eq. 9: the PINN's physics, data and initial-state losses, for all members in one computation.

Points are (members, features, count): with the count last, each variable is contiguous.
The features are the time, the initial states and the inputs, all scaled to [-1, 1].
"""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.mlp import Mlp
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.kernels.network import backward, forward, squared_error
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import known_rates

_NUDGE = 1e-6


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
    points = np.column_stack([np.ones(len(data)), data.states, data.drives]).T.astype(np.float32)
    targets = data.next_states.T.astype(np.float32)
    return np.repeat(points[None], members, axis=0), np.repeat(targets[None], members, axis=0)


def pinn_losses(
    plant: Plant, network: Mlp, weights: np.ndarray, loss_weights: np.ndarray, points: Points
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum (members,) of the three losses, and its gradient (members, weights)."""
    n, sizes = len(plant.states), np.array(network.sizes)
    losses, gradients = _physics_loss(plant, sizes, weights, loss_weights[:, 0], points.collocation)
    _, of_data, of_initial = loss_weights.T.tolist()
    for i, (own, gradient) in enumerate(zip(weights, gradients, strict=True)):
        measured, initial = (points.measured[i], points.targets[i]), points.initial[i]
        losses[i] += squared_error(own, sizes, *measured, of_data[i], gradient)
        losses[i] += squared_error(own, sizes, initial, initial[1 : 1 + n], of_initial[i], gradient)
    return losses, gradients


def _physics_loss(
    plant: Plant, sizes: np.ndarray, weights: np.ndarray, factors: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The time derivatives pass through the network beside the points, with no nested autograd."""
    n, count = len(plant.states), points.shape[-1]
    inputs = np.concatenate([points, np.zeros_like(points)], axis=-1)
    inputs[:, 0, count:] = 2 / plant.step_hours  # Scaled time runs from -1 to 1 in a step.
    values = [forward(own, sizes, given, count) for own, given in zip(weights, inputs, strict=True)]
    last = np.array([layers[-sizes[-1] :] for layers in values])

    rates, slopes = _known_rates(plant, last[..., :count], points[:, 1 + n :])
    error = last[:, :n, count:] - rates
    of_error = error * (2 * factors / (n * count))[:, None, None]
    of_outputs = np.zeros_like(last)
    of_outputs[:, :n, count:] = of_error
    of_outputs[..., :count] = -np.einsum("omnc,mnc->moc", slopes, of_error)
    gradients = [
        backward(own, sizes, values[i], of_outputs[i], count) for i, own in enumerate(weights)
    ]
    return (of_error * error).sum(axis=(1, 2)) / 2, np.array(gradients)


def _known_rates(plant: Plant, outputs: np.ndarray, drives: np.ndarray) -> tuple[np.ndarray, ...]:
    """The balances' rates (members, n, count), and their slopes (outputs, ...) by each output.

    The balances are the user's Python. One call on nudged copies is quicker than autograd, and in
    double precision it is as exact as the networks.
    """
    n, size = len(plant.states), outputs.shape[1]
    nudges = _NUDGE * np.eye(size, 1 + size, 1)
    nudged = np.moveaxis(outputs.swapaxes(0, 1)[:, None] + nudges[..., None, None], 0, -1)
    held = np.broadcast_to(drives.mT.astype(float), (*nudged.shape[:-1], drives.shape[1]))
    rates = known_rates(plant, nudged[..., :n], held, nudged[..., n:], np).mT.copy()
    return rates[0], (rates[1:] - rates[0]) / _NUDGE
