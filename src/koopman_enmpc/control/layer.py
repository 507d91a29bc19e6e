"""The eNMPC as a differentiable torch layer, whose only parameters are the bound offsets."""

from typing import Any

import numpy as np
import torch

from koopman_enmpc.control.condensed import CondensedSolver
from koopman_enmpc.control.ocp import Ocp
from koopman_enmpc.models.mlp import Mlp, forward
from koopman_enmpc.simulation.task import split_observations


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, solver: "FastSolver", *parameters: torch.Tensor) -> torch.Tensor:
        latent, storage, prices, offsets = (p.detach().numpy() for p in parameters)
        ctx.solver = solver
        ctx.solution = solver.solve(latent, storage, prices, offsets, solver.guess)
        solver.guess, solver.active = None, ctx.solution.active
        return torch.from_numpy(ctx.solution.inputs)

    @staticmethod
    def backward(ctx: Any, *outputs: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        found = ctx.solver.differentiate(ctx.solution, outputs[0].numpy())
        gradients = (found.latent, found.storage, found.prices, found.offsets.sum(axis=0))
        return None, *map(torch.from_numpy, gradients)


class FastSolver(CondensedSolver):
    """The condensed solver under autograd, called like the reference solver."""

    guess: np.ndarray | None = None
    """Active sets to start the next call from."""
    active: np.ndarray | None = None
    """Active sets that the last call found."""

    def __call__(self, *parameters: torch.Tensor) -> torch.Tensor:
        return _Solve.apply(self, *parameters)


class EnmpcLayer(torch.nn.Module):
    """Maps observations (batch, size) to the first scaled inputs (batch, m) of the OCP's plan."""

    def __init__(self, ocp: Ocp, offsets: np.ndarray) -> None:
        super().__init__()
        self._ocp = ocp
        share = np.clip(offsets / ocp.settings.max_offset, -1 + 1e-12, 1 - 1e-12)
        self.raw_offsets = torch.nn.Parameter(torch.tensor(np.arctanh(share)))
        encoder = Mlp(ocp.model.encoder_sizes)
        self._encoder = encoder.layers(torch.tensor(ocp.model.weights[: encoder.n_weights]))
        self.solver: Any
        if ocp.settings.solver == "daqp":
            self.solver = FastSolver(ocp)
        else:
            from koopman_enmpc.control.reference import ReferenceSolver

            self.solver = ReferenceSolver(ocp)

    def offsets(self) -> torch.Tensor:
        return self._ocp.settings.max_offset * torch.tanh(self.raw_offsets)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        states, storage, prices = split_observations(
            observations.double(), len(self._ocp.plant.states)
        )
        latent = forward(self._encoder, states, torch)
        return self.solver(latent, storage, prices[:, : self._ocp.horizon], self.offsets())[:, 0]
