"""The fast solver: the OCP condensed to its inputs, solved by DAQP, differentiated in closed form.

With the states eliminated, the outputs of all steps are G U + S [start; known], and the OCP is a
quadratic programme in the stacked inputs U.
"""

import threading
from dataclasses import dataclass

import daqp
import numpy as np

from koopman_enmpc.control.ocp import Ocp, Parameters

# DAQP's bits for the kind and the state of a constraint, and its number for no bound.
_ACTIVE, _AT_LOWER, _SOFT, _UNBOUNDED = 1, 2, 8, 1e30
# The most entries of Hessians that are held at once.
_HESSIAN_ENTRIES = 2**22


@dataclass(frozen=True)
class Solution:
    inputs: np.ndarray
    """(batch, horizon, m), scaled. Zero where the solve failed."""
    active: np.ndarray
    """(batch, horizon, m + bounded outputs): -1 at the lower bound, 1 at the upper, else 0."""
    solved: np.ndarray
    """(batch,)."""


def a_step_later(active: np.ndarray) -> np.ndarray:
    """A guess of the next step's active sets from this step's."""
    return np.concatenate([active[:, 1:], active[:, -1:]], axis=1)


class CondensedSolver:
    def __init__(self, ocp: Ocp) -> None:
        self.ocp, self._size = ocp, ocp.horizon * ocp.n_inputs
        soft, hard = ocp.count("soft"), ocp.count("hard")
        outputs, lead = condense(ocp), ocp.steps.shape[:-3]
        self._priced = outputs[..., : self._size].reshape(*lead, -1, self._size)
        bounded = outputs[..., : soft + hard, :].reshape(*lead, -1, outputs.shape[-1])
        self._G, self._S = bounded[..., : self._size].copy(), bounded[..., self._size :]
        self._soft = np.arange(bounded.shape[-2]) % (soft + hard) < soft
        self._kinds = np.concatenate([np.zeros(self._size), _SOFT * self._soft]).astype(np.int32)
        # No input moves these rows, so they would only upset the solver's scaling.
        self._idle = np.abs(self._G).max(axis=-1) < 1e-9
        self._shared: daqp.Model | None = None
        self._lock = threading.Lock()  # A shared model has one workspace.

    def solve(
        self,
        parameters: Parameters,
        guess: np.ndarray | None = None,
        centre: np.ndarray | None = None,
    ) -> Solution:
        """`centre` (batch, horizon, m) is zero by default.

        A `guess` of the active set changes how long the solve takes, but not its result.
        """
        ocp, batch, size = self.ocp, len(parameters.start), self._size
        cost = _times(parameters.weights.reshape(batch, -1), self._priced)
        if centre is not None:
            cost -= 2 * ocp.settings.input_weight * centre.reshape(batch, size)
        given = np.concatenate([parameters.start, parameters.known.reshape(batch, -1)], axis=1)
        unforced = _times(given, self._S.mT)
        limits = np.empty((2, batch, len(self._kinds)))
        limits[0, :, :size], limits[1, :, :size] = -1, 1
        bounds = parameters.bounds.reshape(len(parameters.bounds), -1, 2).transpose(2, 0, 1)
        limits[:, :, size:] = np.where(self._idle, [[[-np.inf]], [[np.inf]]], bounds - unforced)
        # Bounds that were moved past each other meet in the middle.
        crossing = np.maximum(limits[0] - limits[1], 0) / 2
        lower = np.maximum(limits[0] - crossing, -_UNBOUNDED)
        upper = np.minimum(limits[1] + crossing, _UNBOUNDED)

        sides = np.zeros(lower.shape, np.int8)
        if guess is None:
            sides[:, :size] = (cost < 0).astype(np.int8) - (cost > 0)
        else:
            sides[:, :size] = guess[..., : ocp.n_inputs].reshape(batch, -1)
            sides[:, size:] = guess[..., ocp.n_inputs :].reshape(batch, -1)
        at_lower, at_upper = (sides < 0) & (lower > -_UNBOUNDED), (sides > 0) & (upper < _UNBOUNDED)
        senses = self._kinds + (_ACTIVE + _AT_LOWER) * at_lower.astype(np.int32) + at_upper

        inputs, multipliers = np.full((batch, size), np.nan), np.zeros(lower.shape)
        finite = np.isfinite((cost.sum(1) + unforced.sum(1)) + (lower + upper).sum(1))
        with self._lock:
            for i in np.flatnonzero(finite).tolist():
                for sense in (senses[i], self._kinds):  # After a failure, again from cold.
                    workspace = self._workspace(i, cost[i], upper[i], lower[i], sense)
                    optimum, _, flag, info = workspace.solve()
                    if flag > 0:
                        inputs[i], multipliers[i] = optimum, info["lam"]
                        break
                    self._shared = None

        solved = np.isfinite(inputs).all(axis=1)
        inputs[~solved], multipliers[~solved] = 0, 0
        sides, by_step = np.sign(multipliers).astype(np.int8), (batch, ocp.horizon, -1)
        active = [sides[:, :size].reshape(by_step), sides[:, size:].reshape(by_step)]
        return Solution(inputs.clip(-1, 1).reshape(by_step), np.concatenate(active, 2), solved)

    def _workspace(
        self, sample: int, cost: np.ndarray, upper: np.ndarray, lower: np.ndarray, sense: np.ndarray
    ) -> daqp.Model:
        workspace = self._shared
        if workspace is None:
            settings, ones, workspace = self.ocp.settings, np.ones(len(sense)), daqp.Model()
            G = self._G if self._G.ndim == 2 else self._G[sample]
            hessian = np.diag(2 * settings.input_weight * ones[: self._size])
            workspace.setup(hessian, np.zeros(self._size), G, ones, -ones, self._kinds.copy())
            # DAQP's one global soft weight acts on normalised rows; these give exactly M s^2.
            compliance = ones / (2 * settings.slack_weight)
            workspace.soft_weights(rho_l=compliance, rho_u=compliance)
            self._shared = workspace if self._G.ndim == 2 else None
        workspace.update(None, cost, None, upper, lower, sense)
        return workspace

    def differentiate(self, solution: Solution, of_inputs: np.ndarray) -> Parameters:
        """Pull a gradient of the inputs (batch, horizon, m) back to each sample's parameters.

        While the active set holds, the free inputs and the multipliers of the hard bounds solve a
        linear system, whose adjoint this is.
        """
        ocp, batch, size = self.ocp, len(of_inputs), self._size
        free = (solution.active[..., : ocp.n_inputs] == 0).reshape(batch, size)
        free &= solution.solved[:, None]
        sides = solution.active[..., ocp.n_inputs :].reshape(batch, -1)
        stiffness = 2 * ocp.settings.slack_weight * ((sides != 0) & self._soft)
        held = sides[:, ~self._soft] != 0
        pull = np.hstack([of_inputs.reshape(batch, size) * free, np.zeros(held.shape)])

        adjoint, count = np.empty_like(pull), max(1, _HESSIAN_ENTRIES // pull.shape[1] ** 2)
        for rows in (slice(first, first + count) for first in range(0, batch, count)):
            G = self._G if self._G.ndim == 2 else self._G[rows]
            system = self._optimality(G, free[rows], stiffness[rows], held[rows])
            adjoint[rows] = np.linalg.solve(system, pull[rows, :, None])[..., 0]

        of_limits = stiffness * _times(adjoint[:, :size], self._G.mT)
        of_limits[:, ~self._soft] = adjoint[:, size:]
        of_given, by_step = -_times(of_limits, self._S), (batch, ocp.horizon, -1)
        by_side = np.stack([of_limits * (sides < 0), of_limits * (sides > 0)], axis=-1)
        return Parameters(
            start=of_given[:, : ocp.n_states],
            known=of_given[:, ocp.n_states :].reshape(batch, ocp.horizon, ocp.n_known),
            weights=-_times(adjoint[:, :size], self._priced.mT).reshape(by_step),
            bounds=by_side.reshape(*by_step, 2),
        )

    def _optimality(
        self, G: np.ndarray, free: np.ndarray, stiffness: np.ndarray, held: np.ndarray
    ) -> np.ndarray:
        """The matrix of that system. What is not part of it gets only an entry on the diagonal."""
        size, settings = self._size, self.ocp.settings
        hessian = (G.mT * stiffness[:, None]) @ G
        hessian *= free[:, :, None] & free[:, None, :]
        hessian.reshape(len(free), -1)[:, :: size + 1] += 2 * settings.input_weight
        if not held.size:
            return hessian
        hard = G[..., ~self._soft, :] * (held[:, :, None] & free[:, None, :])
        return np.block([[hessian, hard.mT], [hard, np.eye(held.shape[1]) * ~held[:, None]]])


def condense(ocp: Ocp) -> np.ndarray:
    """(..., horizon, y, columns): each step's outputs, from all inputs, the start and all known."""
    horizon, z, m, w = ocp.horizon, ocp.n_states, ocp.n_inputs, ocp.n_known
    steps, size = np.moveaxis(ocp.steps, -3, 0), horizon * m
    maps = np.zeros((*steps.shape[:-1], size + z + horizon * w))
    maps[0, ..., size : size + z] = steps[0, ..., :z]
    for t in range(horizon):
        if t:
            np.matmul(steps[t, ..., :z], maps[t - 1, ..., :z, :], out=maps[t])
        maps[t, ..., t * m : (t + 1) * m] = steps[t, ..., z : z + m]
        if w:
            maps[t, ..., size + z + t * w : size + z + (t + 1) * w] = steps[t, ..., z + m :]
    return np.moveaxis(maps[..., z:, :], 0, -3)


def _times(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each of `rows` (batch, i) times the one matrix (i, j), or times its own (batch, i, j)."""
    return rows @ matrices if matrices.ndim == 2 else (rows[:, None] @ matrices)[:, 0]
