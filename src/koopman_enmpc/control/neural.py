"""A stored neural policy of the paper, and the features that it sees."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.config.limits import check_network, check_ocp
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.mlp import Layers, Mlp, forward
from koopman_enmpc.plants.base import Plant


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


@dataclass(frozen=True, eq=False)
class NeuralController(Controller):
    """The branched network, with its outputs clipped to what the inputs can reach."""

    kind = "mlp"
    network: Mlp
    weights: np.ndarray

    def __call__(self, observation: Observation, memory: Any = None) -> Decision:
        # Where the forecast is too short, its last step is taken to go on.
        steps = np.arange(self.horizon + 1).clip(max=observation.forecast.prices.shape[1] - 1)
        whole = replace(observation, forecast=observation.forecast[:, steps])
        inputs = forward(self._layers, features(self.plant, whole))
        return Decision(self.plant.reachable(inputs, observation.last_inputs)[:, None])

    def stored_form(self) -> tuple[Header, Arrays]:
        return {"layers": self.network.sizes}, {"weights": self.weights}

    @classmethod
    def parts_from(cls, plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
        check_network(header["layers"])
        check_ocp(plant, header["horizon"], 0)
        return {"network": Mlp(header["layers"]), "weights": arrays["weights"]}

    @cached_property
    def _layers(self) -> Layers:
        # In double precision, a batch gives the same inputs as its samples one by one.
        return self.network.layers(self.weights.astype(float))
