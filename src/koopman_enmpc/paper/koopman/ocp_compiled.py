"""The condensed OCP on the compiled kernel, for a model that all samples share."""

from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Decision, Observation, Policy
from koopman_enmpc.control.ocp.condensed import CondensedSolver, Solution
from koopman_enmpc.control.ocp.problem import Parameters
from koopman_enmpc.paper.kernels import qp
from koopman_enmpc.paper.kernels.interior import guess_sides

# A guess that is still wrong after so many corrections is given up.
_ATTEMPTS = 6
# So many samples are guessed at once, which fit the cache.
_BLOCK = 128
# The guess holds half as many numbers. A horizon that needs more is left to DAQP.
_LARGEST = 2**24


class CompiledSolver(CondensedSolver):
    """DAQP gets the samples that the kernel cannot finish, or all if `ocp.solver` says so."""

    handed_on = 0
    """How many the kernel could not finish."""

    def optimum(self, parameters: Parameters, guess: np.ndarray | None = None) -> Solution:
        """As `solve`."""
        if self.ocp.settings.solver != "compiled" or self.G.size * self._size > _LARGEST:
            return self.solve(parameters, guess)
        _, cost, limits, unforced = self.programme(parameters, None, None)
        size, by_step = self._size, (len(cost), self.ocp.horizon, -1)
        limits = limits[..., size:].copy()
        if guess is None:
            inputs, sides = self._from_scratch(cost, limits)
        else:
            sides = self._flat(guess)
            inputs = qp.solve(*self._constants, cost, limits, sides, _ATTEMPTS)
            if len(rows := np.flatnonzero(np.isnan(inputs[:, 0]))):
                inputs[rows], sides[rows] = self._from_scratch(
                    cost[rows], limits.take(rows, axis=1)
                )
        found = Solution(
            inputs.reshape(by_step),
            np.concatenate([sides[:, :size].reshape(by_step), sides[:, size:].reshape(by_step)], 2),
            ~np.isnan(inputs[:, 0]),
            (unforced + inputs @ self.G.T).reshape(by_step),
        )
        if not found.solved.all():
            left = ~found.solved
            self.handed_on += int(left.sum())
            for name, values in vars(self.solve(parameters[left], found.active[left])).items():
                getattr(found, name)[left] = values
        return found

    def differentiate(self, solution: Solution, of_inputs: np.ndarray) -> Parameters:
        """Pull a gradient of the inputs (batch, horizon, m) back to each sample's parameters.

        While the active set holds, the free inputs and the multipliers solve a linear system,
        whose adjoint this is.
        """
        ocp, batch, sides = self.ocp, len(of_inputs), self._flat(solution.active)
        pull = of_inputs.reshape(batch, -1) * solution.solved[:, None]
        of_cost, of_limits = qp.adjoint(*self._constants, sides, pull)
        of_given, by_step, met = (
            -of_limits @ self._S,
            (batch, ocp.horizon, -1),
            sides[:, self._size :],
        )
        by_side = np.stack([of_limits * (met < 0), of_limits * (met > 0)], axis=-1)
        return Parameters(
            start=of_given[:, : ocp.n_states],
            known=of_given[:, ocp.n_states :].reshape(batch, ocp.horizon, ocp.n_known),
            weights=(of_cost @ self.slopes.T).reshape(by_step),
            bounds=by_side.reshape(*by_step, 2),
        )

    def _from_scratch(self, cost: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = [slice(first, first + _BLOCK) for first in range(0, len(cost), _BLOCK)]
        sides = np.concatenate(
            [guess_sides(*self._constants, cost[rows], limits[:, rows].copy()) for rows in blocks]
        )
        return qp.solve(*self._constants, cost, limits, sides, _ATTEMPTS), sides

    @cached_property
    def _constants(self) -> tuple[np.ndarray, np.ndarray, float]:
        return self.G, self._soft / self._stiffness, 2.0 * self.ocp.settings.input_weight

    def _flat(self, active: np.ndarray) -> np.ndarray:
        m, batch = self.ocp.n_inputs, len(active)
        parts = active[..., :m].reshape(batch, -1), active[..., m:].reshape(batch, -1)
        return np.concatenate(parts, axis=1, dtype=np.int8)


class Reruns:
    """Policies for controllers that differ only in their offsets, and meet the same episodes.

    Each solve starts from the active set that the last run had at that step, which is mostly right.
    """

    def __init__(self, controller: KoopmanController) -> None:
        self._solver = CompiledSolver(controller.ocp(controller.horizon))
        self._active: dict[int, np.ndarray] = {}

    def policy(self, controller: KoopmanController) -> Policy:
        def decide(observation: Observation, step: Any) -> Decision:
            step = step or 0
            found = self._solver.optimum(controller.parameters(observation), self._active.get(step))
            self._active[step] = found.active
            return controller.decision(observation, found.inputs, found.solved, step + 1)

        return decide
