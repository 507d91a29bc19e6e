"""The reference solver: the OCP stated in CVXPY as Eq. 8 writes it, run by cvxpylayers."""

from typing import Any

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer
from diffcp import SolverError

from koopman_enmpc.control.ocp.problem import Ocp, Parameters

# On this OCP, cvxpylayers' default solver misses the action and its default gradient is wrong.
ACCURATE = {"solve_method": "Clarabel", "mode": "dense"}
_FOR_GRADIENTS = {"mode", "n_jobs_backward"}
# Stands in for an infinite bound, which a cone solver cannot take.
_FAR = 100.0


def state_problem(ocp: Ocp) -> tuple[cp.Problem, list[cp.Parameter], cp.Variable]:
    """The problem, its parameters (see `flat_parameters`) and its inputs."""
    horizon, settings, soft = ocp.horizon, ocp.settings, ocp.count("soft")
    size, outputs, bounded = ocp.n_states, len(ocp.outputs), soft + ocp.count("hard")
    given = cp.Parameter(size + horizon * ocp.n_known)
    weights = cp.Parameter((horizon, outputs))
    lower = cp.Parameter((horizon, bounded))
    upper = cp.Parameter((horizon, bounded))
    u = cp.Variable((horizon, ocp.n_inputs))
    z = cp.Variable((horizon + 1, size))
    y = cp.Variable((horizon, outputs))
    slack = cp.Variable((horizon, soft))

    constraints = [z[0] == given[:size], u >= -1, u <= 1]
    for t, step in enumerate(ocp.steps):
        known = [given[size + t * ocp.n_known :][: ocp.n_known]] if ocp.n_known else []
        constraints.append(cp.hstack([z[t + 1], y[t]]) == step @ cp.hstack([z[t], u[t], *known]))
    stiffness = np.array([output.stiffness for output in ocp.outputs[:soft]])
    give = slack @ np.eye(soft, bounded)
    constraints += [lower - give <= y[:, :bounded], y[:, :bounded] <= upper + give]
    cost = (
        cp.sum(cp.multiply(weights, y))
        + settings.slack_weight * cp.sum_squares(slack @ np.diag(stiffness**0.5))
        + settings.input_weight * cp.sum_squares(u)
    )
    return cp.Problem(cp.Minimize(cost), constraints), [given, weights, lower, upper], u


def flat_parameters(parameters: Parameters) -> list[torch.Tensor]:
    """The start with the known disturbances, the weights, and the lower and upper bounds."""
    given = torch.cat([parameters.start, parameters.known.flatten(1)], dim=1)
    bounds = parameters.bounds.clamp(-_FAR, _FAR).expand(len(given), -1, -1, -1)
    return [given, parameters.weights, *bounds.unbind(-1)]


class ReferenceSolver:
    """Maps parameters to scaled inputs (batch, horizon, m), which are zero where a solve failed."""

    solved: np.ndarray
    """(batch,), of the last call."""

    def __init__(self, ocp: Ocp, solver_args: dict[str, Any] = ACCURATE) -> None:
        problem, parameters, inputs = state_problem(ocp)
        self._layer, self._shape = CvxpyLayer(problem, parameters, [inputs]), inputs.shape
        self._solver_args = solver_args | {"n_jobs_forward": 1, "n_jobs_backward": 1}

    def __call__(self, parameters: Parameters) -> torch.Tensor:
        tensors = flat_parameters(parameters)
        if (inputs := self._try_solve(*tensors)) is not None:
            self.solved = np.ones(len(inputs), dtype=bool)
            return inputs
        # cvxpylayers fails a batch as a whole, so look for the samples at fault.
        samples = zip(*(tensor.split(1) for tensor in tensors), strict=True)
        found = [self._try_solve(*sample) for sample in samples]
        self.solved = np.array([inputs is not None for inputs in found])
        nothing = torch.zeros(1, *self._shape) + 0 * tensors[-1].nan_to_num().sum()
        return torch.cat([nothing if inputs is None else inputs for inputs in found])

    def _try_solve(self, *tensors: torch.Tensor) -> torch.Tensor | None:
        if not all(tensor.isfinite().all() for tensor in tensors):
            return None
        arguments = dict(self._solver_args)
        if not (torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)):
            # With no gradient to take, diffcp would hand its own options to the solver.
            arguments = {key: arguments[key] for key in arguments.keys() - _FOR_GRADIENTS}
        try:
            (inputs,) = self._layer(*tensors, solver_args=arguments)
        except SolverError:
            return None
        return inputs.clamp(-1, 1) if inputs.isfinite().all() else None
