"""The two controllers in the form that PPO trains.

Each has flat `weights`, and makes `samples` of an observation, which can be indexed by rows. Its
`forward` takes those to outputs (batch, size), and its `backward` takes the gradient of the last
outputs to that of the weights.
"""

from dataclasses import replace

import numpy as np
import torch

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.neural import NeuralController
from koopman_enmpc.control.observation import Observation, Policy, memoryless
from koopman_enmpc.paper.koopman.ocp_compiled import Reruns
from koopman_enmpc.paper.koopman.ocp_gradient import FastSolver
from koopman_enmpc.paper.koopman.ocp_layer import EnmpcLayer
from koopman_enmpc.paper.tuning.networks import BranchedNetwork, BranchedShape


class NeuralActor(BranchedNetwork):
    failed_solves = 0

    def __init__(self, shape: BranchedShape, start: NeuralController) -> None:
        super().__init__(shape, start.plant, start.weights)
        self._start = start

    def explore(self, observation: Observation) -> np.ndarray:
        return self(observation)

    def policy(self) -> Policy:
        """For validation."""
        return memoryless(self)

    def controller(self) -> NeuralController:
        return replace(self._start, weights=self.weights.copy())


class KoopmanActor:
    """The eNMPC layer, whose solves in an update start from the active sets of the rollouts."""

    def __init__(self, start: KoopmanController) -> None:
        self._start, self._layer = start, EnmpcLayer(start)
        self.weights = self._layer.raw_offsets.detach().numpy()
        solver = self._layer.solver
        self._fast = solver if isinstance(solver, FastSolver) else None
        self._explored: list[tuple[np.ndarray, np.ndarray]] = []
        self._known: tuple[np.ndarray, np.ndarray] | None = None
        """The last rollouts' keys in rising order, and their active sets."""
        self._validation = Reruns(start)

    @property
    def failed_solves(self) -> int:
        return self._layer.failures

    def explore(self, observation: Observation) -> np.ndarray:
        """`forward` for the next step of the rollouts, with no gradient."""
        with torch.no_grad():
            inputs = self._layer(observation).numpy()
        if self._fast and self._fast.active is not None:
            self._explored.append((_keys(observation), self._fast.active))
        return inputs

    def policy(self) -> Policy:
        """For validation."""
        return self._validation.policy(self.controller())

    def samples(self, observation: Observation) -> Observation:
        return observation

    def forward(self, observation: Observation) -> np.ndarray:
        if self._explored:
            keys, active = map(np.concatenate, zip(*self._explored, strict=True))
            self._explored, self._known = [], (np.sort(keys), active[keys.argsort()])
        if self._fast and self._known:
            keys, active = self._known
            self._fast.guess = active.take(keys.searchsorted(_keys(observation)), 0, mode="clip")
        self._inputs = self._layer(observation)
        return self._inputs.detach().numpy()

    def backward(self, of_outputs: np.ndarray) -> np.ndarray:
        pulled = (self._inputs * torch.from_numpy(of_outputs)).sum()
        return torch.autograd.grad(pulled, self._layer.raw_offsets)[0].numpy()

    def controller(self) -> KoopmanController:
        return replace(self._start, offsets=self._layer.offsets().detach().numpy())


def _keys(observation: Observation) -> np.ndarray:
    """(batch,): a number to know a sample by. Two that share one only get a poor guess."""
    parts = observation.states, observation.storage, observation.forecast.prices
    return np.hstack(parts).sum(axis=1)


Actor = KoopmanActor | NeuralActor
