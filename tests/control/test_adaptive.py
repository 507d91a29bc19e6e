"""The adaptive controller on small linear plants, where what it should do can be worked out."""

import subprocess
import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from small_plants import PRICES, SETTINGS, boiler, fitted, operate

from koopman_enmpc import load_controller
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.episodes import Starts, run_episodes
from koopman_enmpc.simulation.task import Task


@pytest.fixture(scope="module")
def controller():
    return fitted(boiler())


@pytest.fixture(scope="module")
def house(example):
    return fitted(example("house"))


def run(controller, plant, noise=0.0, **corrections):
    """Two weeks, half a day ahead."""
    task = Task(plant, SETTINGS.task.model_copy(update={"horizon": 12, "measurement_noise": noise}))
    policy = replace(controller, corrections=replace(controller.corrections, **corrections))
    starts, rng = Starts.steady(task, 0, Forecast(PRICES[None, :, None])), np.random.default_rng(0)
    return run_episodes(task, partial(simulate_step, plant), policy, starts, 336, rng)


@pytest.mark.parametrize("steps", [1, 7, 36])
def test_the_plan_costs_what_a_linear_programme_with_the_worth_of_heat_does(controller, steps):
    keep, gain, prices = np.exp(-0.1), (1 - np.exp(-0.1)) / 0.1, PRICES[:steps]
    ahead = np.arange(steps)
    response, free = np.tril(keep ** (ahead[:, None] - ahead)) * gain, 50 * keep ** (ahead + 1)
    # A degree that is left saves the heat which the next hour would need to match it.
    cost = prices - prices.mean() * keep / gain * response[-1]
    best = linprog(
        cost,
        np.vstack([response, -response]),
        np.concatenate([60 - free, free - 40]),
        bounds=(0, 12),
    )
    plan = controller.start().step([50], prices)
    assert plan.states[:, 0] == pytest.approx(free + response @ plan.inputs[:, 0], abs=0.01)
    assert cost @ plan.inputs[:, 0] == pytest.approx(best.fun, abs=0.002 * 5 * prices.sum() + 1)


def test_it_plans_no_further_than_36_hours(controller):
    assert len(controller.start().step([50], PRICES).inputs) == controller.horizon == 36


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [1e-3, 400])
def test_the_scale_of_the_prices_changes_nothing(controller, factor):
    plans = [controller.plan([47], None, k * (PRICES[:24] - 25)).inputs for k in (1, factor)]
    assert plans[1] == pytest.approx(plans[0], abs=1e-6)


@pytest.mark.parametrize(
    "plant", [boiler(heating=0.85), boiler(loss=0.115)], ids=["fouled", "leaky"]
)
def test_it_keeps_its_bounds_on_a_changed_plant_because_it_corrects_itself(controller, plant):
    assert run(controller, plant, bias=False, back_off=0).violations.sum() > 50
    runs = run(controller, plant)
    assert runs.violations.sum() <= 3
    assert runs.states.min() < -0.9, "it still goes near the bound"


def test_it_filters_noise_that_its_log_did_not_have(controller):
    filtered, raw = (run(controller, boiler(), 0.03, filter=on) for on in (True, False))
    assert filtered.violations.sum() <= 4
    exact = run(controller, boiler()).relative_cost()
    assert filtered.relative_cost() - exact < 0.7 * (raw.relative_cost() - exact)


def test_it_says_once_that_the_plant_has_changed_and_else_nothing(controller, recwarn):
    operate(controller.start(), boiler(), 100)
    assert not recwarn
    operate(controller.start(learn=False), boiler(loss=0.115), 100)
    assert [str(warning.message)[:21] for warning in recwarn] == ["The plant has changed"]


def test_an_override_that_it_is_told_of_is_no_change_of_the_plant(controller, recwarn):
    T, _ = operate(controller.start(), boiler(), 80, setting=lambda t, heat: 5.0 if t % 4 else heat)
    assert not recwarn
    assert T.min() > 40


def test_it_bridges_missing_measurements_and_says_so_once(controller, recwarn):
    T, heat = operate(controller.start(), boiler(), 60, lambda t, T: np.nan if t % 30 >= 20 else T)
    assert ["not measured" in str(warning.message) for warning in recwarn] == [True]
    assert 40 < T.min() < 41 < 59 < T.max() < 60
    assert np.isfinite(controller.start().step({}, PRICES).inputs).all()
    assert heat.max() > 11


@pytest.mark.parametrize(("reading", "steps"), [(0, 1), (85, 2), (-9999, 12)])
def test_a_failed_sensor_is_taken_for_a_missing_one(controller, recwarn, reading, steps):
    def reads(value):
        return lambda t, T: value if 20 <= t < 20 + steps else T

    failed = operate(controller.start(), boiler(), 50, reads(reading))
    assert any("Check the sensor" in str(warning.message) for warning in recwarn)
    assert failed == pytest.approx(operate(controller.start(), boiler(), 50, reads(np.nan)))


@pytest.mark.filterwarnings("ignore")
def test_a_jump_that_lasts_is_believed(controller):
    operation = controller.start()
    ahead = [operation.step([T], [40] * 5, applied=[5]).states[0, 0] for T in [50] * 5 + [30] * 5]
    assert min(ahead[5:8]) > 44 > max(ahead[8:])


def test_the_house_needs_a_past_and_act_says_so(house):
    assert house.model.past.lags > 0
    with pytest.warns(UserWarning, match="needs the past"):
        house.act([21], None, PRICES[:5], {"outdoor": 7})


def test_a_log_rebuilds_the_memory_of_an_unbroken_loop(house, example):
    plant, operation, rows = example("house"), house.start(learn=False), []
    state, outdoor, rng = (
        plant.state_scaling.nominal,
        7 + 4 * np.sin(np.arange(99) / 5),
        np.random.default_rng(0),
    )
    with warnings.catch_warnings(action="ignore"):
        for t in range(30):
            now = rng.normal(plant.state_scaling.unscale(state)[0], 0.05)
            arguments = {
                "state": [now],
                "prices": PRICES[t : t + 24],
                "forecast": {"outdoor": outdoor[t:]},
            }
            plan = operation.step(**arguments)
            if t > 25:
                again = house.start(
                    pd.DataFrame(rows, columns=["Ts", "heater", "outdoor"]), learn=False
                ).step(**arguments)
                assert again.inputs == pytest.approx(plan.inputs, abs=1e-4)
            rows.append([now, plan.inputs[0, 0], outdoor[t]])
            state = simulate_step(plant, state, plant.drive_scaling.scale(np.array(rows[-1][1:])))
        assert np.abs(house.start().step(**arguments).states - plan.states).max() > 1e-3


def test_a_stored_controller_runs_on_numpy_daqp_and_wrapt_alone(house, tmp_path, pytestconfig):
    house.save(tmp_path / "house.npz")
    arguments = ([20.5], PRICES[:9].tolist(), None, {"outdoor": 3})
    expected = house.start().step(*arguments).inputs
    assert (
        load_controller(tmp_path / "house.npz").start().step(*arguments).inputs == expected
    ).all()
    code = f"""
import sys
allowed = {{"koopman_enmpc", "numpy", "daqp", "wrapt", *sys.stdlib_module_names}}
import zoneinfo  # It loads a module of the standard library that the list above lacks.

class OnlyThese:
    def find_spec(self, name, *_):
        if name.partition(".")[0] not in allowed:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, OnlyThese())
from koopman_enmpc import load_controller
log = {{"Ts": [21], "heater": [2], "outdoor": [3]}}
load_controller({str(tmp_path / "house.npz")!r}).start(log).step(*{arguments})
for kind in ("koopman", "mlp"):
    older = load_controller(f"{pytestconfig.rootpath}/tests/fixtures/{{kind}}_format1.npz")
    older.start().step([0.8, 60, 0.16, 60], [30], 1)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
