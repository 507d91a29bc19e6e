"""How well an ensemble follows the true plant when fed its own predictions (Figure 8)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.evaluation import saved_steps
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs.ensemble_files import load_ensemble
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.prepared import load_test_weeks
from koopman_enmpc.study.weeks import Weeks, run_test_weeks

# A diverged member is held here, in scaled units, so that its numbers stay finite.
RUNAWAY = 100.0
# A member counts as accurate below this root-mean-square error: 5% of a state's range.
ACCURATE = 0.1

_ERRORS = ["one_step_rmse", "chained_rmse", "worst_chained_rmse", "accurate_share"]


def true_states(truth: Trajectories) -> np.ndarray:
    """The states that have a sensor, which are those that an ensemble predicts, without noise."""
    return truth.states[..., truth.plant.measured_index]


def chained_predictions(
    ensemble: Ensemble, truth: Trajectories, chained: bool = True
) -> np.ndarray:
    """Each member's scaled states (members, batch, steps + 1, n), to set beside `true_states`.

    A member gets the true first state and the true inputs, and after that its own predictions,
    or the true states if not `chained`.
    """
    inputs = np.broadcast_to(truth.drives, (len(ensemble), *truth.drives.shape))
    true = np.repeat(true_states(truth)[None], len(ensemble), axis=0)
    states = true.copy()
    predict = ensemble.runner()
    with np.errstate(all="ignore"):
        for t in range(truth.drives.shape[1]):
            states[:, :, t + 1] = _held(
                predict((states if chained else true)[:, :, t], inputs[:, :, t])
            )
    return states


def prediction_errors(ensemble: Ensemble, truth: Trajectories) -> dict[str, float]:
    """Root-mean-square errors in scaled units, over all states and the steps that ran.

    They are the median member's, since one diverged member would swamp a mean.
    """
    after = true_states(truth)[:, 1:][truth.ran]
    single, chained = (
        chained_predictions(ensemble, truth, kind)[:, :, 1:][:, truth.ran] for kind in (False, True)
    )
    one_step, whole = (np.sqrt(((p - after) ** 2).mean(axis=(1, 2))) for p in (single, chained))
    errors = np.median(one_step), np.median(whole), whole.max(), (whole < ACCURATE).mean()
    return dict(zip(_ERRORS, map(float, errors), strict=True))


def reference_variant(variants: Sequence[str]) -> str:
    """The variant whose last controller makes the trajectories that all ensembles must predict."""
    return "koopman_pinn" if "koopman_pinn" in variants else variants[0]


def reference_trajectories(task: Task, folder: RunFolder, weeks: Weeks, seed: int) -> Trajectories:
    """The test weeks under the last controller of the run in `folder`."""
    controller = load_controller(folder.controller(saved_steps(folder)[-1]))
    return run_test_weeks(
        task, [controller.with_horizon(task.horizon)], weeks, np.random.default_rng(seed)
    )


def prediction_table(study: Study, prices_dir: Path) -> pd.DataFrame:
    """The errors of every saved ensemble. Those of one seed predict the same trajectories."""
    task = Task(load_plant(study.plant), study.task)
    weeks = load_test_weeks(prices_dir)
    variants = [name for name in study.variants if study.recipes[name].ensemble != "none"]
    rows, known = [], task.plant.observable
    for seed in study.seeds:
        reference = RunFolder.of(study.results, reference_variant(study.variants), seed)
        truth = reference_trajectories(task, reference, weeks, seed)
        for variant in variants:
            folder = RunFolder.of(study.results, variant, seed)
            for n in saved_steps(folder):
                errors = prediction_errors(load_ensemble(folder.ensemble(n), known), truth)
                rows.append({"variant": variant, "seed": seed, "env_steps": n, **errors})
    return pd.DataFrame(rows, columns=["variant", "seed", "env_steps", *_ERRORS])


def _held(states: np.ndarray) -> np.ndarray:
    return np.clip(np.where(np.isnan(states), RUNAWAY, states), -RUNAWAY, RUNAWAY)
