"""The two controllers and the critic in the form that PPO trains.

Each has flat `weights`, a `forward` from observations (batch, size) to outputs, and a `backward`
from the gradient of the last outputs to that of the weights.
"""

import numpy as np
import torch

from koopman_enmpc.control.branched import BranchedShape, features
from koopman_enmpc.control.controllers import KoopmanController, NeuralController
from koopman_enmpc.control.layer import EnmpcLayer, FastSolver
from koopman_enmpc.models.mlp import activations, backpropagate


class BranchedNetwork:
    """The network of Figure 4."""

    def __init__(self, shape: BranchedShape, n_states: int, weights: np.ndarray) -> None:
        self.weights, self._gradient = weights.copy(), np.zeros_like(weights)
        self._layers, self._of_layers = map(shape.network.layers, (self.weights, self._gradient))
        self._mask, self._n_states = shape.mask, n_states

    def forward(self, observations: np.ndarray) -> np.ndarray:
        self._values = activations(self._layers, features(observations, self._n_states))
        return self._values[-1]

    def backward(self, of_outputs: np.ndarray) -> np.ndarray:
        backpropagate(self._layers, self._values, of_outputs, self._of_layers)
        return self._gradient * self._mask


class NeuralActor(BranchedNetwork):
    failed_solves = 0

    def __init__(self, shape: BranchedShape, start: NeuralController) -> None:
        super().__init__(shape, len(start.plant.states), start.weights)
        self._start = start

    def explore(self, observations: np.ndarray) -> np.ndarray:
        return self.forward(observations)

    def controller(self) -> NeuralController:
        start, weights = self._start, self.weights.copy()
        return NeuralController(
            start.plant, start.horizon, start.network, weights, start.data_range
        )


class KoopmanActor:
    """The eNMPC layer, with each solve started from the active set that is most likely right."""

    def __init__(self, start: KoopmanController) -> None:
        self._start, self._layer = start, EnmpcLayer(start.ocp, start.offsets)
        self.weights = self._layer.raw_offsets.detach().numpy()
        solver = self._layer.solver
        self._fast = solver if isinstance(solver, FastSolver) else None
        self._next_hour: np.ndarray | None = None
        self._explored: dict[bytes, np.ndarray] = {}

    @property
    def failed_solves(self) -> int:
        return self._layer.solver.failures

    def explore(self, observations: np.ndarray) -> np.ndarray:
        """`forward` for the next hour of the rollouts, with no gradient."""
        if self._fast:
            self._fast.guess = self._next_hour
        with torch.no_grad():
            inputs = self._layer(torch.from_numpy(observations)).numpy()
        if self._fast and self._fast.active is not None:
            self._next_hour = self._fast.an_hour_later(self._fast.active)
            self._explored.update(zip(map(bytes, observations), self._fast.active, strict=True))
        return inputs

    def forward(self, observations: np.ndarray) -> np.ndarray:
        found = [self._explored.pop(key, None) for key in map(bytes, observations)]
        if self._fast and not any(active is None for active in found):
            self._fast.guess = np.array(found)
        self._inputs = self._layer(torch.from_numpy(observations))
        return self._inputs.detach().numpy()

    def backward(self, of_outputs: np.ndarray) -> np.ndarray:
        pulled = (self._inputs * torch.from_numpy(of_outputs)).sum()
        return torch.autograd.grad(pulled, self._layer.raw_offsets)[0].numpy()

    def controller(self) -> KoopmanController:
        offsets = self._layer.offsets().detach().numpy()
        return KoopmanController(self._start.ocp, offsets, self._start.data_range)


Actor = KoopmanActor | NeuralActor
