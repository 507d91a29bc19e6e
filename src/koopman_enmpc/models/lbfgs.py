"""L-BFGS for several models at once: one batched evaluation, but a history and line search each.

The optimisers of torch and scipy call the loss themselves, so they cannot share an evaluation.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from koopman_enmpc.models.early_stopping import EarlyStopping

Objective = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Weights (k, weights) and their models' numbers (k,) to losses (k,) and gradients."""
Validation = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The same arguments to validation losses (k,)."""

# An epoch is as long as one `step` of torch.optim.LBFGS.
_ITERATIONS_PER_EPOCH, _EVALUATIONS_PER_EPOCH = 20, 25
# Half of torch's, which would double the cost of a step.
_HISTORY = 50
# The usual constants of the strong Wolfe conditions, and the probes of one search.
_DECREASE, _CURVATURE, _SEARCH_STEPS = 1e-4, 0.9, 12


def minimise(
    objective: Objective,
    weights: np.ndarray,
    epochs: int | np.ndarray,
    validation: Validation | None = None,
    patience: int | np.ndarray = 1,
) -> np.ndarray:
    """Minimise from each row of `weights`, and return the last or the best validated weights."""
    descents = [_Descent(row) for row in weights]
    stopping = EarlyStopping(weights, patience)
    for epoch in range(int(np.max(epochs))):
        moving = np.array([descent.trial is not None for descent in descents])
        rows = np.flatnonzero(moving & stopping.running & (epoch < epochs))
        if len(rows) == 0:
            break
        _run_epoch(objective, {row: descents[row] for row in rows.tolist()})
        if validation is not None:
            points = np.stack([d.point for d in descents])
            losses = np.full(len(weights), np.inf)
            losses[rows] = validation(points[rows], rows)
            stopping.update(points, losses)
    return np.stack([d.point for d in descents]) if validation is None else stopping.best


def _run_epoch(objective: Objective, descents: dict[int, "_Descent"]) -> None:
    goals = {row: descent.iterations + _ITERATIONS_PER_EPOCH for row, descent in descents.items()}
    for _ in range(_EVALUATIONS_PER_EPOCH):
        trials = {
            row: descent.trial
            for row, descent in descents.items()
            if descent.trial is not None and descent.iterations < goals[row]
        }
        if not trials:
            return
        losses, gradients = objective(np.stack(list(trials.values())), np.array(list(trials)))
        for row, loss, gradient in zip(trials, losses.tolist(), gradients, strict=True):
            descents[row].tell(loss, gradient)


class _Probe(NamedTuple):
    step: float
    loss: float
    slope: float
    gradient: np.ndarray


class _Descent:
    """One model's L-BFGS. It asks for the loss at `trial`, which is None once it has converged."""

    def __init__(self, start: np.ndarray) -> None:
        self.point, self.iterations = start, 0
        self._run = self._descend()
        self.trial: np.ndarray | None = next(self._run)

    def tell(self, loss: float, gradient: np.ndarray) -> None:
        try:
            self.trial = self._run.send((loss, gradient))
        except StopIteration:
            self.trial = None

    def _descend(self) -> Generator[np.ndarray, tuple[float, np.ndarray], None]:
        loss, gradient = yield self.point
        hessian = _InverseHessian(self.point)
        while True:
            direction = -hessian.times(gradient)
            start = _Probe(0.0, loss, float(gradient @ direction), gradient)
            found = (yield from self._search(start, direction)) if start.slope < 0 else start
            if found.step > 0:
                hessian.learn(found.step * direction, found.gradient - gradient)
                self.point = self.point + found.step * direction
                loss, gradient = found.loss, found.gradient
                self.iterations += 1
            elif hessian.pairs:
                hessian = _InverseHessian(self.point)
            else:
                return

    def _search(
        self, start: _Probe, direction: np.ndarray
    ) -> Generator[np.ndarray, tuple[float, np.ndarray], _Probe]:
        """A step that meets the strong Wolfe conditions, or else the best one found."""
        low, high, step = start, None, 1.0
        for _ in range(_SEARCH_STEPS):
            loss, gradient = yield self.point + step * direction
            probe = _Probe(step, loss, float(gradient @ direction), gradient)
            enough = start.loss + _DECREASE * step * start.slope
            if not (loss <= enough and loss < low.loss and np.isfinite(probe.slope)):
                high = probe
            elif abs(probe.slope) <= -_CURVATURE * start.slope:
                return probe
            else:
                if probe.slope * (1 if high is None else high.step - step) >= 0:
                    high = low
                low = probe
            step = 4 * step if high is None else _between(low, high)
        return low


def _between(low: _Probe, high: _Probe) -> float:
    """The minimum of the parabola through both probes, kept away from either."""
    width = high.step - low.step
    curvature = high.loss - low.loss - low.slope * width
    share = -low.slope * width / (2 * curvature) if curvature > 0 else 0.1
    return low.step + width * min(max(share, 0.1), 0.9)


class _InverseHessian:
    """The two-loop recursion in matrix form, which needs no Python loop over the history."""

    def __init__(self, like: np.ndarray) -> None:
        self.pairs = 0
        self._moves, self._changes = np.zeros((2, _HISTORY, len(like)), like.dtype)
        self._curvatures, self._scale = np.zeros(_HISTORY), 1.0
        # The inverse of the triangle of products move[i] @ change[j], with i no newer than j.
        self._inverse = np.zeros((_HISTORY, _HISTORY))

    def learn(self, move: np.ndarray, change: np.ndarray) -> None:
        curvature, length = float(move @ change), float(change @ change)
        if not (curvature > 0 and length > 0):
            return
        slot = self.pairs % _HISTORY
        self._inverse[slot] = self._inverse[:, slot] = 0
        self._inverse[:, slot] = -self._inverse @ (self._moves @ change) / curvature
        self._inverse[slot, slot] = 1 / curvature
        self._moves[slot], self._changes[slot], self._curvatures[slot] = move, change, curvature
        self._scale = curvature / length
        self.pairs += 1

    def times(self, gradient: np.ndarray) -> np.ndarray:
        if not self.pairs:
            return gradient / max(1.0, float(np.abs(gradient).sum()))
        first = self._inverse @ (self._moves @ gradient)
        result = self._scale * (gradient - first.astype(gradient.dtype) @ self._changes)
        second = (self._curvatures * first - self._changes @ result) @ self._inverse
        return result + second.astype(gradient.dtype) @ self._moves
