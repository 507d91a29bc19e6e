"""Time closed-loop steps of the adaptive controller on the CSTR, beside do-mpc if it is installed.

Both plan 24 hours ahead on the built-in prices, at hourly and at quarter-hour steps, on one thread.
do-mpc gets the true model, its default collocation and IPOPT, started from its last solution. The
two take turns, so that a busy machine slows both alike. The last line is JSON.
"""

import json
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

import reactor  # isort: skip
import numpy as np

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.paper.learner import make_learner
from koopman_enmpc.paper.sampling import Simulator, collect
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.schema import Study

Step = Callable[[np.ndarray, float, np.ndarray], np.ndarray]
"""Physical states, the storage and the prices ahead, to physical inputs."""
STEPS, TURN, WARM_UP = 100, 25, 4


def adaptive(plant: Plant, prices: np.ndarray) -> Step:
    """Fitted to 100 steps of random inputs, and frozen: learning.py times the refits."""
    settings, period = Study().for_variant("koopman_adaptive"), Forecast(prices[:, None])
    task = Task(plant, settings.task)
    learner = make_learner(settings, task, period, seed=0)
    rng = learner.rng(0, "collect")
    data = collect(
        Simulator(task, period), None, None, 100, settings.collection, learner.ledger, rng
    )
    operation = learner.identify(Learned(), data).controller.start(learn=False)
    return lambda state, storage, ahead: operation.step(state, ahead, storage).inputs[0]


def nonlinear_mpc(plant: Plant, horizon: int) -> Step:
    import casadi
    import do_mpc

    model = do_mpc.model.Model("continuous")
    states = [model.set_variable("_x", level.name) for level in plant.levels]
    inputs = [model.set_variable("_u", name) for name in plant.input_names]
    price = model.set_variable("_tvp", "price")
    rates = [*cstr.dynamics(states[:2], inputs, casadi), inputs[0] - 1]
    for level, rate in zip(plant.levels, rates, strict=True):
        model.set_rhs(level.name, rate)
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = horizon, plant.step_hours
    mpc.settings.use_terminal_bounds = True
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=price * inputs[1] / (390 * 40), mterm=casadi.DM(0))
    mpc.set_rterm(rho=1e-3, F=1e-3 / 350**2)
    for kind, variables in (("_x", plant.levels), ("_u", plant.inputs)):
        for variable in variables:
            mpc.bounds["lower", kind, variable.name] = variable.lower
            mpc.bounds["upper", kind, variable.name] = variable.upper
            mpc.scaling[kind, variable.name] = variable.upper
    forecast = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda _: forecast)
    mpc.setup()
    mpc.x0, mpc.u0 = np.array([0.1367, 0.7293, 1.5]), np.array([1.0, 390])
    mpc.set_initial_guess()

    def step(state: np.ndarray, storage: float, ahead: np.ndarray) -> np.ndarray:
        forecast.master = casadi.DM(np.append(ahead, ahead[-1]))
        return mpc.make_step(np.append(state, storage)[:, None]).ravel()

    return step


def closed_loop(plant: Plant, step: Step, prices: np.ndarray, horizon: int):
    """Yields each step's CPU milliseconds, and what it cost."""
    x, u = plant.state_scaling, plant.input_scaling
    state, storage = x.nominal, 1.5
    for t in range(len(prices)):
        start = time.process_time()
        inputs = step(x.unscale(state), storage, prices[t : t + horizon])
        yield 1e3 * (time.process_time() - start), prices[t] * inputs[1]
        state = simulate_step(plant, state, u.scale(inputs))
        storage += plant.storage_change(u.scale(inputs))


def main() -> None:
    warnings.simplefilter("ignore")
    reactor.keep_freed_memory()
    result: dict[str, dict[str, float | None]] = {"ms": {}, "do_mpc_ms": {}, "speedup": {}}
    for minutes in (60, 15):
        plant = replace(cstr.plant, step_minutes=minutes)
        horizon, prices = plant.steps_in(24), synthetic_prices().to_numpy().repeat(60 // minutes)
        steps = {"ms": adaptive(plant, prices)}
        if find_spec("do_mpc"):
            steps["do_mpc_ms"] = nonlinear_mpc(plant, horizon)
        loops = {name: closed_loop(plant, step, prices, horizon) for name, step in steps.items()}
        taken: dict[str, list] = {name: [] for name in loops}
        for _ in range(STEPS // TURN):
            for name, loop in loops.items():
                taken[name] += [next(loop) for _ in range(TURN)]
        means = {}
        for name, rows in taken.items():
            means[name] = float(np.mean(rows[WARM_UP:], axis=0)[0])
            cost = np.sum(rows, axis=0)[1] / (390 * prices[:STEPS].sum())
            who = "adaptive" if name == "ms" else "do-mpc"
            print(
                f"{horizon} steps ahead, {who}: {means[name]:.2f} ms a step, at a cost of "
                f"{cost:.3f}"
            )
        means["speedup"] = means["do_mpc_ms"] / means["ms"] if "do_mpc_ms" in means else None
        for name, by_horizon in result.items():
            by_horizon[str(horizon)] = means.get(name) and round(means[name], 2)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
