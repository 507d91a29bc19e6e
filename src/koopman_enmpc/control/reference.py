"""The reference solver: Eq. 8 stated in CVXPY as the paper writes it, run by cvxpylayers."""

from typing import Any

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer
from diffcp import SolverError

from koopman_enmpc.control.ocp import Ocp

# On this OCP, cvxpylayers' default solver misses the action and its default gradient is wrong.
ACCURATE = {"solve_method": "Clarabel", "mode": "dense"}
_FOR_GRADIENTS = {"mode", "n_jobs_backward"}


def state_problem(ocp: Ocp) -> tuple[cp.Problem, list[cp.Parameter], cp.Variable]:
    """The problem, its parameters (latent, storage, prices, offsets) and its inputs."""
    model, settings, horizon = ocp.model, ocp.settings, ocp.horizon
    n, latent = model.C.shape
    z0, l0 = cp.Parameter(latent), cp.Parameter(1)
    prices, offsets = cp.Parameter(horizon), cp.Parameter((n + 1, 2))
    u, z = cp.Variable((horizon, model.n_inputs)), cp.Variable((horizon + 1, latent))
    level, slack = cp.Variable(horizon + 1), cp.Variable((horizon + 1, n + 1))
    gain, drift = ocp.storage_dynamics()

    constraints = [z[0] == z0, level[:1] == l0, slack >= 0, u >= -1, u <= 1]
    for t in range(horizon):
        constraints += [
            z[t + 1] == model.A @ z[t] + model.B @ u[t],
            level[t + 1] == level[t] + gain @ u[t] + drift,
        ]
    for t, bounds in enumerate(np.concatenate([ocp.bounds()[:1], ocp.bounds()])):
        bounded = cp.hstack([model.C @ z[t], level[t : t + 1]])
        constraints += [
            bounds[:, 0] - slack[t] + offsets[:, 0] <= bounded,
            bounded <= bounds[:, 1] + slack[t] + offsets[:, 1],
        ]
    cost = (
        prices @ u[:, ocp.plant.power_index]
        + settings.slack_weight * cp.sum_squares(slack)
        + settings.input_weight * cp.sum_squares(u)
    )
    return cp.Problem(cp.Minimize(cost), constraints), [z0, l0, prices, offsets], u


class ReferenceSolver:
    """Maps latent, storage, prices and offsets to scaled inputs (batch, horizon, m)."""

    def __init__(self, ocp: Ocp, solver_args: dict[str, Any] = ACCURATE) -> None:
        problem, parameters, inputs = state_problem(ocp)
        self.failures = 0
        self._layer = CvxpyLayer(problem, parameters, [inputs])
        self._solver_args = solver_args | {"n_jobs_forward": 1, "n_jobs_backward": 1}
        self._fallback = torch.tensor(ocp.plant.input_scaling.nominal).expand(1, ocp.horizon, -1)

    def __call__(
        self,
        latent: torch.Tensor,
        storage: torch.Tensor,
        prices: torch.Tensor,
        offsets: torch.Tensor,
    ) -> torch.Tensor:
        inputs = self._try_solve(latent, storage, prices, offsets)
        if inputs is not None:
            return inputs.clamp(-1, 1)
        if len(latent) == 1:
            self.failures += 1
            return self._fallback + 0 * offsets.sum()
        # cvxpylayers fails a batch as a whole, so look for the samples at fault.
        samples = zip(latent.split(1), storage.split(1), prices.split(1), strict=True)
        return torch.cat([self(*sample, offsets) for sample in samples])

    def _try_solve(
        self,
        latent: torch.Tensor,
        storage: torch.Tensor,
        prices: torch.Tensor,
        offsets: torch.Tensor,
    ) -> torch.Tensor | None:
        parameters = (latent, storage[:, None], prices, offsets)
        if not all(parameter.isfinite().all() for parameter in parameters):
            return None
        arguments = dict(self._solver_args)
        if not (torch.is_grad_enabled() and any(p.requires_grad for p in parameters)):
            # With no gradient to take, diffcp would hand its own options to the solver.
            arguments = {key: arguments[key] for key in arguments.keys() - _FOR_GRADIENTS}
        try:
            (inputs,) = self._layer(*parameters, solver_args=arguments)
        except SolverError:
            return None
        return inputs if inputs.isfinite().all() else None
