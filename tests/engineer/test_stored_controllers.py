"""`load_controller(path).act`, on stored files of format 1. Those files are never rewritten."""

import json
import subprocess
import sys

import numpy as np
import pytest

from koopman_enmpc import InputError, load_controller
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.weeks import run_test_weeks

STATE = [0.8, 60.0, 0.16, 60.0]
PRICES = [30.0, 28.0, 35.0, 50.0, 62.0, 55.0, 40.0, 33.0, 31.0, 30.0]


@pytest.fixture(params=["koopman", "mlp"])
def path(request, fixtures):
    return fixtures / f"{request.param}_format1.npz"


@pytest.fixture
def controller(path):
    return load_controller(path)


def rewritten(path, target, header=(), **arrays):
    with np.load(path) as stored:
        text = json.dumps(json.loads(stored["header"].tobytes()) | dict(header))
        np.savez(target, **{**stored, "header": np.frombuffer(text.encode(), np.uint8), **arrays})
    return target


@pytest.mark.filterwarnings("error")
def test_a_file_of_format_1_gives_the_actions_that_it_always_gave(path, controller):
    for case in json.loads(path.with_suffix(".json").read_text()):
        inputs = controller.act(case["state"], case["storage"], case["prices"])
        np.testing.assert_allclose(inputs, case["inputs"], rtol=1e-6, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("kind", "steps"), [("adaptive", 1), ("koopman", 6)])
def test_a_file_of_format_2_gives_the_steps_that_it_always_gave(fixtures, kind, steps):
    """An adaptive controller may learn its bias otherwise, so only its first step is fixed."""
    operation = load_controller(fixtures / f"{kind}_format2.npz").start()
    for case in json.loads((fixtures / f"{kind}_format2.json").read_text())[:steps]:
        plan = operation.step(**case["given"])
        np.testing.assert_allclose(plan.inputs[0], case["inputs"], rtol=1e-4, atol=1e-3)
        np.testing.assert_allclose(plan.states[0], case["states"], rtol=1e-4, atol=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_an_adaptive_file_of_format_2_still_steers_as_it_did(fixtures):
    """To within a tenth of the heater's and of the room's range."""
    operation = load_controller(fixtures / "adaptive_format2.npz").start()
    for case in json.loads((fixtures / "adaptive_format2.json").read_text()):
        plan = operation.step(**case["given"])
        np.testing.assert_allclose(plan.inputs[0], case["inputs"], atol=0.5)
        np.testing.assert_allclose(plan.states[0], case["states"], atol=0.3)


def test_a_file_of_format_3_keeps_its_tariff_its_rules_and_its_promise(fixtures):
    controller = load_controller(fixtures / "adaptive_format3.npz")
    (level,), (pump,), tariff = (
        controller.plant.states,
        controller.plant.inputs,
        controller.plant.tariff,
    )
    assert (level.risk, tuple(pump.levels), pump.max_starts_per_day) == (0.05, (0, 1), 3)
    assert (tariff.fee[5:7], tariff.peak, tariff.timezone) == ((10, 30), 2, "Europe/Vienna")
    assert controller.promise["saving_per_week"] == pytest.approx(36.87, abs=0.01)
    given = {"prices": [40] * 12, "forecast": {"demand": 60}, "time": "2024-03-01T00:00Z"}
    # From these levels, an hour of the other choice would leave the bounds.
    assert controller.start().step([1.55], applied=[0], **given).inputs[0] == 1
    assert controller.start().step([4.45], applied=[1], **given).inputs[0] == 0


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_act_gives_the_actions_of_the_evaluation(path, controller, repository):
    plant = load_plant(str(repository / "examples" / "two_reactors.py"))
    rng, task = np.random.default_rng(0), Task(plant, TaskSettings(test_steps=12))
    weeks = dict(enumerate(rng.uniform(-10, 80, (3, task.prices_needed(12)))))
    runs = run_test_weeks(task, [controller], {n: {"price": p} for n, p in weeks.items()}, rng)
    assert runs.ran.sum() > 12
    for week, hour in np.argwhere(runs.ran):
        state = plant.state_scaling.unscale(runs.states[week, hour])
        inputs = controller.act(state, runs.storage[week, hour], weeks[week][hour:])
        scaled = plant.input_scaling.scale(inputs)
        np.testing.assert_allclose(scaled, runs.inputs[week, hour], atol=1e-6)


def test_states_can_be_given_by_name_in_any_order(controller):
    named = controller.act({"T2": 58, "c2": 0.16, "T1": 61, "c1": 0.8}, 1.5, PRICES)
    np.testing.assert_allclose(named, controller.act([0.8, 61, 0.16, 58], 1.5, PRICES))


def test_acting_imports_nothing_of_the_training_stack(path):
    code = f"""
import sys
from koopman_enmpc import load_controller
load_controller({str(path)!r}).act({STATE}, 1.5, {PRICES})
heavy = {{"torch", "gymnasium", "cvxpy", "pandas", "pydantic", "koopman_enmpc.paper"}}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("state", "storage", "prices", "message"),
    [
        ([np.nan, 60, 0.16, 60], 1.5, PRICES, "state must be finite"),
        (STATE[:3], 1.5, PRICES, r"4 values \(c1, T1, c2, T2\)"),
        ({"c1": 0.8, "T": 60}, 1.5, PRICES, "each of c1, T1, c2, T2, but has c1, T"),
        (["high", 60, 0.16, 60], 1.5, PRICES, "state must be given as numbers"),
        (STATE, np.inf, PRICES, "storage must be finite"),
        (STATE, [1, 2], PRICES, "storage must be one number"),
        (STATE, 1.5, PRICES[:9], "at least 10 hourly prices.* got 9"),
        (STATE, 1.5, [*PRICES[:9], np.nan], "prices must be finite"),
    ],
)
def test_a_bad_argument_is_named(controller, state, storage, prices, message):
    with pytest.raises(InputError, match=message):
        controller.act(state, storage, prices)


def test_a_value_in_the_wrong_unit_gives_a_warning(controller):
    with pytest.warns(UserWarning, match="T1 = 333 is far outside the training data"):
        controller.act([0.8, 333, 0.16, 60], 1.5, PRICES)
    with pytest.warns(UserWarning, match="storage = 75 is far outside"):
        controller.act(STATE, 75, PRICES)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("size", [1, 1e3, 1e12, 1e300])
def test_inputs_stay_within_their_bounds_whatever_comes(controller, size):
    rng, bounds = np.random.default_rng(0), controller.plant.input_scaling
    for wild in size * rng.normal(size=(20, 15)):
        inputs = controller.act(STATE + wild[:4], wild[4], PRICES + wild[5:])
        assert ((bounds.lower <= inputs) & (inputs <= bounds.upper)).all()


def test_a_damaged_file_is_refused_by_name(path, tmp_path):
    whole, broken = path.read_bytes(), tmp_path / "broken.npz"
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in (b"", whole[:-40], bytes(flipped), b"time,c,T\n"):
        broken.write_bytes(content)
        with pytest.raises(InputError, match=r"broken\.npz is damaged"):
            load_controller(broken)


@pytest.mark.parametrize(
    "weights", [np.zeros(5), np.full(5, np.nan), np.array([print], dtype=object)], ids=str
)
def test_weights_that_do_not_fit_or_need_pickle_are_refused(path, tmp_path, weights):
    with pytest.raises(InputError, match=r"other\.npz is damaged"):
        load_controller(rewritten(path, tmp_path / "other.npz", weights=weights))


def test_a_newer_format_is_refused_by_name(path, tmp_path):
    with pytest.raises(InputError, match=r"new\.npz has format version 99.*Upgrade"):
        load_controller(rewritten(path, tmp_path / "new.npz", {"format_version": 99}))
