"""The two controllers and the critic as torch modules, each with one parameter tensor."""

from typing import Any

import numpy as np
import torch

from koopman_enmpc.control.branched import BranchedShape, features
from koopman_enmpc.control.controllers import KoopmanController, NeuralController
from koopman_enmpc.control.layer import EnmpcLayer, FastSolver
from koopman_enmpc.models.mlp import activations, backpropagate


class _Branched(torch.autograd.Function):
    """The network in numpy, which takes half of autograd's time at this size."""

    @staticmethod
    def forward(ctx: Any, _: torch.Tensor, module: "BranchedNetwork", inputs: np.ndarray) -> Any:
        ctx.module, ctx.values = module, activations(module.layers, inputs)
        return torch.from_numpy(ctx.values[-1])

    @staticmethod
    def backward(ctx: Any, *outputs: torch.Tensor) -> Any:
        module = ctx.module
        backpropagate(module.layers, ctx.values, outputs[0].numpy(), module.of_layers)
        return torch.from_numpy(module.gradient * module.shape.mask), None, None


class BranchedNetwork(torch.nn.Module):
    """Maps observations (batch, size) to the outputs of the network of Figure 4."""

    def __init__(self, shape: BranchedShape, n_states: int, weights: np.ndarray) -> None:
        super().__init__()
        self.shape, self._n_states = shape, n_states
        self.weights = torch.nn.Parameter(torch.tensor(weights))
        self.layers = shape.network.layers(self.weights.detach().numpy())
        self.gradient = np.zeros_like(weights)
        self.of_layers = shape.network.layers(self.gradient)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return _Branched.apply(self.weights, self, features(observations.numpy(), self._n_states))

    def stored_weights(self) -> np.ndarray:
        return self.weights.detach().numpy().copy()


class NeuralActor(BranchedNetwork):
    failed_solves = 0

    def __init__(self, shape: BranchedShape, start: NeuralController) -> None:
        super().__init__(shape, len(start.plant.states), start.weights)
        self._start = start

    def explore(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)

    def controller(self) -> NeuralController:
        start, weights = self._start, self.stored_weights()
        return NeuralController(
            start.plant, start.horizon, start.network, weights, start.data_range
        )


class KoopmanActor(torch.nn.Module):
    """The eNMPC layer, with each solve started from the active set that is most likely right."""

    def __init__(self, start: KoopmanController) -> None:
        super().__init__()
        self.layer = EnmpcLayer(start.ocp, start.offsets)
        self._start = start
        self._fast = self.layer.solver if isinstance(self.layer.solver, FastSolver) else None
        self._next_hour: np.ndarray | None = None
        self._seen: dict[bytes, np.ndarray] = {}
        self._updated = False

    @property
    def failed_solves(self) -> int:
        return self.layer.solver.failures

    def explore(self, observations: torch.Tensor) -> torch.Tensor:
        """The inputs for the next hour of the rollouts."""
        if self._fast is None:
            return self.layer(observations)
        if self._updated:
            self._seen, self._updated = {}, False
        self._fast.guess = self._next_hour
        inputs, active = self.layer(observations), self._fast.active
        assert active is not None
        self._next_hour = self._fast.an_hour_later(active)
        self._seen.update(zip(map(bytes, observations.numpy()), active, strict=True))
        return inputs

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """The inputs for any observations; fastest for those of the last rollouts."""
        self._updated = True
        keys = list(map(bytes, observations.numpy()))
        if self._fast is not None and all(key in self._seen for key in keys):
            self._fast.guess = np.array([self._seen[key] for key in keys])
        return self.layer(observations)

    def controller(self) -> KoopmanController:
        offsets = self.layer.offsets().detach().numpy()
        return KoopmanController(self._start.ocp, offsets, self._start.data_range)


Actor = KoopmanActor | NeuralActor
