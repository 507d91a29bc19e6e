"""Figures 7 and 8, which replay the saved controllers and ensembles of a study's first seed."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.files import read_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.reports.page import Drawing, print_style, save
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.evaluation import saved_steps
from koopman_enmpc.study.figures import PREDICTIONS, TRAJECTORIES
from koopman_enmpc.study.figures.rollouts import ensemble_predictions
from koopman_enmpc.study.figures.trajectories import control_trajectories
from koopman_enmpc.study.figures.variants import Look, paper_first, variant_looks
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.predictions import (
    chained_predictions,
    reference_trajectories,
    reference_variant,
    true_states,
)
from koopman_enmpc.study.runs.ensemble_files import load_ensemble
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.prepared import SOURCE_FILE, load_test_weeks
from koopman_enmpc.study.weeks import Weeks, run_test_weeks

_SHOWN_HOURS = 48
_MIDDLE_STEPS = 500


@print_style()
def draw_run_figures(study: Study, prices_dir: Path, figures_dir: Path) -> None:
    """The paper picks its run and week at random; these are the first, so that they repeat."""
    task = Task(load_plant(study.plant), study.task)
    looks = variant_looks(study.variants)
    number, series = next(iter(load_test_weeks(prices_dir).items()))
    drawings = {
        TRAJECTORIES: _trajectories(study, task, {number: series}, looks),
        PREDICTIONS: _predictions(study, task, {number: series}, looks),
    }
    save(drawings, figures_dir, read_json(prices_dir / SOURCE_FILE)["synthetic"])


def shown_steps(saved: list[int], early: int) -> list[int]:
    """The saved step counts nearest to `early` and 500, or less in a short run, and the last."""
    wanted = min(early, saved[-1] / 5), min(_MIDDLE_STEPS, saved[-1] / 2), saved[-1]
    return sorted({min(saved, key=lambda steps: abs(steps - target)) for target in wanted})


def _trajectories(study: Study, task: Task, week: Weeks, looks: Mapping[str, Look]) -> Drawing:
    seed, ((number, series),) = study.seeds[0], week.items()
    shown = min(task.plant.steps_in(_SHOWN_HOURS), task.test_steps)
    short = Task(task.plant, task.settings.model_copy(update={"test_steps": shown}))
    episodes: dict[str, dict[int, Trajectories]] = {}
    for variant in paper_first(looks):
        folder = RunFolder.of(study.results, variant, seed)
        episodes[variant] = {
            steps: run_test_weeks(
                short,
                [load_controller(folder.controller(steps)).with_horizon(task.horizon)],
                week,
                np.random.default_rng(seed),
            )
            # Most of the very first controllers abort within hours, which shows little.
            for steps in shown_steps(saved_steps(folder), early=100)
        }
    origin = f"test week {number} under the controllers of seed {seed}"
    return control_trajectories(episodes, task.plant, series[PRICE][:shown], looks, origin)


def _predictions(study: Study, task: Task, week: Weeks, looks: Mapping[str, Look]) -> Drawing:
    seed, (number,) = study.seeds[0], week
    reference = reference_variant(study.variants)
    truth = reference_trajectories(task, RunFolder.of(study.results, reference, seed), week, seed)
    points = int(truth.ran.sum()) + 1

    # One row per kind of ensemble, from the first variant that has it.
    by_kind: dict[str, str] = {}
    for variant in paper_first(name for name in looks if study.recipes[name].ensemble != "none"):
        by_kind.setdefault(study.recipes[variant].ensemble, variant)
    predictions: dict[str, dict[int, np.ndarray]] = {}
    for variant in by_kind.values():
        folder, predictions[variant] = RunFolder.of(study.results, variant, seed), {}
        for steps in shown_steps(saved_steps(folder), early=20):
            ensemble = load_ensemble(folder.ensemble(steps), task.plant.observable)
            predictions[variant][steps] = chained_predictions(ensemble, truth)[:, 0, :points]
    origin = f"test week {number} under the last controller of {reference}, all of seed {seed}"
    kinds = {variant: kind for kind, variant in by_kind.items()}
    return ensemble_predictions(
        predictions, kinds, true_states(truth)[0, :points], task.plant.observable, looks, origin
    )
