"""Figure 3b: the eNMPC as a torch layer, whose only parameters are the bound offsets."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.problem import Parameters
from koopman_enmpc.paper.koopman.ocp_gradient import FastSolver


class EnmpcLayer(torch.nn.Module):
    """Maps an observation to the first scaled inputs (batch, m) of the controller's plan."""

    def __init__(self, controller: KoopmanController) -> None:
        super().__init__()
        self._unmoved = replace(controller, offsets=np.zeros_like(controller.offsets))
        self.failures = 0
        share = np.clip(controller.offsets / controller.settings.max_offset, -1 + 1e-12, 1 - 1e-12)
        self.raw_offsets = torch.nn.Parameter(torch.tensor(np.arctanh(share)))
        self.solver: Any
        if controller.settings.solver != "cvxpylayers":
            self.solver = FastSolver(controller.ocp(controller.horizon))
        else:
            from koopman_enmpc.paper.koopman.ocp_cvxpy import ReferenceSolver

            self.solver = ReferenceSolver(controller.ocp(controller.horizon))

    def offsets(self) -> torch.Tensor:
        return self._unmoved.settings.max_offset * torch.tanh(self.raw_offsets)

    def forward(self, observation: Observation) -> torch.Tensor:
        plain = self._unmoved.parameters(observation)
        start, known, weights, bounds = map(torch.from_numpy, vars(plain).values())
        hard = bounds.shape[2] - len(self.raw_offsets)
        bounds = bounds + torch.nn.functional.pad(self.offsets(), (0, 0, 0, hard))
        inputs = self.solver(Parameters(start, known, weights, bounds))[:, 0]
        if (solved := self.solver.solved).all():
            return inputs
        self.failures += int((~solved).sum())
        fallback = torch.from_numpy(self._unmoved.fallback(observation, 1)[:, 0])
        return torch.where(torch.from_numpy(solved)[:, None], inputs, fallback)
