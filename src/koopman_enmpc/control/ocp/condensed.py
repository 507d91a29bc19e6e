"""The fast solver: the OCP condensed to its inputs, solved by DAQP, differentiated in closed form.

With the states eliminated, the outputs of all steps are G U + S [start; known], and the OCP is a
quadratic programme in the stacked inputs U.
"""

import threading
from dataclasses import dataclass
from functools import lru_cache

import daqp
import numpy as np

from koopman_enmpc.control.ocp.problem import Ocp, Output, Parameters

# DAQP's bit for a soft constraint, its number for no bound, and its bits for a constraint that is
# inactive, at its upper bound, and at its lower one.
_SOFT, _UNBOUNDED, _STATES = 8, 1e30, np.array([0, 1, 3], np.int32)
# DAQP's exit flags for an optimum, without and with a soft bound crossed. Its other positive flags
# stand for a point that breaks a hard bound, or that is not proven optimal.
_OPTIMAL = (1, 2)
_SIDES = np.array([-1.0, 1.0])[:, None, None]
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
    outputs: np.ndarray
    """(batch, horizon, bounded outputs)."""


def a_step_later(active: np.ndarray) -> np.ndarray:
    """A guess of the next step's active sets from this step's."""
    return np.concatenate([active[:, 1:], active[:, -1:]], axis=1)


class CondensedSolver:
    def __init__(self, ocp: Ocp) -> None:
        self.ocp, self._size = ocp, ocp.horizon * ocp.n_inputs
        outputs, lead = condense(ocp), ocp.steps.shape[:-3]
        self._priced = outputs.reshape(*lead, -1, outputs.shape[-1])[..., : self._size]
        self._soft, self._stiffness, self._kinds, self._compliance = _constraints(
            ocp.outputs, ocp.settings.slack_weight, ocp.horizon, ocp.n_inputs
        )
        bounded = outputs[..., : len(self._soft) // ocp.horizon, :].reshape(
            *lead, len(self._soft), -1
        )
        self._G = bounded[..., : self._size].copy()
        self._S = bounded[..., self._size :]
        # No input moves these rows, so they would only upset the solver's scaling.
        self._idle = np.vecdot(self._G, self._G) < 1e-18
        self._shared: daqp.Model | None = None
        self._lock = threading.Lock()  # A shared model has one workspace.

    def solve(
        self,
        parameters: Parameters,
        guess: np.ndarray | None = None,
        anchor: tuple[np.ndarray, np.ndarray] | None = None,
        input_bounds: np.ndarray | None = None,
    ) -> Solution:
        """A `guess` of the active set changes how long the solve takes, but not its result.

        An `anchor` is inputs and weights (batch, horizon, m). It adds the weighted squared
        distance from those inputs to the cost. It needs a model for each sample.
        `input_bounds` (batch, horizon, m, 2) replace -1 and 1.
        """
        ocp, batch, size = self.ocp, len(parameters.start), self._size
        cost = _times(parameters.weights.reshape(batch, -1), self._priced)
        squares = np.full((batch, size), 2 * ocp.settings.input_weight)
        if anchor is not None:
            cost -= 2 * (anchor[0] * anchor[1]).reshape(batch, size)
            squares += 2 * anchor[1].reshape(batch, size)
        given = np.concatenate([parameters.start, parameters.known.reshape(batch, -1)], axis=1)
        unforced = _times(given, self._S.mT)
        bounds = parameters.bounds.reshape(len(parameters.bounds), -1, 2).transpose(2, 0, 1)
        limits = np.empty((2, batch, len(self._kinds)))
        limits[:, :, :size] = _SIDES
        if input_bounds is not None:
            limits[:, :, :size] = input_bounds.reshape(batch, size, 2).transpose(2, 0, 1)
        limits[:, :, size:] = np.where(self._idle, _UNBOUNDED * _SIDES, bounds - unforced)
        # Bounds that were moved past each other meet in the middle.
        limits += np.maximum(limits[0] - limits[1], 0) / 2 * _SIDES
        lower = np.maximum(limits[0], -_UNBOUNDED)
        upper = np.minimum(limits[1], _UNBOUNDED)

        if guess is None:
            guess = np.zeros((batch, ocp.horizon, len(self._kinds) // ocp.horizon), np.int8)
            guess[..., : ocp.n_inputs] = np.sign(np.nan_to_num(-cost)).reshape(
                batch, ocp.horizon, -1
            )
        parts = guess[..., : ocp.n_inputs], guess[..., ocp.n_inputs :]
        sides = np.concatenate([part.reshape(batch, -1) for part in parts], axis=1)
        senses = (
            self._kinds + _STATES[sides * (np.abs(np.where(sides < 0, lower, upper)) < _UNBOUNDED)]
        )

        inputs, multipliers = np.full((batch, size), np.nan), np.zeros(lower.shape)
        finite = np.isfinite((cost.sum(1) + unforced.sum(1)) + (lower + upper).sum(1))
        with self._lock:
            for i in np.flatnonzero(finite).tolist():
                for cold in (False, True):
                    sense = self._kinds.copy() if cold else senses[i]
                    workspace = self._workspace(i, squares[i], cost[i], upper[i], lower[i], sense)
                    if workspace is None:
                        break
                    optimum, _, flag, info = workspace.solve()
                    if flag in _OPTIMAL:
                        inputs[i], multipliers[i] = optimum, info["lam"]
                        break
                    self._shared = None

        solved = np.isfinite(inputs).all(axis=1)
        if not solved.all():
            inputs[~solved], multipliers[~solved] = 0, 0
        sides, by_step = np.sign(multipliers).astype(np.int8), (batch, ocp.horizon, -1)
        active = [sides[:, :size].reshape(by_step), sides[:, size:].reshape(by_step)]
        outputs = (unforced + _times(inputs, self._G.mT)).reshape(by_step)
        return Solution(
            inputs.clip(-1, 1).reshape(by_step), np.concatenate(active, 2), solved, outputs
        )

    def _workspace(
        self, sample: int, squares: np.ndarray, cost: np.ndarray, *limits: np.ndarray
    ) -> daqp.Model | None:
        """`limits` are the upper and the lower bounds, and the constraints' kinds and states.

        There is no workspace for numbers so large that DAQP refuses them.
        """
        if self._shared is not None:
            self._shared.update(None, cost, None, *limits)
            return self._shared
        workspace, G = daqp.Model(), self._G if self._G.ndim == 2 else self._G[sample]
        flag, _ = workspace.setup(np.diag(squares), cost.copy(), G, *limits[:2], self._kinds.copy())
        if flag < 0:
            return None
        workspace.soft_weights(rho_l=self._compliance, rho_u=self._compliance)
        workspace.update(None, None, None, None, None, limits[2])
        self._shared = workspace if self._G.ndim == 2 else None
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
        stiffness = self._stiffness * ((sides != 0) & self._soft)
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
    y, size = len(ocp.outputs), horizon * m
    # With outputs before states, and the step's own inputs after them, each step is one product.
    steps = ocp.steps[..., np.arange(-y, z), :].swapaxes(0, -3)
    maps = np.zeros((horizon + 1, *steps.shape[1:-2], y + z + m + w, size + z + horizon * w))
    t, rows, columns = _given(horizon, z, m, w)
    maps[t, ..., y + rows, columns] = 1
    for step, before, after in zip(
        steps, maps[..., y:, :], maps[1:, ..., : y + z, :], strict=False
    ):
        np.matmul(step, before, out=after)
    return np.ascontiguousarray(maps[1:, ..., :y, :].swapaxes(0, -3))


@lru_cache
def _given(horizon: int, z: int, m: int, w: int) -> np.ndarray:
    """The step, the row of [z; u; w] and the column of all inputs, the start and all known."""
    inputs = [(t, z + i) for t in range(horizon) for i in range(m)]
    known = [(t, z + m + i) for t in range(horizon) for i in range(w)]
    places = [*inputs, *((0, i) for i in range(z)), *known]
    return np.column_stack([places, np.arange(len(places))]).T


@lru_cache
def _constraints(
    outputs: tuple[Output, ...], weight: float, horizon: int, m: int
) -> tuple[np.ndarray, ...]:
    """Whether each output row is soft, and how stiff. Of all rows, DAQP's kind and weight."""
    bounded = [output for output in outputs if output.bounded != "no"] * horizon
    soft = np.array([output.bounded == "soft" for output in bounded])
    stiffness = 2 * weight * np.array([output.stiffness for output in bounded])
    # DAQP's one global soft weight acts on normalised rows; these give exactly M s^2.
    compliance = np.concatenate([np.ones(horizon * m), 1 / stiffness])
    return (
        soft,
        stiffness,
        np.append(np.zeros(horizon * m), _SOFT * soft).astype(np.int32),
        compliance,
    )


def _times(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each of `rows` (batch, i) times the one matrix (i, j), or times its own (batch, i, j)."""
    return rows @ matrices if matrices.ndim == 2 else (rows[:, None] @ matrices)[:, 0]
