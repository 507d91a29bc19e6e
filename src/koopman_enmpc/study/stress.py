"""Test a study's last controllers on plants, sensors and horizons that training never saw."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.aborted import means_over_weeks
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.evaluation import check_fits, saved_steps
from koopman_enmpc.study.gathering import run_folders
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.params.trials import Stress
from koopman_enmpc.study.prices.prepare import prepare_study
from koopman_enmpc.study.provenance import brief_provenance
from koopman_enmpc.study.runs.prepared import SOURCE_FILE, load_test_weeks
from koopman_enmpc.study.weeks import run_test_weeks, week_metrics


def write_stress_tables(study: Study, prices_dir: Path, folder: Path) -> None:
    """Write `weeks.csv`, its means as `summary.csv`, and `provenance.json`."""
    if not study.stresses:
        raise InputError(
            "stresses: there are none. Add --configfile studies/stress.yaml, or name some."
        )
    parts = {name: _under(stress, study) for name, stress in study.stresses.items()}
    weeks = pd.concat(parts, names=["stress"]).reset_index()
    steps = Task(load_plant(study.plant), study.task).test_steps
    summary = means_over_weeks(weeks, ["variant", "stress"], steps).drop(columns=["seed", "week"])
    by_seed = weeks.groupby(["variant", "stress", "seed"], sort=False)["violations"].mean()
    by_seed_groups = by_seed.groupby(["variant", "stress"], sort=False)
    summary = summary.assign(
        seeds=by_seed_groups.size(), worst_seed_violations=by_seed_groups.max()
    )
    write_table(folder / "weeks.csv", weeks)
    write_table(folder / "summary.csv", summary.reset_index())
    runs = [read_json(run.record) for run in run_folders(study).values()]
    trained = [{key: run[key] for key in ("variant", "seed", "stamps")} for run in runs]
    record = brief_provenance(study, read_json(prices_dir / SOURCE_FILE)) | {"runs": trained}
    write_json(folder / "provenance.json", record)


def _under(stress: Stress, study: Study) -> pd.DataFrame:
    changes = stress.model_dump(exclude={"plant"}, exclude_none=True)
    changed = {"plant": stress.plant or study.plant, "task": study.task.model_copy(update=changes)}
    study = study.model_copy(update=changed)
    task, tables = Task(load_plant(study.plant), study.task), {}
    with TemporaryDirectory() as scratch:
        prepare_study(study, scratch)
        weeks = load_test_weeks(scratch)
    for (variant, seed), folder in run_folders(study).items():
        steps = saved_steps(folder)[-1]
        controller = load_controller(folder.controller(steps))
        check_fits(controller, task, folder.controller(steps))
        runs = run_test_weeks(
            task, [controller.with_horizon(task.horizon)], weeks, np.random.default_rng(seed)
        )
        tables[variant, seed, steps] = week_metrics(runs).set_axis(list(weeks))
    return pd.concat(tables, names=["variant", "seed", "env_steps", "week"])
