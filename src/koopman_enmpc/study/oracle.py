"""Economic optimal control on the plant's true law, by multiple shooting with CasADi and IPOPT."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from koopman_enmpc.control.observation import Decision, Forecast, Observation
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import true_step
from koopman_enmpc.simulation.task import Task

# The task counts any excess as a violation, so plans stay this far inside the bounds: far more
# than the solver's tolerance, far less than moves the cost.
_MARGIN = 1e-5
# A state has returned when it is this near its nominal value, which leaves room for that margin.
_RETURNED = 1e-4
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
    """A row per step. Where `solved` is false, this is the guess that the solver was given."""

    values: np.ndarray
    """(steps, m + levels): scaled inputs, then the scaled states and storage that they lead to."""
    solved: bool

    def a_step_later(self) -> np.ndarray:
        return np.concatenate([self.values[1:], self.values[-1:]])


class TrueOcp:
    """Minimise the cost over `steps`, within all bounds, ending with `final_storage` or more.

    The states `returning` must end at their nominal values. The last levels are credited with their
    `terminal_value`, at the plan's mean price. IPOPT solves it. Given a guess, a few SQP steps are
    tried first, at a fifth of the cost.
    """

    def __init__(
        self,
        task: Task,
        steps: int,
        final_storage: float = 0.0,
        returning: tuple[int, ...] = (),
        terminal_value: np.ndarray | None = None,
    ) -> None:
        plant, self.task, self.steps = task.plant, task, steps
        self._final_storage, self._returning = final_storage, list(returning)
        m, size, limited = len(plant.inputs), len(plant.levels), plant.limited_index.tolist()
        values = casadi.MX.sym("values", m + size, steps)
        start = casadi.MX.sym("start", m + size)
        prices = casadi.MX.sym("prices", steps)
        known = casadi.MX.sym("known", len(plant.disturbances), steps)
        before = casadi.horzcat(start, values)[:, :steps]
        reached, power = _one_step(plant).map(steps)(before[m:, :], values[:m, :], known)
        cost = power @ prices
        if terminal_value is not None:
            cost -= casadi.sum1(prices) / steps * casadi.dot(terminal_value, values[m:, -1])
        self._problem: dict[str, Any] = {
            "x": casadi.vec(values),
            "p": casadi.vertcat(start, prices, casadi.vec(known)),
            "f": cost,
            "g": casadi.vec(casadi.vertcat(reached - values[m:, :], (values - before)[limited, :])),
        }
        self._ipopt = casadi.nlpsol("ocp", "ipopt", self._problem, _QUIET | {"ipopt": _IPOPT})
        self._leeway = np.tile([0] * size + plant.max_moves[limited].tolist(), steps)

    @cached_property
    def _sqp(self) -> casadi.Function:
        x, p, g = (self._problem[key] for key in "xpg")
        arguments = [x, p, casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", g.numel())]
        hessian = casadi.Function("hessian", arguments, [_CURVATURE * casadi.DM.eye(x.numel())])
        options: dict[str, Any] = _QUIET | _SQP | {"hess_lag": hessian, "expand": True}
        return casadi.nlpsol("ocp", "sqpmethod", self._problem, options)

    def solve(self, observation: Observation, row: int, guess: np.ndarray | None) -> OptimalPlan:
        """The best plan for one `row` of an observation that shows every state."""
        plant, forecast = self.task.plant, observation.forecast[row, : self.steps]
        solvers = [self._ipopt] if guess is None else [self._sqp, self._ipopt]
        storage = observation.storage[row]
        if guess is None:
            steady = [*plant.input_scaling.nominal, *plant.state_scaling.nominal, *storage]
            guess = np.tile(steady, (self.steps, 1))
        # Scaled prices give the tolerances one meaning in every market.
        prices = forecast.prices / (np.abs(forecast.prices).max() or 1)
        start = observation.last_inputs[row], observation.states[row], storage
        parameters = np.concatenate([*start, prices, forecast.disturbances.ravel()])
        lower, upper = self._limits(forecast).reshape(-1, 2).T
        for solver in solvers:
            result = solver(
                x0=guess.ravel(),
                p=parameters,
                lbx=lower,
                ubx=upper,
                lbg=-self._leeway,
                ubg=self._leeway,
            )
            values = result["x"].full()
            if solver.stats()["success"] and np.isfinite(values).all():
                return OptimalPlan(values.reshape(self.steps, -1), solved=True)
        return OptimalPlan(guess, solved=False)

    def _limits(self, forecast: Forecast) -> np.ndarray:
        """(steps, m + levels, 2): the scaled bounds."""
        plant, m = self.task.plant, len(self.task.plant.inputs)
        limits = np.tile([-1.0, 1.0], (self.steps, m + len(plant.levels), 1))
        levels = limits[:, m:]
        limits[:, :m], levels[:] = forecast.input_bounds(plant), self.task.bounds(forecast)
        if plant.stores:
            levels[:, -1] = 0, plant.storage_hours
        levels += np.minimum(np.diff(levels) / 2, _MARGIN) * [1, -1]
        if plant.stores:
            levels[-1, -1, 0] = np.clip(self._final_storage, *levels[-1, -1])
        ends = levels[-1, self._returning]
        nominal = plant.state_scaling.nominal[self._returning]
        near = nominal[:, None] + [-_RETURNED, _RETURNED]
        levels[-1, self._returning] = near.clip(ends[:, :1], ends[:, 1:])
        return limits

    def __call__(self, observation: Observation, guesses: Any) -> Decision:
        """As a policy it is solved anew at every step. If that fails, it keeps to its last plan."""
        rows = range(len(observation))
        plans = [self.solve(observation, row, guesses and guesses[row]) for row in rows]
        return Decision(
            np.array([plan.values[:, : len(self.task.plant.inputs)] for plan in plans]),
            [plan.a_step_later() for plan in plans],
            sum(not plan.solved for plan in plans),
        )


def true_terminal_value(plant: Plant, forecast: Forecast) -> np.ndarray | None:
    """(levels,): the scaled power that a unit of each level will save, by the true law.

    It is defined as in `learning/terminal_value.py`: by the multipliers of the cheapest steady
    state, here for the mean disturbances of `forecast`. It is None if no such state is found.
    """
    m, n, stores = len(plant.inputs), len(plant.states), len(plant.stores)
    point = casadi.SX.sym("point", m + n + stores)
    level, known = point[m:], forecast.disturbances.mean(axis=(0, 1))
    reached, power = _one_step(plant)(level, point[:m], known)
    problem: dict[str, Any] = {"x": point, "f": power, "g": reached - level}
    solver = casadi.nlpsol("steady", "ipopt", problem, _QUIET | {"ipopt": _IPOPT})
    # The storage's level acts on nothing, so any will do.
    limits = np.vstack([[[-1, 1]] * m, plant.state_scaling.bounds, np.zeros((stores, 2))])
    guess = [*plant.input_scaling.nominal, *plant.state_scaling.nominal, *np.zeros(stores)]
    best = solver(x0=guess, lbx=limits[:, 0], ubx=limits[:, 1], lbg=0, ubg=0)
    if not solver.stats()["success"]:
        return None
    saved = casadi.gradient(-power - casadi.dot(best["lam_g"], reached), level)
    return casadi.Function("saved", [point], [saved])(best["x"]).full().ravel()


def _one_step(plant: Plant) -> casadi.Function:
    """Levels, inputs and disturbances to the simulator's next levels, and the scaled power."""
    x, u, n = plant.state_scaling, plant.drive_scaling, len(plant.states)
    level, inputs, known = (
        casadi.SX.sym("x", len(part)) for part in (plant.levels, plant.inputs, plant.disturbances)
    )
    states = casadi.vertsplit(level[:n] * x.radius + x.centre)
    drives = casadi.vertsplit(casadi.vertcat(inputs, known) * u.radius + u.centre)
    key = "dynamics"
    try:
        reached = [
            (casadi.vertcat(*true_step(plant, states, drives, casadi)) - x.centre) / x.radius
        ]
        key = "power"
        power = (
            drives[plant.power_index] if plant.power_input else plant.power(states, drives, casadi)
        )
    except Exception as error:
        raise InputError(
            f"The `{key}` of '{plant.name}' fail on CasADi's symbols ({error}). Use arithmetic "
            "and functions that numpy and casadi share, such as xp.exp, and no `if` on a value."
        ) from error
    if plant.stores:
        gain, drift = plant.storage_law
        reached.append(level[n] + casadi.dot(casadi.DM(gain), inputs) + drift)
    results = [casadi.vertcat(*reached), 2 * (power - plant.nominal_power) / plant.power_span]
    return casadi.Function("step", [level, inputs, known], results, {"cse": True})
