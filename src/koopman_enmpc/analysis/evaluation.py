"""Run saved controllers on the test weeks, on the true plant and without exploration noise."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.analysis.csv_files import write_table
from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.controllers import Controller, KoopmanController
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.envs.episodes import Policy, Starts, Trajectories, run_episodes
from koopman_enmpc.envs.task import Task
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_hour
from koopman_enmpc.prices.prepared import load_test_weeks
from koopman_enmpc.run_folder import RunFolder

logger = logging.getLogger(__name__)

METRICS_FILE = "metrics.csv"
BOUNDS_FILE = "bounds.csv"
VIOLATIONS_FILE = "violations.csv"
COUNTERS_FILE = "test_counters.json"
_SIDES = ("lower", "upper")

Weeks = Mapping[int, np.ndarray]
"""Each test week's hourly prices, with the forecast past its end, by the week's number."""


def run_test_weeks(
    task: Task, controller: Policy, weeks: Weeks, rng: np.random.Generator
) -> Trajectories:
    """One episode per week from steady state, as one batch. `rng` draws the measurement noise."""
    return _run_side_by_side(task, [controller], weeks, rng)


def week_metrics(task: Task, episodes: Trajectories) -> pd.DataFrame:
    """A row per episode: reward, violations, relative_cost, steps, final_storage (hours).

    The relative cost is NaN where steady production costs nothing or earns money.
    """
    steps = episodes.ran.sum(axis=1)
    nominal_power = task.plant.inputs[task.plant.power_index].nominal
    steady_costs = nominal_power * (episodes.prices * episodes.ran).sum(axis=1) > 1e-9
    with np.errstate(divide="ignore", invalid="ignore"):
        cost = np.where(steady_costs, episodes.relative_cost(task), np.nan)
    if not steady_costs.all():
        logger.warning(
            "%d of %d test episodes have no relative_cost: steady production would have cost "
            "nothing or less over their hours. Means of the cost leave them out.",
            (~steady_costs).sum(),
            len(steps),
        )
    return pd.DataFrame(
        {
            "reward": episodes.rewards.sum(axis=1),
            "violations": episodes.violations.sum(axis=1),
            "relative_cost": cost,
            "steps": steps,
            "final_storage": episodes.storage[np.arange(len(steps)), steps],
        }
    )


def saved_steps(folder: RunFolder) -> list[int]:
    """The plant steps after which a finished run saved its controller."""
    if not folder.record.is_file():
        raise InputError(f"{folder.path} holds no finished run. Train it first.")
    return read_json(folder.record)["env_steps"]


def evaluate_run(
    settings: RunSettings, variant: str, seed: int, prices_dir: Path, folder: RunFolder
) -> pd.DataFrame:
    """Test every controller of a run, write the results to its folder and return the metrics."""
    task = Task(load_plant(settings.plant), settings.task)
    weeks = load_test_weeks(prices_dir)
    controllers = {n: load_controller(folder.controller(n)) for n in saved_steps(folder)}
    for n, controller in controllers.items():
        _check_fits(controller, task, folder.controller(n))
    episodes = _run_side_by_side(
        task, list(controllers.values()), weeks, np.random.default_rng(seed)
    )
    keys = pd.MultiIndex.from_product(
        [[variant], [seed], list(controllers), list(weeks)],
        names=["variant", "seed", "env_steps", "week"],
    )
    metrics = week_metrics(task, episodes).set_index(keys).reset_index()
    failed = sum(controller.failed_solves for controller in controllers.values())
    if failed:
        logger.warning("%d solves failed in the test weeks, and fell back.", failed)

    write_table(folder.path / METRICS_FILE, metrics)
    write_table(folder.path / BOUNDS_FILE, _offsets(variant, seed, controllers))
    saved = keys.droplevel("week").unique()
    write_table(folder.path / VIOLATIONS_FILE, _violations_by_bound(task, episodes, saved))
    aborted = int((metrics["steps"] < task.settings.test_steps).sum())
    counters = {"test_failed_solves": failed, "test_aborted_weeks": aborted}
    write_json(folder.path / COUNTERS_FILE, counters)
    return metrics


def week_prices(task: Task, weeks: Weeks) -> np.ndarray:
    """The prices (weeks, hours) that the test episodes and their forecasts need."""
    hours = task.prices_needed(task.settings.test_steps)
    for number, prices in weeks.items():
        if len(prices) < hours:
            raise InputError(
                f"Test week {number} has {len(prices)} hourly prices, but task.test_steps and "
                f"task.horizon need {hours}. Prepare the prices again with these settings."
            )
    return np.stack([prices[:hours] for prices in weeks.values()])


def _run_side_by_side(
    task: Task, policies: Sequence[Policy], weeks: Weeks, rng: np.random.Generator
) -> Trajectories:
    """Every policy on every week. The simulator costs per call, so all share one batch."""
    prices = np.tile(week_prices(task, weeks), (len(policies), 1))

    def act(observations: np.ndarray) -> np.ndarray:
        blocks = zip(policies, np.split(observations, len(policies)), strict=True)
        return np.concatenate([policy(block) for policy, block in blocks])

    starts = Starts.steady(task, task.settings.test_storage, prices)
    plant = partial(simulate_hour, task.plant)
    return run_episodes(task, plant, act, starts, task.settings.test_steps, rng)


def _check_fits(controller: Controller, task: Task, path: Path) -> None:
    same_plant = controller.plant.description() == task.plant.description()
    if not same_plant or controller.horizon != task.settings.horizon:
        raise InputError(
            f"{path} was trained with another `plant` or `task.horizon`. Evaluate it with the "
            "settings of its training, or train it again."
        )


def _offsets(variant: str, seed: int, controllers: Mapping[int, Controller]) -> pd.DataFrame:
    rows = [
        (variant, seed, env_steps, variable, side, controller.offsets[i, j])
        for env_steps, controller in controllers.items()
        if isinstance(controller, KoopmanController)
        for i, variable in enumerate(_bounded(controller.plant))
        for j, side in enumerate(_SIDES)
    ]
    columns = ["variant", "seed", "env_steps", "variable", "side", "offset"]
    return pd.DataFrame(rows, columns=columns)


def _violations_by_bound(task: Task, episodes: Trajectories, saved: pd.Index) -> pd.DataFrame:
    """Hours a week beyond each bound, for each of the `saved` controllers that ran `episodes`."""
    storage = 2 * episodes.storage / task.plant.storage_hours - 1
    scaled = np.concatenate([episodes.states, storage[..., None]], axis=-1)[:, 1:]
    beyond = np.stack([scaled < -1, scaled > 1], axis=-1) & episodes.ran[..., None, None]
    bounds = pd.MultiIndex.from_product([_bounded(task.plant), _SIDES], names=["variable", "side"])
    weekly = beyond.sum(axis=1).reshape(len(saved), -1, len(bounds)).mean(axis=1)
    table = pd.DataFrame(weekly, index=saved, columns=bounds)
    return table.melt(ignore_index=False, value_name="violations").reset_index()


def _bounded(plant: Plant) -> list[str]:
    return [*plant.state_names, "storage"]
