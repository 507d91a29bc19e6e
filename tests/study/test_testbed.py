"""The rigs of the test bed, and a case from its settings to its table."""

import runpy
from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from koopman_enmpc import InputError
from koopman_enmpc.study.figures.plants import draw_plants
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.plant_tables import write_plant_tables
from koopman_enmpc.study.plants import run_case
from koopman_enmpc.study.rig_scores import scored
from koopman_enmpc.study.rigs import optimum, under_controller, under_own_control
from koopman_enmpc.study.testbed_tables import by_case, verdicts

ROOT = Path(__file__).parents[2]
HOUSE = str(ROOT / "examples" / "testbed" / "heat_pump_house.py")
TIMES = pd.date_range("2018-01-08", periods=24 * 8, freq="h", tz="Europe/Vienna")


def rig_of(file, name, seed=0):
    return runpy.run_path(str(ROOT / "examples" / "testbed" / f"{file}.py"))[name](TIMES, seed)


def test_the_house_follows_its_equations():
    rig = rig_of("heat_pump_house", "radiators")
    under_own_control(rig, slice(0, 12))
    outdoor, sun, _ = rig.known.iloc[12]

    def rates(_, state):
        room, water = state
        heat, cop = 0.265 * (water - room) ** 1.24, 0.69 * (water + 273) / (water - outdoor + 8.6)
        gained = heat + 0.0031 * sun + 0.7 - 0.5 * (room - outdoor)
        return gained / 2.78, (cop * 3 - heat) / 0.24

    expected = solve_ivp(rates, (0, 1), [rig.room, rig.water], rtol=1e-9).y[0, -1]
    rig.advance({"heat_pump": 3})
    assert rig.measure()["room"] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("file", "name"),
    [("heat_pump_house", "radiators"), ("solar_battery", "site"), ("solar_home", "hourly")],
)
def test_an_optimum_keeps_the_bounds_and_no_plan_for_other_prices_is_cheaper(file, name):
    rig, steps, rng = rig_of(file, name), slice(24, 72), np.random.default_rng(0)
    under_own_control(rig, slice(0, 24))
    prices = pd.Series(rng.uniform(10, 150, 48), TIMES[steps])

    def score(told):
        twin = deepcopy(rig)
        return scored(twin, steps, optimum(twin, steps, told.to_numpy()), prices, rig.plant)

    best = score(prices)
    assert best["violations_per_week"] == 0
    others = [score(prices * rng.uniform(0.5, 1.5, 48))["bill"] for _ in range(3)]
    assert best["bill"] < min(others)


def test_net1_keeps_its_rules_and_its_balance_of_water():
    rig = rig_of("water_network", "net1")
    log = under_own_control(rig, slice(0, 96))
    assert log.tank_2.between(110 * 0.3048 - 0.2, 140 * 0.3048 + 0.2).all()
    resting, area = log.pump_9 == 0, np.pi * (50.5 * 0.3048) ** 2 / 4
    drawn = -area * log.tank_2.diff().shift(-1)
    assert drawn[resting].to_numpy() == pytest.approx(log.demand[resting].to_numpy(), rel=1e-3)
    assert rig.advance({"pump_9": 0.26})["pump_9"] == 0.25


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("water_network", "net3"),
        ("sewage_works", "bsm1"),
        pytest.param(
            "office_building",
            "small_office",
            marks=pytest.mark.skipif(not find_spec("pyenergyplus"), reason="no wheel for here"),
        ),
    ],
)
def test_an_outside_plant_runs_under_its_own_control_and_obeys_inputs(file, name):
    rig = rig_of(file, name)
    plant, log = rig.plant, under_own_control(rig, slice(0, 30))
    for state in plant.states:
        lower, margin = log.get(f"{state.name}_lower", state.lower), (state.upper - state.lower) / 4
        assert log[state.name].between(lower - margin, state.upper + margin).mean() > 0.75
    done = rig.advance({variable.name: variable.upper for variable in plant.inputs})
    assert [done[name] for name in plant.input_names] == pytest.approx(plant.input_scaling.upper)
    assert done["power"] > log.power.mean() > 0


def test_the_own_control_takes_the_steps_that_are_handed_over():
    rig, twin, told = (*(rig_of("heat_pump_house", "radiators") for _ in range(2)), [])

    def step(state, prices, storage, forecast, bounds, applied, time):
        told.append(applied)
        status = "hand_over" if len(told) < 4 else "ok"
        return SimpleNamespace(inputs=np.array([[4.5]]), status=status, warnings=[])

    controller = SimpleNamespace(plant=rig.plant)
    controller.start = lambda past: SimpleNamespace(step=step, controller=controller)
    log = under_controller(rig, slice(0, 4), controller, None, np.ones(9))
    own = under_own_control(twin, slice(0, 3)).heat_pump[:3].tolist()
    assert log.heat_pump[:4].tolist() == [*own, 4.5]
    assert [applied and applied["heat_pump"] for applied in told] == [None, *own]


def study_with(folder, **case):
    plants = {
        "weeks": 1,
        "log_hours": 336,
        "frozen": False,
        "cases": {"house": {"plant": HOUSE} | case},
    }
    settings = {"results": str(folder), "plants": plants, "adaptive": {"lifted_states": 0}}
    return load_runnable_study([ROOT / "studies" / "smoke.yaml"], settings)


def test_a_stepped_log_gives_a_controller_that_beats_the_thermostat(tmp_path):
    study = study_with(tmp_path, rig="radiators", log="stepped", risk=0.05, optimum=True)
    run_case(study, "house", tmp_path / "house.json")
    write_plant_tables([tmp_path / "house.json"], tmp_path)
    row = pd.read_csv(tmp_path / "verdicts.csv").iloc[0]
    assert row["verdict"] != "do not run"
    assert row["cost_to_log"] == row["cost_to_own_control"] < 0.99
    assert row["excess_per_week"] < row["own_excess_per_week"] + 5
    assert row["hours_handed_over"] == 0
    assert 0.7 < row["optimum_cost"] < row["rule_cost"]
    # A deeper setback saves at any price.
    assert row["flat_saving"] > 0.02
    draw_plants(tmp_path)
    assert b"The test bed" in (tmp_path / "plants.png").read_bytes()


def test_a_case_counts_its_verdicts_and_splits_its_saving():
    ways = pd.MultiIndex.from_product([[0, 1], ["mine", "price_blind", "own_control"]])
    runs = ways.to_frame(index=False, name=["seed", "operation"]).assign(
        case="a",
        cost_to_own_control=[0.8, 0.95, 1, 1.2, 1.1, 1],
        violations_per_week=[1, 50, 4, 3, 50, 6],
        excess_per_week=0.0,
        starts_per_day=np.nan,
    )
    said = ["verdict", "promised_low", "promised_high", "cost_to_log"]
    runs = runs.join(
        pd.DataFrame([("run", 0.6, 1.0, 0.8), ("do not run", None, None, 1.2)], [0, 3], said)
    )
    expected = {
        "fits": 2,
        "run": 1,
        "trial": 0,
        "do_not_run": 1,
        "ranges": 1,
        "in_range": 1,
        "low_to_own_control": 0.6,
        "high_to_own_control": 1.0,
        "flat_saving": -0.025,
        "shifting_saving": 0.025,
        "violations_per_week": 2,
        "own_violations_per_week": 5,
    }
    assert by_case(verdicts(runs)).iloc[0][list(expected)].to_dict() == pytest.approx(expected)


def test_a_case_that_names_no_rig_or_mixes_the_kinds_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cases\.house\.rig.*Did you mean 'radiators'"):
        run_case(study_with(tmp_path, rig="radiator"), "house", tmp_path / "a.json")
    with pytest.raises(InputError, match="`rival` is for a case without a `rig`"):
        study_with(tmp_path, rig="radiators", rival="koopman_si")
    with pytest.raises(InputError, match=r"cases\.house\.optimum.*`best_inputs`"):
        run_case(study_with(tmp_path, rig="by_set_point", optimum=True), "house", tmp_path / "a")
