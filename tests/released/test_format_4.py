"""What a user stored with release 0.4.0 opens whole. These files are never rewritten."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import koopman_enmpc
from koopman_enmpc.live.advisor import Advisor
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.models.array_files import open_arrays
from koopman_enmpc.plants import cstr
from koopman_enmpc.study.runs.checkpoints import Checkpoints
from koopman_enmpc.study.runs.folder import RunFolder

FIXTURES = Path(__file__).parents[1] / "fixtures"


def unpacked(name, folder):
    with zipfile.ZipFile(FIXTURES / "release_0.4.0" / name) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture
def house(tmp_path):
    """The README's folder, after its fit to 199 steps and its week of `run`."""
    return unpacked("plant_folder.zip", tmp_path)


def test_a_controller_keeps_its_whole_bill():
    controller = koopman_enmpc.load_controller(FIXTURES / "adaptive_format4.npz")
    plant = controller.plant
    (level,), (pump,), tariff = plant.states, plant.inputs, plant.tariff
    assert (level.violation_cost, pump.wear, pump.start_cost) == (7, 0.01, 0.03)
    assert (tariff.fee[119:121], tariff.export[23], tariff.vat) == ((10, 5), 20, 0.2)
    assert (tariff.max_import, tariff.max_export) == (3, 1)
    given = {"prices": [40] * 12, "forecast": {"demand": 1}, "time": "2024-03-01T00:00Z"}
    # From these levels, an hour of the other choice would leave the bounds.
    assert controller.start().step([0.2], **given).inputs[0] == 2
    assert controller.start().step([9.8], **given).inputs[0] == 0


def test_a_fit_keeps_its_baseline_and_a_log_its_bill(house):
    controller, log = koopman_enmpc.load_controller(house / "house.npz"), house / "operation.csv"
    found = koopman_enmpc.savings(controller, log, house / "prices.csv").as_dict()
    rows = pd.read_csv(log)[:-1]
    assert (found["method"], found["hours"], found["own_control_days"]) == ("baseline", 167, 8)
    assert found["bill"] == pytest.approx(rows["heater"] @ rows["price"] / 1000)
    assert controller.promise["verdict"] == "run"


def test_the_service_goes_on_from_what_it_had_learned(house):
    fitted = koopman_enmpc.load_controller(house / "house.npz")
    advisor = Advisor(RunFile.read(house / "house.yaml"))
    try:
        assert len(fitted.posterior.experience) == 199
        assert len(advisor.controller.posterior.experience) > 199 + 140
        readings = {"Ts": 20.2, "heater": 4.241, "outdoor": 4.3}
        advice = advisor.step(pd.Timestamp("2018-01-08T00:00Z"), readings, is_late=False)
        assert 0 <= advice.inputs["heater"] <= 5.1 and len(advice.plan) > 12
    finally:
        advisor.logbook.close()


@pytest.mark.parametrize("variant", ["koopman_pinn", "koopman_nophysics"])
def test_a_checkpoint_has_its_steps_its_controller_and_its_ensemble(tmp_path, variant):
    folder = RunFolder(unpacked("checkpoints.zip", tmp_path) / variant)
    with open_arrays(folder.checkpoint(20), "checkpoint") as (header, _):
        fingerprint = header["fingerprint"]
    data, learned = Checkpoints(folder, fingerprint, cstr.plant, [20]).load()
    assert len(data) == 20 and learned.ensemble is not None
    assert (learned.critic is not None) == (variant == "koopman_pinn")
    assert learned.controller.act([0.137, 0.73], 1.5, [30] * 10).shape == (2,)
