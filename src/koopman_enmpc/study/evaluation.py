"""Run saved controllers on the test weeks, on the true plant and without exploration noise."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.prepared import load_test_weeks
from koopman_enmpc.study.weeks import run_test_weeks, week_metrics

logger = logging.getLogger(__name__)

METRICS_FILE = "metrics.csv"
BOUNDS_FILE = "bounds.csv"
VIOLATIONS_FILE = "violations.csv"
COUNTERS_FILE = "test_counters.json"
_SIDES = ("lower", "upper")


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
        check_fits(controller, task, folder.controller(n))
    episodes = run_test_weeks(
        task,
        [c.with_horizon(task.horizon) for c in controllers.values()],
        weeks,
        np.random.default_rng(seed),
    )
    keys = pd.MultiIndex.from_product(
        [[variant], [seed], list(controllers), list(weeks)],
        names=["variant", "seed", "env_steps", "week"],
    )
    metrics = week_metrics(episodes).set_index(keys).reset_index()
    if failed := episodes.failed_solves:
        logger.warning("%d solves failed in the test weeks, and fell back.", failed)

    write_table(folder.path / METRICS_FILE, metrics)
    write_table(folder.path / BOUNDS_FILE, _offsets(variant, seed, controllers))
    saved = keys.droplevel("week").unique()
    write_table(folder.path / VIOLATIONS_FILE, _violations_by_bound(episodes, saved))
    aborted = int((metrics["steps"] < task.test_steps).sum())
    counters = {"test_failed_solves": failed, "test_aborted_weeks": aborted}
    write_json(folder.path / COUNTERS_FILE, counters)
    return metrics


def check_fits(controller: Controller, task: Task, path: Path) -> None:
    # Only the controller holds the power as a fitted law.
    own, wanted = (plant.description() | {"power": 0} for plant in (controller.plant, task.plant))
    if own != wanted or controller.with_horizon(task.horizon).horizon != task.horizon:
        raise InputError(
            f"{path} was trained with another `plant` or `task.horizon`. Evaluate it with the "
            "settings of its training, or train it again."
        )


def _offsets(variant: str, seed: int, controllers: Mapping[int, Controller]) -> pd.DataFrame:
    rows = [
        (variant, seed, env_steps, variable, side, offset)
        for env_steps, controller in controllers.items()
        for variable, sides in zip(
            names_of(controller.plant.observable.levels), controller.bound_offsets, strict=False
        )
        for side, offset in zip(_SIDES, sides, strict=True)
    ]
    columns = ["variant", "seed", "env_steps", "variable", "side", "offset"]
    return pd.DataFrame(rows, columns=columns)


def _violations_by_bound(episodes: Trajectories, saved: pd.Index) -> pd.DataFrame:
    """Hours a week beyond each bound, for each of the `saved` controllers that ran `episodes`."""
    bounds = pd.MultiIndex.from_product(
        [names_of(episodes.plant.levels), _SIDES], names=["variable", "side"]
    )
    hours = episodes.beyond.sum(axis=1) * episodes.plant.step_hours
    weekly = hours.reshape(len(saved), -1, len(bounds)).mean(axis=1)
    table = pd.DataFrame(weekly, index=saved, columns=bounds)
    return table.melt(ignore_index=False, value_name="violations").reset_index()
