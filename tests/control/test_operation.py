"""`start` and `step`, on a water tower whose Koopman model is written down exactly."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from koopman_enmpc import InputError, load_controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.paper.settings import OcpSettings

PRICES = [50.0, 20, 60, 10, 75, 40, 30]
DEMAND = {"demand": [100.0, 150, 120, 40, 160, 90]}
HALF_FULL = {"volume": 400}


def exact_controller(plant):
    """The latent state is the scaled volume and the number one."""
    model = KoopmanModel([1, 2], 2, np.zeros(14))
    (matrix, bias), hours = model.encoder[0], plant.step_hours
    matrix[0, 0] = bias[0, 1] = model.C[0, 0] = 1
    model.A[:], model.B[0] = [[1, hours * 55 / 400], [0, 1]], [hours * 135 / 400, -hours * 80 / 400]
    stiff = OcpSettings(slack_weight=1e8, input_weight=1e-3)
    return KoopmanController(plant, 6, np.array([[0.0], [0.1]]), model, stiff, np.zeros((1, 2)))


@pytest.fixture
def path(example, tmp_path):
    tower = example("water_tower")
    plant = replace(tower, inputs=[replace(tower.inputs[0], max_change=120.0)], step_minutes=30)
    exact_controller(plant).save(tmp_path / "tower.npz")
    return tmp_path / "tower.npz"


@pytest.fixture
def controller(path):
    return load_controller(path)


@pytest.mark.filterwarnings("error")
def test_the_plan_is_that_of_a_linear_programme(controller):
    reserve = np.array([0, 0, 330, 0, 0, 300.0])
    plan = controller.start().step(
        HALF_FULL, PRICES, forecast=DEMAND, bounds={"volume": (reserve, 450)}, applied={"flow": 20}
    )
    total, change = np.tril(np.ones((6, 6))) / 2, np.eye(6) - np.eye(6, k=-1)
    left, before = 400 - total @ DEMAND["demand"], 20 * np.eye(6)[0]
    limits = np.concatenate([450 - left, left - reserve, 60 + before, 60 - before])
    best = linprog(PRICES[:6], np.vstack([total, -total, change, -change]), limits, bounds=(0, 270))
    assert plan.inputs[:, 0] == pytest.approx(best.x, abs=0.01)
    assert plan.states[:, 0] == pytest.approx(left + total @ best.x, abs=0.01)
    assert plan.cost.sum() == pytest.approx(0.1386 * best.fun / 2, rel=1e-4)
    assert plan.storage is None


def test_the_limit_on_changes_holds_from_step_to_step_and_after_an_override(controller):
    def flow(operation, price, **more):
        return operation.step(HALF_FULL, [price], forecast={"demand": 61}, **more).inputs[0, 0]

    operation = controller.start()
    assert [flow(operation, price) for price in (-9, -9, -9, 9)] == pytest.approx(
        [121, 181, 241, 181]
    )
    assert flow(operation, -9, applied=[5]) == pytest.approx(65)
    assert flow(controller.start(), 9) == pytest.approx(1), "operations share nothing"
    log = pd.DataFrame({"volume": 400, "flow": [10, 200, np.nan], "demand": 61})
    assert flow(controller.start(log), 9) == pytest.approx(140)


def test_after_an_override_beyond_the_bounds_the_plan_still_keeps_its_limit(controller):
    plan = controller.start().step(HALF_FULL, [-9] * 3, forecast={"demand": 61}, applied=[-30])
    assert plan.inputs[:, 0] == pytest.approx([30, 90, 150])


def test_a_log_whose_last_steps_are_unknown_is_refused(controller):
    with pytest.raises(InputError, match="in its last row, or in the one before"):
        controller.start({"volume": [400] * 3, "flow": [9, np.nan, np.nan], "demand": [61] * 3})


def test_act_says_when_it_does_not_know_the_last_inputs(controller):
    with pytest.warns(UserWarning, match="flow may only change so fast"):
        assert controller.act(HALF_FULL, None, PRICES, DEMAND) == pytest.approx([1])
    assert controller.act(HALF_FULL, None, PRICES, DEMAND, applied=[200]) == pytest.approx([140])


def test_a_warning_comes_once_and_never_for_a_state_within_its_bounds(controller, recwarn):
    operation = controller.start()
    for volume in (0, 800):
        operation.step({"volume": volume}, PRICES, forecast=DEMAND)
    assert not recwarn
    for volume in (2000, 2100):
        operation.step({"volume": volume}, np.multiply(PRICES, 400), forecast=DEMAND)
    assert [str(w.message)[:13] for w in recwarn] == ["volume = 2000", "The prices ha"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": {"level": 3}}, "each of volume, but has level"),
        ({"state": {"volume": np.nan}}, "state must be finite"),
        ({"prices": []}, "there are none"),
        ({"storage": 1.5}, "has no product storage"),
        ({"forecast": None}, "needs demand"),
        ({"forecast": [1, 2]}, "by name"),
        ({"forecast": {"Demand": 61}}, "Did you mean 'demand'"),
        ({"forecast": {"demand": [61] * 5}}, "each of the 6 steps that are planned, but has 5"),
        ({"forecast": {"demand": [np.nan] * 6}}, "forecast of demand must be finite"),
        ({"bounds": {"flux": (0, 1)}}, "'flux', which is no measured state"),
        ({"bounds": {"volume": 5}}, "must be a pair"),
        ({"bounds": {"volume": np.array(5)}}, "must be a pair"),
        ({"bounds": {"volume": (900, None)}}, "above its upper bound in step 1"),
        ({"applied": {"pump": 1}}, "each of flow, but has pump"),
    ],
)
def test_a_bad_argument_is_named(controller, change, message):
    with pytest.raises(InputError, match=message):
        controller.start().step(
            **{"state": HALF_FULL, "prices": PRICES, "forecast": DEMAND} | change
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 20_000}, "horizon is 20000 steps, and must be from 1 to 500"),
        ({"horizon": 2.5}, "horizon is 2.5 steps"),
        ({"layers": [1, 10**6, 10**6]}, "the limits are"),
        ({"plant": {"step_minutes": 1}}, "step_minutes must divide"),
        (
            {"plant": {"power": {"size": 10**6, "degree": 10**6, "coefficients": [], "unit": ""}}},
            "damaged",
        ),
    ],
)
def test_a_stored_size_beyond_its_limit_is_refused(path, change, message):
    with np.load(path) as stored:
        arrays = dict(stored)
    header = json.loads(arrays["header"].tobytes())
    assert header["format_version"] == 4
    text = json.dumps(header | change | {"plant": header["plant"] | change.get("plant", {})})
    np.savez(path, **arrays | {"header": np.frombuffer(text.encode(), np.uint8)})
    with pytest.raises(InputError, match=rf"tower\.npz.*{message}"):
        load_controller(path)
