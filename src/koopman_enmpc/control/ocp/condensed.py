"""The fast solver: the OCP condensed to its inputs and solved by DAQP.

With the states eliminated, the outputs of all steps are G U + S [start; known], and the OCP is a
quadratic programme in the stacked inputs U.
"""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import daqp
import numpy as np

from koopman_enmpc.control.ocp.problem import Ocp, Output, Parameters

# DAQP's bit for a soft constraint, its number for no bound, and its bits for a constraint that is
# inactive, at its upper bound, and at its lower one.
_SOFT, _UNBOUNDED, _STATES = 8, 1e30, np.array([0, 1, 3], np.int32)
# Its bit for an active soft constraint that is met, and not crossed.
_SLACK_AT_ZERO = 32
# DAQP's exit flags for an optimum, without and with a soft bound crossed. Its other positive flags
# stand for a point that breaks a hard bound, or that is not proven optimal.
_OPTIMAL = (1, 2)
_SIDES = np.array([-1.0, 1.0])[:, None, None]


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


class Moves(NamedTuple):
    weights: np.ndarray
    """(m,)."""
    last_inputs: np.ndarray
    """(batch, m)."""


def a_step_later(active: np.ndarray) -> np.ndarray:
    """A guess of the next step's active sets from this step's."""
    return np.concatenate([active[:, 1:], active[:, -1:]], axis=1)


class CondensedSolver:
    """With a model for each sample, it can take two more costs.

    Those are `slack_prices` (batch, horizon, soft outputs) on the distance beyond the soft bounds,
    and the weighted squares of the inputs' `moves`.
    """

    def __init__(
        self, ocp: Ocp, slack_prices: np.ndarray | None = None, moves: Moves | None = None
    ) -> None:
        self._slack_prices, self._moves = slack_prices, moves
        self.ocp, self._size = ocp, ocp.horizon * ocp.n_inputs
        outputs, lead = condense(ocp), ocp.steps.shape[:-3]
        self.slopes = outputs.reshape(*lead, -1, outputs.shape[-1])[..., : self._size]
        """(..., horizon * y, horizon * m): those of all outputs, by all inputs."""
        self._soft, self._stiffness, self._kinds, self._compliance = _constraints(
            ocp.outputs, ocp.settings.slack_weight, ocp.horizon, ocp.n_inputs
        )
        bounded = outputs[..., : len(self._soft) // ocp.horizon, :].reshape(
            *lead, len(self._soft), -1
        )
        self.G = bounded[..., : self._size].copy()
        self._S = bounded[..., self._size :]
        # No input moves these rows, so they would only upset the solver's scaling.
        self._idle = np.vecdot(self.G, self.G) < 1e-18
        self._shared: daqp.Model | None = None
        self._lock = threading.Lock()  # A shared model has one workspace.

    def solve(
        self,
        parameters: Parameters,
        guess: np.ndarray | None = None,
        proximal: tuple[np.ndarray, np.ndarray] | None = None,
        input_bounds: np.ndarray | None = None,
    ) -> Solution:
        """A `guess` of the active set changes how long the solve takes, but not its result.

        The `proximal` term is inputs and weights (batch, horizon, m). It adds the weighted squared
        distance from those inputs to the cost. It needs a model for each sample.
        `input_bounds` (batch, horizon, m, 2) replace -1 and 1.
        """
        ocp, batch, size = self.ocp, len(parameters.start), self._size
        squares, cost, limits, unforced = self.programme(parameters, proximal, input_bounds)
        if self._moves is not None:
            cost[:, : ocp.n_inputs] -= 2 * self._moves.weights * self._moves.last_inputs
        finite = np.isfinite(cost.sum(axis=1) + limits.sum(axis=(0, 2)))
        order = np.flatnonzero(finite)
        senses: Any = [None] * batch
        if guess is None and self.G.ndim == 2 and len(parameters.bounds) == 1 < len(order):
            # Each sample starts from where DAQP ended the last, so similar ones go in turn.
            prices = parameters.weights.sum(axis=2)
            features = [
                prices - prices.mean(axis=1, keepdims=True),
                np.diff(prices),
                parameters.start,
            ]
            order = order[_chain(np.hstack(features)[order])]
            senses[order[0]] = self._kinds.copy()
        else:
            senses = self._senses(guess, cost, *limits)

        inputs, multipliers = self._optima(order, squares, cost, limits, senses)
        solved = np.isfinite(inputs).all(axis=1)
        if not solved.all():
            inputs[~solved], multipliers[~solved] = 0, 0
        sides, by_step = np.sign(multipliers).astype(np.int8), (batch, ocp.horizon, -1)
        active = [sides[:, :size].reshape(by_step), sides[:, size:].reshape(by_step)]
        outputs = (unforced + times(inputs, self.G.mT)).reshape(by_step)
        return Solution(
            inputs.clip(-1, 1).reshape(by_step), np.concatenate(active, 2), solved, outputs
        )

    def programme(
        self, parameters: Parameters, proximal: Any, input_bounds: np.ndarray | None
    ) -> tuple[np.ndarray, ...]:
        """The cost's squares and slopes, limits (2, batch, rows) on [U; G U], and S's part."""
        ocp, batch, size = self.ocp, len(parameters.start), self._size
        cost = times(parameters.weights.reshape(batch, -1), self.slopes)
        squares = np.full((batch, size), 2 * ocp.settings.input_weight)
        if proximal is not None:
            cost -= 2 * (proximal[0] * proximal[1]).reshape(batch, size)
            squares += 2 * proximal[1].reshape(batch, size)
        unforced = self.unforced(parameters)
        bounds = parameters.bounds.reshape(len(parameters.bounds), -1, 2).transpose(2, 0, 1)
        # Bounds that were moved past each other meet in the middle.
        bounds = bounds + np.maximum(bounds[0] - bounds[1], 0) / 2 * _SIDES
        bounds = np.where(self._idle, _UNBOUNDED * _SIDES, bounds.clip(-_UNBOUNDED, _UNBOUNDED))
        limits = np.empty((2, batch, len(self._kinds)))
        limits[:, :, :size] = _SIDES
        if input_bounds is not None:
            limits[:, :, :size] = input_bounds.reshape(batch, size, 2).transpose(2, 0, 1)
        np.subtract(bounds, unforced, out=limits[:, :, size:])
        return squares, cost, limits, unforced

    def unforced(self, parameters: Parameters) -> np.ndarray:
        """(batch, rows): the bounded outputs where all scaled inputs are zero."""
        known = parameters.known.reshape(len(parameters.start), -1)
        return times(np.concatenate([parameters.start, known], axis=1), self._S.mT)

    def _optima(
        self,
        order: np.ndarray,
        squares: np.ndarray,
        cost: np.ndarray,
        limits: np.ndarray,
        senses: Any,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inputs, which are NaN where a solve failed, and the multipliers."""
        lower, upper = limits
        inputs, multipliers = np.full(cost.shape, np.nan), np.zeros(lower.shape)
        with self._lock:
            workspace = self._shared
            for i in order.tolist():
                flag = 0
                if workspace is not None:
                    workspace.update(None, cost[i], None, upper[i], lower[i], senses[i])
                    optimum, _, flag, info = workspace.solve()
                # Without a workspace that works, it starts anew: with the guess, and then without.
                for sense in (senses[i], None) if flag not in _OPTIMAL else ():
                    workspace = self._workspace(i, squares[i], cost[i], upper[i], lower[i], sense)
                    if workspace is not None:
                        optimum, _, flag, info = workspace.solve()
                    if flag in _OPTIMAL:
                        break
                if flag in _OPTIMAL:
                    inputs[i], multipliers[i] = optimum, info["lam"]
                if flag not in _OPTIMAL or self.G.ndim > 2:
                    workspace = None
            self._shared = workspace
        return inputs, multipliers

    def _senses(
        self, guess: np.ndarray | None, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Any:
        """DAQP's kind and state of each constraint. By default, inputs go where they are cheap."""
        m, sides = self.ocp.n_inputs, np.zeros(lower.shape, np.int8)
        if guess is None:
            sides[:, : self._size] = np.sign(np.nan_to_num(-cost))
        else:
            sides[:, : self._size] = guess[..., :m].reshape(len(sides), -1)
            sides[:, self._size :] = guess[..., m:].reshape(len(sides), -1)
        exists = np.abs(np.where(sides < 0, lower, upper)) < _UNBOUNDED
        return self._kinds + _STATES[sides * exists]

    def _workspace(
        self, sample: int, squares: np.ndarray, cost: np.ndarray, *limits: Any
    ) -> daqp.Model | None:
        """`limits` are the upper and lower bounds, and any senses. None if DAQP refuses them."""
        workspace, G = daqp.Model(), self.G if self.G.ndim == 2 else self.G[sample]
        upper, lower, sense = limits
        hessian, prices = np.diag(squares), np.zeros(len(self._kinds))
        if self._moves is not None:
            hessian += _move_hessian(self.ocp.horizon, tuple(self._moves.weights.tolist()))
        if self._slack_prices is not None:
            soft = self._size + np.flatnonzero(self._soft)
            prices[soft] = self._slack_prices[sample].ravel()
        flag, _ = workspace.setup(hessian, cost.copy(), G, upper, lower, self._kinds.copy())
        if flag < 0:
            return None
        workspace.soft_weights(
            rho_l=self._compliance, rho_u=self._compliance, w_l=prices, w_u=prices
        )
        sense = self._kinds.copy() if sense is None else sense
        # A bound with a price is seldom crossed, and the opposite guess triples the iterations.
        sense[(prices > 0) & (sense != self._kinds)] |= _SLACK_AT_ZERO
        workspace.update(None, None, None, None, None, sense)
        return workspace


def _chain(samples: np.ndarray) -> np.ndarray:
    """An order of `samples` (batch, features) in which each is near the one before."""
    features = np.tanh(
        (samples - samples.mean(axis=0)) / (samples.std(axis=0) + 1e-9), dtype=np.float32
    )
    distances = np.vecdot(features, features) - 2 * features @ features.T
    order, taken = [0], np.zeros(len(samples), np.float32)
    for _ in range(len(samples) - 1):
        taken[order[-1]] = np.inf
        order.append(int((distances[order[-1]] + taken).argmin()))
    return np.array(order)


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
def _move_hessian(horizon: int, weights: tuple[float, ...]) -> np.ndarray:
    change = np.eye(horizon) - np.eye(horizon, k=-1)
    return 2 * np.kron(change.T @ change, np.diag(weights))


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


def times(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each of `rows` (batch, i) times the one matrix (i, j), or times its own (batch, i, j)."""
    return rows @ matrices if matrices.ndim == 2 else (rows[:, None] @ matrices)[:, 0]
