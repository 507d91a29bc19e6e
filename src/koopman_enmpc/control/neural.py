"""The neural policy, and the branched network that it shares with the critic (Figure 4).

Side by side, the four branches are two layers with block-diagonal matrices. The whole is then a
plain network with a mask, which takes half the time of its eleven small layers.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.models.mlp import Layers, Mlp, forward
from koopman_enmpc.plants.base import Plant

if TYPE_CHECKING:
    from koopman_enmpc.config.learning import NetworkSettings


def features(plant: Plant, observation: Observation) -> np.ndarray:
    """The branches' inputs (batch, features), in the order of `branch_sizes`."""
    # With the batch last, numpy's loops run along the long axis.
    forecast = observation.forecast
    prices = np.ascontiguousarray(forecast.prices.T)
    spread = prices.max(axis=0, keepdims=True) - prices.min(axis=0, keepdims=True)
    columns = [
        observation.states.T,
        observation.last_inputs.T[plant.limited_index],
        observation.storage.T,
        prices[:1],
        spread,
        (prices - prices[0]) / np.where(spread > 0, spread, 1),
        forecast.disturbances.reshape(len(forecast), -1).T,
    ]
    return np.concatenate(columns, dtype=np.float32).T


def branch_sizes(plant: Plant, horizon: int) -> tuple[int, int, int, int]:
    """States and rate-limited inputs; storage; price and price range; the forecasts."""
    states = len(plant.measured_index) + len(plant.limited_index)
    return states, len(plant.stores), 2, (horizon + 1) * (1 + len(plant.disturbances))


class BranchedShape:
    def __init__(self, plant: Plant, horizon: int, outputs: int, sizes: "NetworkSettings") -> None:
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


@dataclass(frozen=True, eq=False)
class NeuralController(Controller):
    """The branched network, with its outputs clipped to what the inputs can reach."""

    network: Mlp
    weights: np.ndarray

    def __call__(self, observation: Observation, memory: Any = None) -> Decision:
        # Where the forecast is too short, its last step is taken to go on.
        steps = np.arange(self.horizon + 1).clip(max=observation.forecast.prices.shape[1] - 1)
        whole = replace(observation, forecast=observation.forecast[:, steps])
        inputs = forward(self._layers, features(self.plant, whole))
        return Decision(self.plant.reachable(inputs, observation.last_inputs)[:, None])

    @cached_property
    def _layers(self) -> Layers:
        # In double precision, a batch gives the same inputs as its samples one by one.
        return self.network.layers(self.weights.astype(float))
