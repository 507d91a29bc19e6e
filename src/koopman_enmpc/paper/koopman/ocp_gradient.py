"""The condensed OCP under autograd. Its gradient is in closed form."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from koopman_enmpc.control.ocp.condensed import CondensedSolver, Solution, times
from koopman_enmpc.control.ocp.problem import Parameters

# The most entries of Hessians that are held at once.
_HESSIAN_ENTRIES = 2**22


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, solver: "FastSolver", *tensors: torch.Tensor) -> torch.Tensor:
        parameters = Parameters(*(tensor.detach().numpy() for tensor in tensors))
        ctx.solver, ctx.shared = solver, len(parameters.bounds) == 1
        ctx.solution = solver.solve(parameters, solver.guess)
        solver.guess, solver.active = None, ctx.solution.active
        solver.solved = ctx.solution.solved
        return torch.from_numpy(ctx.solution.inputs)

    @staticmethod
    def backward(ctx: Any, *outputs: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        found = ctx.solver.differentiate(ctx.solution, outputs[0].numpy())
        if ctx.shared:
            found = replace(found, bounds=found.bounds.sum(axis=0, keepdims=True))
        return None, *map(torch.from_numpy, vars(found).values())


class FastSolver(CondensedSolver):
    """The condensed solver under autograd, called like the reference solver."""

    guess: np.ndarray | None = None
    """Active sets to start the next call from."""
    active: np.ndarray | None = None
    """Active sets that the last call found."""
    solved: np.ndarray
    """(batch,), of the last call."""

    def __call__(self, parameters: Parameters) -> torch.Tensor:
        return _Solve.apply(self, *vars(parameters).values())

    def differentiate(self, solution: Solution, of_inputs: np.ndarray) -> Parameters:
        """Pull a gradient of the inputs (batch, horizon, m) back to each sample's parameters.

        While the active set holds, the free inputs and the multipliers of the hard bounds solve a
        linear system, whose adjoint this is.
        """
        ocp, batch, size = self.ocp, len(of_inputs), self._size
        free = (solution.active[..., : ocp.n_inputs] == 0).reshape(batch, size)
        free &= solution.solved[:, None]
        sides = solution.active[..., ocp.n_inputs :].reshape(batch, -1)
        stiffness = self._stiffness * ((sides != 0) & self._soft)
        held = sides[:, ~self._soft] != 0
        pull = np.hstack([of_inputs.reshape(batch, size) * free, np.zeros(held.shape)])

        adjoint, count = np.empty_like(pull), max(1, _HESSIAN_ENTRIES // pull.shape[1] ** 2)
        for rows in (slice(first, first + count) for first in range(0, batch, count)):
            G = self.G if self.G.ndim == 2 else self.G[rows]
            system = self._optimality(G, free[rows], stiffness[rows], held[rows])
            adjoint[rows] = np.linalg.solve(system, pull[rows, :, None])[..., 0]

        of_limits = stiffness * times(adjoint[:, :size], self.G.mT)
        of_limits[:, ~self._soft] = adjoint[:, size:]
        of_given, by_step = -times(of_limits, self._S), (batch, ocp.horizon, -1)
        by_side = np.stack([of_limits * (sides < 0), of_limits * (sides > 0)], axis=-1)
        return Parameters(
            start=of_given[:, : ocp.n_states],
            known=of_given[:, ocp.n_states :].reshape(batch, ocp.horizon, ocp.n_known),
            weights=-times(adjoint[:, :size], self.slopes.mT).reshape(by_step),
            bounds=by_side.reshape(*by_step, 2),
        )

    def _optimality(
        self, G: np.ndarray, free: np.ndarray, stiffness: np.ndarray, held: np.ndarray
    ) -> np.ndarray:
        """The matrix of that system. What is not part of it gets only an entry on the diagonal."""
        size, settings = self._size, self.ocp.settings
        if G.ndim == 2 and G.size * size < _HESSIAN_ENTRIES:  # Then one product serves the batch.
            by_row = (G[:, :, None] * G[:, None, :]).reshape(len(G), -1)
            hessian = (stiffness @ by_row).reshape(-1, size, size)
        else:
            hessian = (G.mT * stiffness[:, None]) @ G
        hessian *= free[:, :, None] & free[:, None, :]
        hessian.reshape(len(free), -1)[:, :: size + 1] += 2 * settings.input_weight
        if not held.size:
            return hessian
        hard = G[..., ~self._soft, :] * (held[:, :, None] & free[:, None, :])
        return np.block([[hessian, hard.mT], [hard, np.eye(held.shape[1]) * ~held[:, None]]])
