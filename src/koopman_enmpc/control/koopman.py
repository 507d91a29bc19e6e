"""The paper's eNMPC (Eq. 8): the OCP on a Koopman model that is the same at every step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.config.limits import check_network, check_ocp
from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp.block import LinearModel, Situation
from koopman_enmpc.control.ocp.condensed import CondensedSolver, a_step_later
from koopman_enmpc.control.ocp.costs import Energy
from koopman_enmpc.control.ocp.formulation import Formulation
from koopman_enmpc.control.ocp.problem import Ocp, OcpOptions, Parameters
from koopman_enmpc.control.ocp.rate_limits import RateLimits
from koopman_enmpc.control.ocp.states import States
from koopman_enmpc.control.ocp.storage import Storage
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.transitions import Transition
from koopman_enmpc.plants.base import Plant


@dataclass(frozen=True, eq=False)
class KoopmanController(Planner):
    """It remembers only its last active set, which makes the next solve quicker."""

    kind = "koopman"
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
        ahead = observation.forecast[:, :steps]
        bounds = ahead.input_bounds(self.plant) if ahead.n_input_bounds else None
        solution = self._solvers[steps].solve(parameters, guess, input_bounds=bounds)
        return self.decision(
            observation, solution.inputs, solution.solved, a_step_later(solution.active)
        )

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        disturbances = observation.forecast.disturbances[:, : decision.inputs.shape[1]]
        drives = np.concatenate([decision.inputs, disturbances], axis=-1)
        return self.model.predict(observation.states, drives)

    def own_model(self) -> Transition:
        return lambda states, drives: self.model.predict(states, drives[:, None])[:, 0]

    @property
    def bound_offsets(self) -> np.ndarray:
        return self.offsets

    def ocp(self, steps: int) -> Ocp:
        plant, model = self.plant.observable, self.model
        nominal = np.concatenate([plant.state_scaling.nominal, plant.drive_scaling.nominal])
        linear = LinearModel(model.A, model.B, 0.0, model.C, plant.power_law.slopes(nominal))
        return self._formulation.ocp(linear, (steps,))

    def parameters(self, observation: Observation) -> Parameters:
        ahead = observation.up_to(self.horizon)
        latent = self.model.encode(observation.states)
        situation = Situation(ahead, latent, ahead.forecast.prices)
        return self._formulation.parameters(situation, self.offsets)

    def stored_form(self) -> tuple[Header, Arrays]:
        header = {"layers": self.model.encoder_sizes, "ocp": vars(self.settings)}
        return header, {"weights": self.model.weights, "offsets": self.offsets}

    @classmethod
    def parts_from(cls, plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
        check_network(header["layers"])
        check_ocp(plant, header["horizon"], header["layers"][-1])
        return {
            "model": KoopmanModel(header["layers"], len(plant.drives), arrays["weights"]),
            "settings": OcpOptions(**header["ocp"]),
            "offsets": arrays["offsets"].reshape(len(plant.levels), 2),
        }

    @cached_property
    def _formulation(self) -> Formulation:
        plant = self.plant.observable
        blocks = [
            States(plant, len(self.model.A)),
            Storage(plant, final=self.settings.terminal_storage or 0),
            RateLimits(plant),
            Energy(plant),
        ]
        return Formulation(blocks, self.settings, known=len(plant.disturbances))

    @cached_property
    def _solvers(self) -> dict[int, CondensedSolver]:
        """By the number of steps, which is less than the horizon when few prices are known."""
        return {}
