"""Each kind of controller and ensemble trains and is tested on plants unlike the reactor."""

from pathlib import Path

import numpy as np
import pytest

from koopman_enmpc import load_controller
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.study.evaluation import evaluate_run
from koopman_enmpc.study.figures.runs import draw_run_figures
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.predictions import prediction_table
from koopman_enmpc.study.prices import prepare
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.train import train_run

ROOT = Path(__file__).parents[2]
EVERYTHING = """
from dataclasses import replace
plant = replace(
    plant,
    inputs=[replace(plant.inputs[0], max_change=200)],
    step_minutes=20,
    scenario=lambda times: {"demand": 40 + times.hour, "volume_lower": 100 * (times.hour > 1)},
)
"""


@pytest.mark.parametrize(
    ("name", "change", "variants"),
    [
        ("water_tower", EVERYTHING, ["koopman_pinn", "koopman_greybox", "mlp_nn"]),
        ("house", "", ["koopman_nn"]),
    ],
)
def test_a_study_runs(name, change, variants, tmp_path, monkeypatch):
    # A short episode of negative prices would have no relative cost.
    monkeypatch.setattr(prepare, "synthetic_prices", lambda: synthetic_prices().clip(lower=1))
    (tmp_path / "plant.py").write_text((ROOT / "examples" / f"{name}.py").read_text() + change)
    settings = {"plant": str(tmp_path / "plant.py"), "results": str(tmp_path), "variants": variants}
    settings |= {"task": {"horizon": 2}, "collection": {"max_steps": 20}}
    study = load_runnable_study([ROOT / "studies" / "smoke.yaml"], settings)
    prepare.prepare_study(study, tmp_path)
    for variant in variants:
        folder = RunFolder.of(tmp_path, variant, 0)
        train_run(study.for_variant(variant), variant, 0, tmp_path, folder)
        metrics = evaluate_run(study.for_variant(variant), variant, 0, tmp_path, folder)
        assert np.isfinite(metrics[["reward", "relative_cost"]]).all(axis=None)
        stored = load_controller(folder.controller(20))
        assert stored.horizon == (2 if name == "house" else 6)
        assert len(stored.plant.states) == (4 if name == "house" else 1)
    errors = prediction_table(study, tmp_path).set_index("variant")["one_step_rmse"]
    # The tower's balance is the whole truth, at any step and under any demand.
    assert name == "house" or errors["koopman_greybox"] < 1e-9
    draw_run_figures(study, tmp_path, tmp_path)
    assert (tmp_path / "fig07_control_trajectories.png").is_file()
