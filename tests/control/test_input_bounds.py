"""Bounds on inputs that vary from step to step hold exactly, whatever else is asked."""

from dataclasses import replace

import numpy as np
import pytest
from exact_controllers import exact

from koopman_enmpc import InputError, Plant, Variable
from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.control.observation import Forecast

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KINDS = {
    "plain": {},
    "slow": {"max_change": 0.2},
    "on/off": {"levels": (0, 0.7, 1.1), "min_on_hours": 3, "min_off_hours": 2},
    "rarely on": {"levels": (0, 0.7, 1.1), "max_starts_per_day": 1, "max_change": 0.7},
}


def tank(**rules):
    plant = Plant(
        "Tank",
        [Variable("level", 0, 12, 6)],
        [Variable("pump", 0, 1.1, 0.7, "kW", **rules)],
        "pump",
        disturbances=[Variable("demand", 0, 1, 0.5)],
    )
    return exact(plant, np.array([1.0, -1.0]))


def planned(controller, level, prices, lower, upper, last=0):
    known, bounds = {"demand": 0.3}, {"pump": (lower, upper)}
    return controller.start().step([level], prices, None, known, bounds, [last]).inputs[:, 0]


@pytest.mark.parametrize("trouble", ["none", "never moved", "no QP", "no search"])
@pytest.mark.parametrize("kind", KINDS)
def test_random_bounds_hold_in_closed_loop(kind, trouble, monkeypatch):
    controller, rng = tank(**KINDS[kind]), np.random.default_rng(0)
    if trouble == "never moved":
        held = InputLimits(np.full((1, 2), 0.3), np.zeros(1), np.empty((0, 4)))
        controller = replace(controller, input_limits=held)
    elif trouble == "no QP":
        monkeypatch.setattr("koopman_enmpc.control.ocp.condensed._OPTIMAL", ())
    elif trouble == "no search":
        monkeypatch.setattr("koopman_enmpc.control.ocp.milp.Milp.solve", lambda *_: None)
    choices = np.array([[0, 1.1], [0, 1.1], [0, 0], [0.3, 0.7], [0.7, 0.9], [0, 0.1], [1.1, 1.1]])
    (lower, upper), prices = rng.choice(choices, 30).T, rng.uniform(-20, 90, 30)
    operation, level = controller.start(), 6.0
    for step in range(20):
        ahead = np.s_[step : step + 10]
        bounds = {"pump": (lower[ahead], upper[ahead])}
        plan = operation.step([level], prices[ahead], None, {"demand": 0.5}, bounds)
        pump = plan.inputs[:, 0]
        assert (lower[ahead] <= pump).all() and (pump <= upper[ahead]).all()
        assert (plan.status == "hand_over") == (trouble == "no QP")
        assert "levels" not in KINDS[kind] or set(pump) <= {0, 0.7, 1.1}
        level += pump[0] - 0.5
        assert plan.states[0, 0] == pytest.approx(level, abs=1e-5) or trouble == "no QP"


def test_a_slow_input_ramps_down_in_time_for_a_lock_out():
    upper = [1.1] * 4 + [0, 1.1]
    pump = planned(tank(max_change=0.2), 3, np.full(6, -50), None, upper, last=0.6)
    assert pump == pytest.approx([0.8, 0.6, 0.4, 0.2, 0, 0.2], abs=1e-5)


def test_a_slow_input_jumps_no_further_than_a_bound_makes_it():
    pump = planned(tank(max_change=0.2), 3, np.full(3, -50), None, [1.1, 0, 1.1], last=1)
    assert pump == pytest.approx([0.8, 0, 0.2], abs=1e-5)


@pytest.mark.parametrize("search", [True, False])
def test_a_pump_does_not_start_where_a_lock_out_would_cut_its_least_time(search, monkeypatch):
    if not search:
        monkeypatch.setattr("koopman_enmpc.control.ocp.milp.Milp.solve", lambda *_: None)
    controller = tank(levels=(0, 1), min_on_hours=3)
    pump = planned(controller, 3, np.full(6, -50), None, [1, 1, 0, 1, 1, 1])
    assert pump.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_forced_charge_keeps_the_battery_from_discharging(example):
    site = exact(example("battery_site"), np.array([0.95, -1 / 0.95, 0, 0]))
    site = replace(site, plant=replace(site.plant, tariff=None))
    known, bounds = {"load": 100, "solar": 0}, {"charge": ([30, 0], None)}
    plan = site.plan([300], prices=[200, 100], forecast=known, bounds=bounds)
    assert plan.inputs == pytest.approx(np.array([[30, 0], [0, 200]]))


def test_the_papers_controller_plans_with_them(untuned):
    state, prices = [0.1367, 0.7293], np.full(10, 40)
    free = untuned.plan(state, 1, prices)
    bounds = {"rho": (1.1, None), "F": (None, [700] * 8 + [10])}
    plan = untuned.plan(state, 1, prices, bounds=bounds)
    assert free.inputs[:, 0].min() < 1.1 <= plan.inputs[:, 0].min() and plan.inputs[-1, 1] <= 10
    assert plan.storage[-1] == pytest.approx(1 + (plan.inputs[:, 0] - 1).sum())


def test_bounds_that_leave_no_value_are_refused():
    with pytest.raises(InputError, match="pump leave it no value in step 2"):
        planned(tank(levels=(0, 1)), 3, [40, 40], [0, 0.2], [1, 0.8])


def test_a_lock_out_in_the_log_does_not_bar_the_input_once_it_is_lifted():
    plant, demand = tank().plant, np.array([0, 0, 1, 1, 1])
    limits = InputLimits(np.array([[-1.0, 1]]), np.zeros(1), np.array([[0, 0, 1.0, -1]]))
    logged = {"price": np.ones(5), "demand": demand}
    assert len(limits.beside(plant, Forecast.of(plant, logged)).idle_at) == 1
    locked = Forecast.of(plant, logged | {"pump_upper": np.where(demand, 0, np.nan)})
    assert len(limits.beside(plant, locked).idle_at) == 0
