"""What perfect knowledge achieves on the test weeks, to measure learned controllers against.

- `steady`: the nominal inputs throughout.
- `nmpc`: economic NMPC on the true law, with the controllers' horizon.
- `nmpc_terminal`: the same, with a storage target at the end of each horizon.
- `nmpc_value`: the same, with the adaptive controller's kind of terminal value instead.
- `week_optimum`: the whole week known, ending with the storage and the tanks as they began.

All see every state exactly. IPOPT finds local optima.
"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import Forecast, Observation, memoryless
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import write_json
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.oracle import TrueOcp, true_terminal_value
from koopman_enmpc.study.runs.prepared import load_test_weeks
from koopman_enmpc.study.weeks import Weeks, run_test_weeks, week_forecasts, week_metrics

logger = logging.getLogger(__name__)

# A state is a tank if it keeps about all of a small excess for a day.
_EXCESS, _KEPT = 1e-3, (0.9, 1.1)


def write_yardsticks(
    plant: str, task: dict[str, Any], terminal_storage: float, prices_dir: Path, tables_dir: Path
) -> None:
    """Write `yardsticks.csv`, and the count of each yardstick's failed solves."""
    table, failed = measure_yardsticks(
        Task(load_plant(plant), TaskSettings.model_validate(task)),
        load_test_weeks(prices_dir),
        terminal_storage,
    )
    write_table(tables_dir / "yardsticks.csv", table)
    write_json(tables_dir / "yardstick_failed_solves.json", failed)


def measure_yardsticks(
    task: Task, weeks: Weeks, terminal_storage: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The metrics by yardstick and week, and the number of failed solves by yardstick."""
    task, plant, rng = replace(task, sees_all=True), task.plant, np.random.default_rng(0)
    if plant.stores and terminal_storage > plant.storage_hours:
        raise InputError(
            f"report.terminal_storage is {terminal_storage:g} hours, but the storage of "
            f"'{plant.name}' holds {plant.storage_hours:g}. Lower it."
        )
    if plant.tariff or plant.switched_index or any(each.wear for each in plant.inputs):
        logger.warning(
            "The yardsticks plan at the market's prices alone, and as if no input had levels or "
            "wear. They pay the whole bill all the same, so they are no optimum for this plant."
        )
    steady = memoryless(lambda _: np.tile(plant.input_scaling.nominal, (len(weeks), 1)))
    episodes = {
        "steady": run_test_weeks(task, [steady], weeks, rng),
        "nmpc": run_test_weeks(task, [TrueOcp(task, task.horizon)], weeks, rng),
    }
    episodes["nmpc_terminal"] = episodes["nmpc"]
    if plant.stores:
        terminal = TrueOcp(task, task.horizon, terminal_storage)
        episodes["nmpc_terminal"] = run_test_weeks(task, [terminal], weeks, rng)
    forecast = week_forecasts(task, weeks)
    valuing = TrueOcp(task, task.horizon, terminal_value=level_values(plant, forecast))
    episodes["nmpc_value"] = run_test_weeks(task, [valuing], weeks, rng)
    whole_week = TrueOcp(task, task.test_steps, task.settings.test_storage, tanks(plant))
    episodes["week_optimum"] = optimum(whole_week, forecast)
    failed = {name: runs.failed_solves for name, runs in episodes.items() if name != "steady"}
    for name, count in failed.items():
        if count:
            logger.warning("%d solves of %s failed, so it falls short of its best.", count, name)
    tables = {name: week_metrics(runs).set_axis(list(weeks)) for name, runs in episodes.items()}
    return pd.concat(tables, names=["yardstick", "week"]).reset_index(), failed


def level_values(plant: Plant, forecast: Forecast) -> np.ndarray:
    """The true terminal value, or zeros with a warning."""
    values = true_terminal_value(plant, forecast)
    if values is None:
        logger.warning(
            "No steady state of '%s' was found, so its stores count as free.", plant.name
        )
        return np.zeros(len(plant.levels))
    return values


def optimum(ocp: TrueOcp, forecast: Forecast) -> Trajectories:
    """The one plan of `ocp` for each episode of `forecast`. A failed solve leaves it steady."""
    task, plant = ocp.task, ocp.task.plant
    starts = Starts.steady(task, task.settings.test_storage, forecast)
    whole = Observation(starts.states, starts.storage, starts.last_inputs, forecast)
    plans = [ocp.solve(whole, row, None) for row in range(len(whole))]
    values, m = np.stack([plan.values for plan in plans], axis=1), len(plant.inputs)
    # The planned states obey the simulator step by step. Replaying the inputs alone would let an
    # unstable plant blow the solver's tolerance up into violations.
    inputs, states = iter(values[..., :m]), iter(values[..., m : m + len(plant.states)])
    replay, rng = memoryless(lambda _: next(inputs)), np.random.default_rng(0)
    runs = run_episodes(task, lambda *_: next(states), replay, starts, ocp.steps, rng)
    return replace(runs, failed_solves=sum(not plan.solved for plan in plans))


def tanks(plant: Plant) -> tuple[int, ...]:
    """The states that hold a stock, which a week could use up and so look cheap."""
    n = len(plant.states)
    states = plant.state_scaling.nominal + _EXCESS * np.eye(n + 1, n)
    with np.errstate(all="ignore"):
        for _ in range(plant.steps_in(24)):
            states = simulate_step(plant, states, np.tile(plant.drive_scaling.nominal, (n + 1, 1)))
    kept = np.diag(states[:n] - states[n]) / _EXCESS
    return tuple(np.flatnonzero((kept > _KEPT[0]) & (kept < _KEPT[1])).tolist())
