"""The PINN's physics, data and initial-state losses, for all members in one computation.

Points are (members, features, count): with the count last, each variable is contiguous.
The features are the time, the initial states and the inputs, all scaled to [-1, 1].
"""

from dataclasses import dataclass

import numpy as np
import torch

from koopman_enmpc.models.mlp import Mlp
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import known_rates

try:
    from pyDOE2 import lhs
except ImportError:  # pyDOE2 does not run on Python 3.12 and later.
    from pyDOE3 import lhs


@dataclass(frozen=True)
class Points:
    """Where the three losses are taken. `measured` and `targets` are the data."""

    collocation: np.ndarray
    measured: np.ndarray
    targets: np.ndarray
    initial: np.ndarray

    def of_members(self, rows: np.ndarray) -> "Points":
        return Points(*(array[rows] for array in vars(self).values()))


def latin_hypercube(features: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points (features, count) that cover [-1, 1] evenly in each feature."""
    unit = lhs(features, count, random_state=int(rng.integers(2**32)))
    return (2 * unit.T - 1).astype(np.float32)


def measured_points(data: Transitions, members: int) -> tuple[np.ndarray, np.ndarray]:
    """The data as points at the end of the hour, and the states measured there."""
    points = np.column_stack([np.ones(len(data)), data.states, data.inputs]).T.astype(np.float32)
    targets = data.next_states.T.astype(np.float32)
    return np.tile(points, (members, 1, 1)), np.tile(targets, (members, 1, 1))


def pinn_losses(plant: Plant, network: Mlp, weights: torch.Tensor, points: Points) -> torch.Tensor:
    """The mean squared errors (members, 3) of physics, data and initial state."""
    n = len(plant.states)
    *hidden, (last, last_bias) = [(matrix.mT, bias.mT) for matrix, bias in network.layers(weights)]

    # The time derivative is carried forward with the values, in place of a nested autograd.
    values = collocation = torch.from_numpy(points.collocation)
    rates = None
    for matrix, bias in hidden:
        values = torch.tanh(torch.baddbmm(bias, matrix, values))
        # Scaled time runs from -1 to 1 in an hour, hence the 2.
        inner = 2 * matrix[..., :1] if rates is None else torch.bmm(matrix, rates)
        rates = torch.ops.aten.tanh_backward(inner, values)  # inner * (1 - values**2), fused
    assert rates is not None
    states, unknowns = torch.baddbmm(last_bias, last, values).mT.tensor_split([n], dim=-1)
    physics = known_rates(plant, states, collocation[:, 1 + n :].mT, unknowns, torch)
    of_states, state_bias = last[:, :n], last_bias[:, :n]
    residual = torch.bmm(of_states, rates) - physics.mT

    values = torch.from_numpy(np.concatenate([points.measured, points.initial], axis=-1))
    targets = np.concatenate([points.targets, points.initial[:, 1 : 1 + n]], axis=-1)
    for matrix, bias in hidden:
        values = torch.tanh(torch.baddbmm(bias, matrix, values))
    misfit = torch.baddbmm(state_bias, of_states, values) - torch.from_numpy(targets)
    errors = (residual, *misfit.split([points.measured.shape[-1], points.initial.shape[-1]], -1))
    return torch.stack([(error * error).mean(dim=(1, 2)) for error in errors], dim=1)
