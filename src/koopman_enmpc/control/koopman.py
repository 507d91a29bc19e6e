"""The paper's eNMPC: the OCP on a Koopman model that is the same at every step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.control.condensed import CondensedSolver, a_step_later
from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp import Ocp, OcpOptions, Parameters
from koopman_enmpc.control.statement import LinearModel, Statement
from koopman_enmpc.models.koopman import KoopmanModel


@dataclass(frozen=True, eq=False)
class KoopmanController(Planner):
    """It remembers only its last active set, which makes the next solve quicker."""

    model: KoopmanModel
    settings: OcpOptions
    offsets: np.ndarray
    """(levels, 2), added to the lower and upper bounds: scaled for states, hours for storage."""

    def __call__(self, observation: Observation, memory: Any = None) -> Decision:
        parameters = self.parameters(observation)
        steps = parameters.weights.shape[1]
        if steps not in self._solvers:
            self._solvers[steps] = CondensedSolver(self.ocp(steps))
        guess = memory if memory is not None and memory.shape[1] == steps else None
        solution = self._solvers[steps].solve(parameters, guess)
        return self._decision(
            observation, solution.inputs, solution.solved, a_step_later(solution.active)
        )

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        return self.model.predict(observation.states, self._drives(observation, decision.inputs))

    def ocp(self, steps: int) -> Ocp:
        plant, model = self.plant.observable, self.model
        nominal = np.concatenate([plant.state_scaling.nominal, plant.drive_scaling.nominal])
        linear = LinearModel(model.A, model.B, 0.0, model.C, plant.power_law.slopes(nominal))
        return self._statement.ocp(linear, (steps,))

    def parameters(self, observation: Observation) -> Parameters:
        latent, prices = self.model.encode(observation.states), observation.forecast.prices
        return self._statement.parameters(
            latent, observation, prices[:, : self.horizon], self.offsets
        )

    @cached_property
    def _statement(self) -> Statement:
        known = len(self.plant.disturbances)
        return Statement(self.plant, len(self.model.A), known, self.settings)

    @cached_property
    def _solvers(self) -> dict[int, CondensedSolver]:
        """By the number of steps, which is less than the horizon when few prices are known."""
        return {}
