"""Figure 4: the branched network of the critic and of the neural policy."""

import numpy as np

from koopman_enmpc.control.neural import branch_sizes, features
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.models.mlp import Mlp
from koopman_enmpc.paper.kernels import network
from koopman_enmpc.paper.settings import NetworkSettings
from koopman_enmpc.plants.base import Plant


class BranchedShape:
    """Side by side, the four branches are two layers with block-diagonal matrices.

    The whole is then a plain network with a mask, which takes half the time of its small layers.
    """

    def __init__(self, plant: Plant, horizon: int, outputs: int, sizes: NetworkSettings) -> None:
        inputs, width = branch_sizes(plant, horizon), sum(sizes.branches)
        self.network = Mlp([sum(inputs), width, width, *sizes.trunk, outputs])
        self.mask = np.ones(self.network.n_weights, np.float32)
        """1 for the weights that exist, 0 for those that would link two branches."""
        feature_branch, neuron_branch = (np.repeat(range(4), n) for n in (inputs, sizes.branches))
        (first, _), (second, _), *_ = self.network.layers(self.mask)
        first[:] = feature_branch[:, None] == neuron_branch
        second[:] = neuron_branch[:, None] == neuron_branch

    def random_weights(self, rng: np.random.Generator) -> np.ndarray:
        """PyTorch's default initialisation of each branch's and the trunk's layers."""
        weights = (rng.uniform(-1, 1, self.mask.shape) * self.mask).astype(np.float32)
        for matrix, bias in self.network.layers(weights):
            scale = np.count_nonzero(matrix, axis=0).clip(min=1) ** -0.5
            matrix *= scale
            bias *= scale
        return weights


class BranchedNetwork:
    """A network of that shape, with its gradient."""

    def __init__(self, shape: BranchedShape, plant: Plant, weights: np.ndarray) -> None:
        self.weights, self._sizes = weights.copy(), np.array(shape.network.sizes)
        self._mask, self._plant = shape.mask, plant

    def samples(self, observation: Observation) -> np.ndarray:
        return features(self._plant, observation)

    def forward(self, samples: np.ndarray) -> np.ndarray:
        self._values = network.forward(
            self.weights, self._sizes, np.ascontiguousarray(samples.T), 0
        )
        return self._values[-self._sizes[-1] :].T

    def backward(self, of_outputs: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(of_outputs.T, self.weights.dtype)
        return network.backward(self.weights, self._sizes, self._values, columns, 0) * self._mask

    def __call__(self, observation: Observation) -> np.ndarray:
        return self.forward(self.samples(observation))
