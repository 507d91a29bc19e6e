"""What perfect knowledge achieves on the test weeks, to measure learned controllers against.

- `steady`: the nominal inputs throughout.
- `nmpc`: economic NMPC on the true law, with the controllers' horizon.
- `nmpc_terminal`: the same, with a storage target at the end of each horizon.
- `week_optimum`: the whole week's prices known, ending with the storage that it began with.

All see the exact state. IPOPT finds local optima.
"""

import logging

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.oracle import TrueNmpc, TrueOcp
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.weeks import Weeks, run_test_weeks, week_metrics, week_prices

logger = logging.getLogger(__name__)


def measure_yardsticks(
    task: Task, weeks: Weeks, terminal_storage: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The metrics by yardstick and week, and the number of failed solves by yardstick."""
    task = Task(task.plant, task.settings.model_copy(update={"measurement_noise": 0.0}))
    plant, rng = task.plant, np.random.default_rng(0)
    if terminal_storage > plant.storage_hours:
        raise InputError(
            f"report.terminal_storage is {terminal_storage:g} hours, but the storage of "
            f"'{plant.name}' holds {plant.storage_hours:g}. Lower it."
        )
    steady = np.tile(plant.input_scaling.nominal, (len(weeks), 1))
    episodes, failed = {"steady": run_test_weeks(task, lambda _: steady, weeks, rng)}, {}
    for name, target in {"nmpc": 0.0, "nmpc_terminal": terminal_storage}.items():
        nmpc = TrueNmpc(TrueOcp(plant, task.settings.horizon, target))
        episodes[name] = run_test_weeks(task, nmpc, weeks, rng)
        failed[name] = nmpc.failed_solves
    episodes["week_optimum"], failed["week_optimum"] = week_optimum(task, weeks, rng)
    for name, count in failed.items():
        if count:
            logger.warning("%d solves of %s failed, so it falls short of its best.", count, name)
    tables = {name: week_metrics(task, e).set_axis(list(weeks)) for name, e in episodes.items()}
    return pd.concat(tables, names=["yardstick", "week"]).reset_index(), failed


def week_optimum(task: Task, weeks: Weeks, rng: np.random.Generator) -> tuple[Trajectories, int]:
    """The best plan for each whole week, and how many solves failed and left steady production."""
    plant, steps, storage = task.plant, task.settings.test_steps, task.settings.test_storage
    ocp, prices = TrueOcp(plant, steps, storage), week_prices(task, weeks)
    plans = [ocp.solve(plant.state_scaling.nominal, storage, p[:steps], None) for p in prices]
    values, m = np.stack([plan.values for plan in plans], axis=1), len(plant.inputs)
    # The planned states obey the simulator hour by hour. Replaying the inputs alone would let an
    # unstable plant blow the solver's tolerance up into violations.
    inputs, states = iter(values[..., :m]), iter(values[..., m:-1])
    starts = Starts.steady(task, storage, prices)
    episodes = run_episodes(
        task, lambda *_: next(states), lambda _: next(inputs), starts, steps, rng
    )
    return episodes, sum(not plan.solved for plan in plans)
