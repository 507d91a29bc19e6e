"""The fast solver: the OCP condensed to its inputs, solved by DAQP, differentiated by hand.

With the states eliminated, the OCP is a quadratic programme in the stacked inputs U:

    minimise  f'U + eps |U|^2 + M |distance of G U from [lower, upper]|^2,  -1 <= U <= 1

The bounds on the first state are left out: no input can change them.
"""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np

from koopman_enmpc.control.ocp import Ocp

# DAQP's bits for the kind and the state of a constraint.
_ACTIVE, _AT_LOWER, _SOFT = 1, 2, 8


@dataclass(frozen=True)
class Solution:
    inputs: np.ndarray
    """(batch, horizon, m), scaled. Nominal inputs where the solve failed."""
    active: np.ndarray
    """(batch, constraints): -1 at the lower bound, 1 at the upper, else 0. Input bounds first."""
    solved: np.ndarray
    """(batch,)."""


@dataclass(frozen=True)
class Gradients:
    """Per sample, the gradient with respect to each parameter of the OCP."""

    latent: np.ndarray
    storage: np.ndarray
    prices: np.ndarray
    offsets: np.ndarray


class CondensedSolver:
    def __init__(self, ocp: Ocp) -> None:
        self.ocp = ocp
        self.failures = 0
        horizon, m = ocp.horizon, len(ocp.plant.inputs)
        self._size = horizon * m
        self._priced = np.arange(horizon) * m + ocp.plant.power_index
        self._G, self._from_start, drift = _condense(ocp)
        self._bounds = ocp.bounds() - drift[..., None]
        self._kinds = np.repeat(np.array([0, _SOFT], np.int32), [self._size, len(self._G)])
        self._workspace = self._new_workspace()
        hour_ahead = np.minimum(np.arange(horizon) + 1, horizon - 1)
        inputs, rows = np.split(np.arange(len(self._kinds)), [self._size])
        self._hour_ahead = np.concatenate(
            [block.reshape(horizon, -1)[hour_ahead].ravel() for block in (inputs, rows)]
        )

    def solve(
        self,
        latent: np.ndarray,
        storage: np.ndarray,
        prices: np.ndarray,
        offsets: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> Solution:
        """Solve for latent (batch, latent), storage (batch,) and prices (batch, >= horizon).

        A `guess` of the active set changes how long the solve takes, but not its result.
        """
        batch, size = len(latent), self._size
        cost = np.zeros((batch, size))
        cost[:, self._priced] = prices[:, : self.ocp.horizon]
        unforced = np.column_stack([latent, storage]) @ self._from_start.T
        limits = np.empty((2, batch, len(self._kinds)))
        limits[0, :, :size], limits[1, :, :size] = -1, 1
        limits[:, :, size:] = (self._bounds + offsets).reshape(-1, 2).T[:, None] - unforced
        lower, upper = limits
        if guess is None:
            guess = np.zeros(lower.shape, np.int8)
            guess[:, self._priced] = -np.sign(np.nan_to_num(cost[:, self._priced]))
        senses = (self._kinds + _ACTIVE * (guess != 0) + _AT_LOWER * (guess < 0)).astype(np.int32)

        inputs, multipliers = np.full((batch, size), np.nan), np.zeros(lower.shape)
        finite = np.isfinite(cost.sum(axis=1) + limits.sum(axis=(0, 2)))
        for i in np.flatnonzero(finite).tolist():
            self._workspace.update(None, cost[i], None, upper[i], lower[i], senses[i])
            optimum, _, flag, info = self._workspace.solve()
            if flag <= 0:
                self._workspace = self._new_workspace()
                self._workspace.update(None, cost[i], None, upper[i], lower[i], self._kinds.copy())
                optimum, _, flag, info = self._workspace.solve()
            if flag > 0:
                inputs[i], multipliers[i] = optimum, info["lam"]

        solved = np.isfinite(inputs).all(axis=1)
        plans = np.clip(inputs, -1, 1).reshape(batch, self.ocp.horizon, -1)
        if not solved.all():
            self.failures += int((~solved).sum())
            plans[~solved], multipliers[~solved] = self.ocp.plant.input_scaling.nominal, 0
        return Solution(plans, np.sign(multipliers).astype(np.int8), solved)

    def an_hour_later(self, active: np.ndarray) -> np.ndarray:
        """A guess of the next hour's active sets from this hour's."""
        return active[:, self._hour_ahead]

    def differentiate(self, solution: Solution, input_gradient: np.ndarray) -> Gradients:
        """Pull a gradient of the inputs (batch, horizon, m) back to the OCP's parameters.

        While the active set holds, the free inputs solve a linear system, whose adjoint this is.
        """
        settings, batch, size = self.ocp.settings, len(input_gradient), self._size
        free = (solution.active[:, :size] == 0) & solution.solved[:, None]
        sides = solution.active[:, size:]
        stiffness = 2 * settings.slack_weight * (sides != 0)
        hessian = (self._G.T * stiffness[:, None]) @ self._G
        hessian *= free[:, :, None] & free[:, None, :]
        hessian.reshape(batch, -1)[:, :: size + 1] += 2 * settings.input_weight
        pull = input_gradient.reshape(batch, size) * free
        adjoint = np.linalg.solve(hessian, pull[..., None])[..., 0]

        of_limits = stiffness * (adjoint @ self._G.T)
        of_start = -of_limits @ self._from_start
        by_side = np.stack([of_limits * (sides < 0), of_limits * (sides > 0)], axis=-1)
        of_offsets = by_side.reshape(batch, *self._bounds.shape).sum(axis=1)
        return Gradients(of_start[:, :-1], of_start[:, -1], -adjoint[:, self._priced], of_offsets)

    @cached_property
    def _hessian(self) -> np.ndarray:
        return 2 * self.ocp.settings.input_weight * np.eye(self._size)

    def _new_workspace(self) -> daqp.Model:
        workspace, ones = daqp.Model(), np.ones(len(self._kinds))
        workspace.setup(
            self._hessian, np.zeros(self._size), self._G, ones, -ones, self._kinds.copy()
        )
        # DAQP's one global soft weight acts on normalised rows; these give exactly M s^2.
        compliance = ones / (2 * self.ocp.settings.slack_weight)
        workspace.soft_weights(rho_l=compliance, rho_u=compliance)
        return workspace


def _condense(ocp: Ocp) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """G, S and d, such that the states and storage of all hours are `G U + S [z; l] + d`.

    Rows run over (horizon, n + 1); d keeps that shape.
    """
    model, horizon = ocp.model, ocp.horizon
    (n, latent), m = model.C.shape, model.n_inputs
    gain, drift = ocp.storage_dynamics()
    # Storage joins the latent state as one more linear state.
    A, C = np.eye(latent + 1), np.zeros((n + 1, latent + 1))
    A[:-1, :-1], C[:-1, :-1], C[-1, -1] = model.A, model.C, 1
    B = np.vstack([model.B, gain])

    G, S = np.zeros((horizon, n + 1, horizon * m)), np.zeros((horizon, n + 1, latent + 1))
    from_inputs, from_start = np.zeros((latent + 1, horizon * m)), np.eye(latent + 1)
    for hour in range(horizon):
        from_inputs, from_start = A @ from_inputs, A @ from_start
        from_inputs[:, hour * m : (hour + 1) * m] = B
        G[hour], S[hour] = C @ from_inputs, C @ from_start
    d = np.zeros((horizon, n + 1))
    d[:, -1] = drift * np.arange(1, horizon + 1)
    return G.reshape(-1, horizon * m), S.reshape(-1, latent + 1), d
