"""What a plant can say, in the simulator and the yardsticks, against values from elsewhere."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from koopman_enmpc import InputError, Plant, Variable
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import Forecast, memoryless
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.plants.polynomials import monomials
from koopman_enmpc.plants.power import PowerLaw
from koopman_enmpc.simulation.episodes import Starts, run_episodes
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.prices.prepare import prepare_study
from koopman_enmpc.study.runs.prepared import load_test_weeks, load_training_period
from koopman_enmpc.study.yardsticks import measure_yardsticks, tanks

MONDAY = pd.Timestamp("2018-03-05", tz="UTC")


def step(plant, states, drives):
    x, u = plant.state_scaling, plant.drive_scaling
    return x.unscale(simulate_step(plant, x.scale(np.array(states)), u.scale(np.array(drives))))


def run(plant, inputs, **series):
    """One episode under the physical `inputs`, at a price of 10."""
    task, rng = Task(plant, TaskSettings(horizon=1)), np.random.default_rng(0)
    columns = {name: np.resize(values, 99) for name, values in ({"price": 10.0} | series).items()}
    starts = Starts.steady(task, 3.0, Forecast.of(plant, columns)[None])
    settings = iter(plant.input_scaling.scale(np.reshape(inputs, (len(inputs), 1, -1))))
    policy = memoryless(lambda _: next(settings))
    return run_episodes(task, partial(simulate_step, plant), policy, starts, len(inputs), rng)


def test_the_house_gives_its_check_values(example):
    house, rest = example("house"), [21.0, 21.0, 21.387, 18.62]
    assert step(house, rest, [2.653, 7]) == pytest.approx(rest, abs=1e-3)
    assert step(house, rest, [5.1, 0]) == pytest.approx([22.154, 22.238, 22.874, 18.433], abs=1e-3)
    weather = scenario_over(house, MONDAY, 24 * 365)["outdoor"]
    # The heater can hold the band down to -6 °C, and above 20 °C it would have nothing to do.
    assert -6 < weather.min() < 2 < 12 < weather.max() < 20


def test_the_electrolyser_gives_its_check_values(example):
    plant = example("electrolyser")
    assert step(plant, [275], [80]) == pytest.approx([275], abs=1e-3)
    # At 130 kW the stack makes 1368.37 mol/h, and at 202 bar the pressure ratio is 200.
    assert step(plant, [202], [130]) == pytest.approx([202 + 0.010329 * 513.17], abs=1e-3)
    power = plant.power_at(plant.state_scaling.scale(np.array([202.0])), np.ones(1))
    assert power == pytest.approx(130 + 0.002963 * 1368.37 * (200**0.2908 - 1), abs=1e-3)


def test_the_water_tower_gives_its_check_values(example):
    plant = example("water_tower")
    demand = scenario_over(plant, MONDAY, 24)["demand"].to_numpy()
    assert (demand.mean(), demand[13]) == (61, 153)
    runs = run(plant, [100, 0], demand=demand)
    assert plant.state_scaling.unscale(runs.states[0])[:, 0] == pytest.approx([400, 430, 393])
    assert runs.power[0] == pytest.approx([13.86, 0])
    assert runs.relative_cost() == pytest.approx(100 / 122)


@pytest.mark.parametrize("minutes", [5, 15, 20])
def test_a_short_step_agrees_with_an_ode_solver_and_is_counted_in_hours(minutes):
    plant, state = replace(cstr.plant, step_minutes=minutes), [0.1367, 0.7293]
    exact = solve_ivp(
        lambda _, x: cstr.dynamics(x, [1.2, 0], np),
        (0, minutes / 60),
        state,
        rtol=1e-11,
        atol=1e-13,
    )
    assert step(plant, state, [1.2, 0]) == pytest.approx(exact.y[:, -1], abs=1e-7)
    hour, hourly = run(plant, [[1.2, 0]] * (60 // minutes)), run(cstr.plant, [[1.2, 0]])
    assert hour.storage[0, -1] == pytest.approx(3.2)
    assert hour.rewards.sum() == pytest.approx(hourly.rewards.sum())


def test_the_simulated_input_changes_no_faster_than_its_limit(example):
    plant = replace(example("electrolyser"), step_minutes=30)
    applied = plant.input_scaling.unscale(run(plant, [130, 130, 30, 30, 100]).inputs[0])
    assert applied[:, 0] == pytest.approx([105, 130, 105, 80, 100])


@pytest.mark.parametrize(
    ("enforce", "series", "expected"),
    [
        ("both", {}, [0, 1, 1, 0, 0, 1]),
        ("lower", {}, [0, 0, 0, 0, 0, 1]),
        ("upper", {}, [0, 1, 1, 0, 0, 0]),
        ("none", {}, [0] * 6),
        ("both", {"volume_upper": [600, 999, np.nan, 999, 999, 999]}, [1, 0, 1, 0, 0, 1]),
        ("none", {"volume_lower": [700, 0, 0, 0, 0, np.nan]}, [1, 0, 0, 0, 0, 0]),
    ],
)
def test_only_the_bounds_in_force_count(example, enforce, series, expected):
    tower = example("water_tower")
    plant = replace(tower, states=[replace(tower.states[0], enforce=enforce)])
    # The volume goes through 670, 940, 940, 540, 140 and -260.
    runs = run(plant, [270, 270, 0, 0, 0, 0], demand=[0, 0, 0, 400, 400, 400], **series)
    assert runs.violations[0].tolist() == expected


def test_a_policy_sees_only_the_measured_states(example):
    runs = run(example("house"), [5.1], outdoor=0.0)
    assert (runs.states.shape, runs.measured.shape) == ((1, 2, 4), (1, 2, 1))
    assert example("house").observable.dynamics is None


def test_the_optimum_is_that_of_a_linear_programme(example):
    """With a demand, a limit on changes, a reserve in some hours, and the tank refilled."""
    tower, rng, hours = example("water_tower"), np.random.default_rng(0), 24
    plant = replace(tower, inputs=[replace(tower.inputs[0], max_change=80.0)])
    prices, demand = rng.uniform(10, 90, 30), rng.uniform(20, 120, 30)
    reserve = np.where(np.arange(30) % 12 > 8, 350.0, 0)
    week = {"price": prices, "demand": demand, "volume_lower": reserve}
    table, failed = measure_yardsticks(
        Task(plant, TaskSettings(test_steps=hours, horizon=4)), {0: week}, 1.0
    )

    total, change = np.tril(np.ones((hours, hours))), np.eye(hours) - np.eye(hours, k=-1)
    left, before = 400 - np.cumsum(demand[:hours]), 61 * np.eye(hours)[0]
    rows = np.vstack([total, -total, change, -change])
    limits = np.concatenate([800 - left, left - reserve[:hours], 80 + before, 80 - before])
    best = linprog(prices[:hours], rows, limits, total[-1:], [400 - left[-1]], (0, 270)).fun
    row = table.set_index("yardstick").loc["week_optimum"]
    assert row["relative_cost"] == pytest.approx(best / (61 * prices[:hours].sum()), abs=1e-3)
    assert (row["violations"], failed["week_optimum"]) == (0, 0)
    assert np.isnan(row["final_storage"])


def test_only_states_that_hold_a_stock_are_tanks(example):
    names = ("two_reactors", "house", "electrolyser", "water_tower")
    assert [tanks(plant) for plant in (cstr.plant, *map(example, names))] == [
        (),
        (),
        (),
        (0,),
        (0,),
    ]


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_power_law_finds_a_polynomial_and_its_slopes(degree):
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    x, y, z = points.T
    law = PowerLaw.fitted(points, 5 + 2 * y + x * z ** (degree - 1), "kW")
    slopes = [z ** (degree - 1), 2 + 0 * y, (degree - 1) * x * z ** max(degree - 2, 0)]
    assert law.degree == degree
    assert law.slopes(points) == pytest.approx(np.column_stack(slopes), abs=1e-4)
    assert monomials(2, 2)(np.array([2.0, 3.0])).tolist() == [1, 2, 3, 4, 6, 9]


def test_a_description_holds_all_but_the_functions(example):
    meter = Variable("meter", 0, 1, 0.5)
    assert Plant("p", [meter], [meter], power=meter).power is meter
    for plant in (replace(example("house"), step_minutes=15), example("electrolyser")):
        copy = Plant.from_description(plant.with_power_law().description())
        assert (copy.states, copy.drives, copy.step_minutes) == (
            list(plant.states),
            plant.drives,
            plant.step_minutes,
        )
        point = 0.5 * np.ones(len(plant.states)), -0.5 * np.ones(len(plant.drives))
        assert copy.power_at(*point) == pytest.approx(plant.power_at(*point), rel=1e-3)


def test_the_power_of_a_power_input_is_still_a_method():
    assert cstr.plant.power(np.array([0.0, 1.0])) == 700
    assert replace(cstr.plant, power_input="rho").power(np.array([1.0, 0.0])) == pytest.approx(1.2)


@pytest.fixture
def study_of(tmp_path, pytestconfig):
    def load(name, change="", **settings):
        text = (pytestconfig.rootpath / "examples" / f"{name}.py").read_text()
        (tmp_path / "plant.py").write_text(
            f"{text}\nimport dataclasses\nplant = dataclasses.replace(plant, {change})"
        )
        defaults = {
            "plant": str(tmp_path / "plant.py"),
            "variants": ["koopman_si"],
            "prices": {"source": "synthetic"},
        }
        return load_runnable_study([], defaults | settings)

    return load


def test_a_scenario_is_split_like_the_prices_at_the_plants_step(study_of, tmp_path):
    prepare_study(study_of("water_tower", "step_minutes=15"), tmp_path)
    week, training = load_test_weeks(tmp_path)[0], load_training_period(tmp_path)
    assert len(week["price"]) == 4 * (168 + 9) + 1
    # A test week starts at midnight local time.
    assert week["demand"][:9].tolist() == [70] * 4 + [37] * 4 + [38]
    assert len(set(week["price"][:8])) == 2
    assert len(training["demand"]) == len(training["price"])


def test_a_file_of_disturbances_replaces_the_scenario_and_its_gaps_are_gaps(study_of, tmp_path):
    times = pd.date_range("2018-01-01", "2018-05-01", freq="h", tz="UTC", name="time")
    pd.DataFrame({"demand": times.day, "volume_lower": 100}, times).to_csv(tmp_path / "d.csv")
    prices = {
        "source": "synthetic",
        "training_period": ["2017-12-01", "2018-03-25"],
        "test_period": ["2018-03-26", "2018-04-20"],
    }
    prepare_study(
        study_of("water_tower", disturbances={"file": str(tmp_path / "d.csv")}, prices=prices),
        tmp_path,
    )
    week, training = load_test_weeks(tmp_path)[0], load_training_period(tmp_path)
    assert (week["demand"][:3].tolist(), set(week["volume_lower"])) == ([25, 25, 26], {100})
    assert np.isnan(training["price"]).sum() == 31 * 24 + 1


@pytest.mark.parametrize(
    ("name", "change", "settings", "message"),
    [
        ("house", "", {"variants": ["koopman_pinn"]}, "koopman_pinn needs the known physics"),
        (
            "house",
            "balances=lambda x, u, k, xp: dynamics(x, u, xp)",
            {"variants": ["koopman_greybox"]},
            "koopman_greybox needs a sensor on every state.* Ti, Th, Te",
        ),
        ("house", "scenario=None", {}, "disturbances.file: a study needs a series of outdoor"),
        ("house", "scenario=lambda t: {'outdor': 1}", {}, "Did you mean 'outdoor'"),
        ("house", "scenario=lambda t: {'outdoor': [1, 2]}", {}, "one number for each"),
        ("house", "scenario=lambda t: {'outdoor': 1, 'Ts_lower': 24}", {}, "above its upper bound"),
        ("house", "", {"disturbances": {"file": "none.csv"}}, "none.csv is not a file"),
        ("electrolyser", "power=Variable('P', 0, 9, 5)", {}, "meter 'P', which a simulator"),
        ("electrolyser", "", {"task": {"horizon": 3000}}, "task.horizon.*at most 500"),
        ("electrolyser", "step_minutes=5", {"task": {"horizon": 48}}, "576 steps.* 1 to 500"),
        (
            "electrolyser",
            "",
            {"variants": ["koopman_pinn"], "ensemble": {"members": 200, "hidden": [999]}},
            "the limit is 100,000,000",
        ),
    ],
)
def test_what_cannot_be_studied_is_refused_by_name(
    study_of, tmp_path, name, change, settings, message
):
    with pytest.raises(InputError, match=message):
        prepare_study(study_of(name, change, **settings), tmp_path)
