"""Economic optimal control on the plant's true law, by multiple shooting with CasADi and IPOPT."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import runge_kutta_hour
from koopman_enmpc.simulation.task import split_observations

try:
    import casadi
except ImportError as error:
    raise InputError("The yardsticks need CasADi: pip install 'koopman-enmpc[oracle]'.") from error

# The task counts any excess as a violation, so plans stay this far inside the bounds: far more
# than the solver's tolerance, far less than moves the cost.
_MARGIN = 1e-5
_FEASIBLE = 1e-7
_QUIET: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
_IPOPT: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "mu_strategy": "adaptive",
    "tol": 1e-6,
    "constr_viol_tol": _FEASIBLE,
    "acceptable_constr_viol_tol": _FEASIBLE,
    "max_iter": 500,
}
_SQP = {
    "qpsol": "daqp",
    "qpsol_options": {"error_on_fail": False},
    "tol_pr": _FEASIBLE,
    "tol_du": 1e-5,
    "max_iter": 20,
    "max_iter_ls": 0,
    "print_header": False,
    "print_iteration": False,
    "print_status": False,
}
# Stands in for the Hessian in SQP steps. The optima lie at vertices, where it hardly matters.
_CURVATURE = 1e-2


@dataclass(frozen=True)
class OptimalPlan:
    """A row per hour. Where `solved` is false, this is the guess that the solver was given."""

    values: np.ndarray
    """(hours, m + n + 1): scaled inputs, then the scaled states and storage that they lead to."""
    solved: bool

    def an_hour_later(self) -> np.ndarray:
        return np.concatenate([self.values[1:], self.values[-1:]])


class TrueOcp:
    """Minimise price times power over `hours`, within all bounds, ending with `final_storage`.

    IPOPT solves it. Given a guess, a few SQP steps are tried first, at a fifth of the cost.
    """

    def __init__(self, plant: Plant, hours: int, final_storage: float) -> None:
        n, m = len(plant.states), len(plant.inputs)
        self.plant, self.hours = plant, hours
        values = casadi.MX.sym("values", m + n + 1, hours)
        start, prices = casadi.MX.sym("start", n + 1), casadi.MX.sym("prices", hours)
        inputs, levels = values[:m, :], values[m:, :]
        reached = _one_hour(plant).map(hours)(casadi.horzcat(start, levels)[:, :hours], inputs)
        self._problem: dict[str, Any] = {
            "x": casadi.vec(values),
            "p": casadi.vertcat(start, prices),
            "f": inputs[plant.power_index, :] @ prices,
            "g": casadi.vec(reached - levels),
        }
        self._ipopt = casadi.nlpsol("ocp", "ipopt", self._problem, _QUIET | {"ipopt": _IPOPT})
        self._upper = np.tile([1.0] * (m + n) + [plant.storage_hours], (hours, 1))
        self._lower = np.tile([-1.0] * (m + n) + [0.0], (hours, 1))
        self._lower[:, m:] += _MARGIN
        self._upper[:, m:] -= _MARGIN
        self._lower[-1, -1] = np.clip(final_storage, _MARGIN, self._upper[-1, -1])

    @cached_property
    def _sqp(self) -> casadi.Function:
        x, p, g = (self._problem[key] for key in "xpg")
        arguments = [x, p, casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", g.numel())]
        hessian = casadi.Function("hessian", arguments, [_CURVATURE * casadi.DM.eye(x.numel())])
        options: dict[str, Any] = _QUIET | _SQP | {"hess_lag": hessian, "expand": True}
        return casadi.nlpsol("ocp", "sqpmethod", self._problem, options)

    def solve(
        self, states: np.ndarray, storage: float, prices: np.ndarray, guess: np.ndarray | None
    ) -> OptimalPlan:
        """The best plan from the scaled `states` (n,) and `storage`, at `prices` (hours,)."""
        solvers = [self._ipopt] if guess is None else [self._sqp, self._ipopt]
        if guess is None:
            steady = [*self.plant.input_scaling.nominal, *self.plant.state_scaling.nominal, storage]
            guess = np.tile(steady, (self.hours, 1))
        # Scaled prices give the tolerances one meaning in every market.
        parameters = np.concatenate([states, [storage], prices / (np.abs(prices).max() or 1)])
        lower, upper = self._lower.ravel(), self._upper.ravel()
        for solver in solvers:
            result = solver(x0=guess.ravel(), p=parameters, lbx=lower, ubx=upper, lbg=0, ubg=0)
            values = result["x"].full()
            if solver.stats()["success"] and np.isfinite(values).all():
                return OptimalPlan(values.reshape(self.hours, -1), solved=True)
        return OptimalPlan(guess, solved=False)


class TrueNmpc:
    """A policy that solves `ocp` anew every hour. If that fails, it keeps to its last plan."""

    def __init__(self, ocp: TrueOcp) -> None:
        self._ocp = ocp
        self._guesses: dict[int, np.ndarray] = {}
        self.failed_solves = 0

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Scaled inputs (batch, m). Each row must continue the same episode from call to call."""
        plant, inputs = self._ocp.plant, []
        states, storage, prices = split_observations(observations, len(plant.states))
        for row in range(len(observations)):
            plan = self._ocp.solve(
                states[row], storage[row], prices[row, :-1], self._guesses.get(row)
            )
            self.failed_solves += not plan.solved
            self._guesses[row] = plan.an_hour_later()
            inputs.append(plan.values[0, : len(plant.inputs)])
        return np.array(inputs)


def _one_hour(plant: Plant) -> casadi.Function:
    """Scaled states and storage after an hour at scaled inputs, as the simulator integrates it."""
    dynamics, x, u = plant.dynamics, plant.state_scaling, plant.input_scaling
    if dynamics is None:
        raise InputError(f"The yardsticks need the true law of '{plant.name}'. Give it `dynamics`.")
    level = casadi.SX.sym("level", len(plant.states) + 1)
    inputs = casadi.SX.sym("inputs", len(plant.inputs))
    physical = casadi.vertsplit(inputs * u.radius + u.centre)

    def rates(scaled: casadi.SX) -> casadi.SX:
        states = casadi.vertsplit(scaled * x.radius + x.centre)
        return casadi.vertcat(*dynamics(states, physical, casadi)) / x.radius

    try:
        states = runge_kutta_hour(rates, level[:-1], plant.substeps)
    except Exception as error:
        raise InputError(
            f"The `dynamics` of '{plant.name}' fail on CasADi's symbols ({error}). Use arithmetic "
            "and functions that numpy and casadi share, such as xp.exp, and no `if` on a value."
        ) from error
    demand = plant.inputs[plant.production_index].nominal
    storage = level[-1] + physical[plant.production_index] / demand - 1
    return casadi.Function(
        "hour", [level, inputs], [casadi.vertcat(states, storage)], {"cse": True}
    )
