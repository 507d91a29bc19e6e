"""The branched network of the critic and of the neural policy (Figure 4).

Side by side, the four branches are two layers with block-diagonal matrices. The whole is then a
plain network with a mask, which takes half the time of its eleven small layers.
"""

import numpy as np

from koopman_enmpc.config.learning import NetworkSettings
from koopman_enmpc.models.mlp import Mlp


def features(observations: np.ndarray, n_states: int) -> np.ndarray:
    """The branches' inputs: states; storage; price and price range; the forecast's shape."""
    # With the batch last, numpy's loops run along the long axis.
    columns = np.ascontiguousarray(observations.T)
    plant, prices = columns[: n_states + 1], columns[n_states + 1 :]
    spread = prices.max(axis=0, keepdims=True) - prices.min(axis=0, keepdims=True)
    shape = (prices - prices[0]) / np.where(spread > 0, spread, 1)
    return np.concatenate([plant, prices[:1], spread, shape], dtype=np.float32).T


class BranchedShape:
    def __init__(self, n_states: int, horizon: int, outputs: int, sizes: NetworkSettings) -> None:
        inputs, width = (n_states, 1, 2, horizon + 1), sum(sizes.branches)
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
            scale = np.count_nonzero(matrix, axis=0) ** -0.5
            matrix *= scale
            bias *= scale
        return weights
