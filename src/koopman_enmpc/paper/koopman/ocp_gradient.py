"""The condensed OCP under autograd. Its gradient is in closed form."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from koopman_enmpc.control.ocp.problem import Parameters
from koopman_enmpc.paper.koopman.ocp_compiled import CompiledSolver


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, solver: "FastSolver", *tensors: torch.Tensor) -> torch.Tensor:
        parameters = Parameters(*(tensor.detach().numpy() for tensor in tensors))
        ctx.solver, ctx.shared = solver, len(parameters.bounds) == 1
        ctx.solution = solver.optimum(parameters, solver.guess)
        solver.guess, solver.active = None, ctx.solution.active
        solver.solved = ctx.solution.solved
        return torch.from_numpy(ctx.solution.inputs)

    @staticmethod
    def backward(ctx: Any, *outputs: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        found = ctx.solver.differentiate(ctx.solution, outputs[0].numpy())
        if ctx.shared:
            found = replace(found, bounds=found.bounds.sum(axis=0, keepdims=True))
        return None, *map(torch.from_numpy, vars(found).values())


class FastSolver(CompiledSolver):
    """The condensed solver under autograd, called like the reference solver."""

    guess: np.ndarray | None = None
    """Active sets to start the next call from."""
    active: np.ndarray | None = None
    """Active sets that the last call found."""
    solved: np.ndarray
    """(batch,), of the last call."""

    def __call__(self, parameters: Parameters) -> torch.Tensor:
        return _Solve.apply(self, *vars(parameters).values())
