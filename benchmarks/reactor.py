"""What the benchmarks share: one thread, CPU time, and operation of the CSTR on built-in prices."""

# ruff: noqa: E402

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from koopman_enmpc.process import keep_freed_memory, pin_threads

pin_threads()
keep_freed_memory()  # As in training, and for all contestants alike.

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Forecast, Policy
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.koopman.losses import fit_koopman
from koopman_enmpc.paper.sampling import exploring
from koopman_enmpc.paper.settings import KoopmanSettings, OcpSettings
from koopman_enmpc.plants.cstr import plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import Windows

OFFSETS = np.array([[0.1, -0.1], [0, 0], [0.05, 0]])


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median over `repeats` calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def operate(policy: Policy, episodes: int, hours: int, seed: int, horizon: int = 9) -> Trajectories:
    task, rng = Task(plant, TaskSettings(horizon=horizon)), np.random.default_rng(seed)
    windows = Windows(Forecast(synthetic_prices().to_numpy()[:, None]), task.prices_needed(hours))
    starts = Starts.steady(task, 1.5, windows.sample(episodes, rng))
    return run_episodes(task, partial(simulate_step, plant), policy, starts, hours, rng)


def as_data(runs: Trajectories) -> Transitions:
    """The hours that ran, with every fourth episode held out."""
    lengths = runs.ran.sum(axis=1)
    return Transitions.join([runs.logged(i, n, i % 4 == 1) for i, n in enumerate(lengths)])


def fitted_controller(horizon: int = 9) -> KoopmanController:
    """An eNMPC whose model is fitted to random inputs, and then to its own operation as well."""
    rng, settings = np.random.default_rng(0), KoopmanSettings(optimizer="lbfgs", max_epochs=15)
    data = as_data(operate(exploring(None, 0, rng), 60, 6, seed=0))
    model = fit_koopman(KoopmanModel.random([2, 4, 6, 8], 2, rng), data, settings, rng)
    first = KoopmanController(plant, 9, data.state_range(), model, OcpSettings(), OFFSETS)
    data = Transitions.join([data, as_data(operate(first, 20, 48, seed=1))])
    return replace(first, horizon=horizon, model=fit_koopman(model, data, settings, rng))


def one_hour_error(predicted: np.ndarray, data: Transitions) -> float:
    """The members' mean root-mean-square error of the worse state, from (members, hours, n)."""
    return float(np.sqrt(((predicted - data.next_states) ** 2).mean(axis=1)).mean(axis=0).max())
