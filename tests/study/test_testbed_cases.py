"""The test bed's events, OCHRE's plants, and the runs beside a controller's."""

import inspect
import runpy
import sys
from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import InputError
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.operation import fitting
from koopman_enmpc.study.figures.plants import draw_plants
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.plant_tables import write_plant_tables
from koopman_enmpc.study.plants import run_case
from koopman_enmpc.study.rigs import plain_rule, under, under_own_control

ROOT = Path(__file__).parents[2]
EVENTS, OCHRE = (str(ROOT / f"examples/testbed/{f}.py") for f in ("house_events", "ochre_home"))
# The clock changes on the second day.
TIMES = pd.date_range("2018-03-24", periods=24 * 12, freq="h", tz="Europe/Vienna")
needs_ochre = pytest.mark.skipif(not find_spec("ochre"), reason="`make install` installs OCHRE")


def table_of(folder, case, **plants):
    plants = {"weeks": 1, "log_hours": 48, "cases": {"a": case}} | plants
    settings = {"results": str(folder), "plants": plants, "adaptive": {"lifted_states": 0}}
    run_case(load_runnable_study([ROOT / "studies/smoke.yaml"], settings), "a", folder / "a.json")
    write_plant_tables([folder / "a.json"], folder)
    return pd.read_csv(folder / "testbed.csv", index_col="case")


@pytest.fixture
def told(monkeypatch):
    """What a stand-in for `fit` and its controller are told.

    It switches between 1 and 2 kW at each step, or holds 3 kW if frozen. It says that the plant
    has changed whenever it is 20 °C outside.
    """
    told = SimpleNamespace(fits=[], starts=[], steps=[])

    def fit(log, plant, prices, **_):
        def start(past, learn=None):
            def step(state, prices, storage, forecast, bounds, applied, time):
                outdoor = np.array(forecast.get("outdoor", [0.0]))
                told.steps.append((time, outdoor))
                power = 3.0 if learn is False else 1.0 + len(told.steps) % 2
                said = ["The plant has changed"] if outdoor[0] == 20 else []
                return SimpleNamespace(inputs=np.array([[power]]), status="ok", warnings=said)

            told.starts.append(learn)
            return SimpleNamespace(step=step, controller=controller)

        told.fits.append((log, prices))
        controller = SimpleNamespace(plant=plant, start=start)
        return SimpleNamespace(
            controller=controller,
            model="",
            expected=None,
            warnings=[],
            verdict=SimpleNamespace(word="trial"),
            as_dict=lambda: {"relative_to_log": None, "relative_to_log_range": None},
        )

    monkeypatch.setattr(fitting, "fit", fit)
    return told


def test_events_share_a_fit_and_score_the_week_after_apart(tmp_path, told):
    case = {"plant": EVENTS, "rig": "radiators", "events": ["none", "stuck_sensor", "stove"]}
    none, stuck, stove = (row for _, row in table_of(tmp_path, case, price_blind=False).iterrows())
    assert (stuck.name, len(told.fits), told.starts) == ("a_stuck_sensor", 1, [None, False] * 3)
    assert str(told.fits[0][0].index.tz) == "Europe/Vienna"
    assert none.chatter == pytest.approx(1 / 2.5) and none.own_chatter > 0
    assert none.frozen_cost / none.cost_to_own_control == pytest.approx(2, rel=0.15)
    assert none.frozen_cost_after / none.cost_after == pytest.approx(2, rel=0.15)
    assert np.isnan(none.flat_saving) and 0.8 < none.rule_cost < 1
    # The sensor misleads only the controller, and only about the present.
    assert stuck.cost_to_own_control == none.cost_to_own_control
    assert [stuck.changed_share, stuck.changed_share_after] == pytest.approx([5 / 7, 0])
    assert max(outdoor[1:].max() for _, outdoor in told.steps) < 20
    # The thermostat makes use of the stove while it burns.
    assert stove.cost_to_own_control > 1.05 * none.cost_to_own_control
    assert stove.cost_after == pytest.approx(none.cost_after, rel=0.02)
    draw_plants(tmp_path)
    assert b"Hollow markers" in (tmp_path / "plants.png").read_bytes()


def test_a_first_day_moves_the_run_into_the_training_period(tmp_path, told):
    case, only = {"plant": EVENTS, "rig": "radiators"}, {"frozen": False, "price_blind": False}
    table_of(tmp_path, case, first_day="2018-02-05", **only)
    start = told.steps[0][0]
    assert start == pd.Timestamp("2018-02-05", tz="Europe/Vienna") and told.starts == [None]
    assert told.fits[0][1].index[-1] < start
    with pytest.raises(InputError, match=r"plants\.first_day: the training period, .* 2018-03-25"):
        table_of(tmp_path, case, first_day="2018-03-22")


def test_a_stepped_log_has_ordinary_rows_and_then_a_marked_test(tmp_path, told):
    case, only = {"plant": EVENTS, "rig": "radiators"}, {"frozen": False, "price_blind": False}
    for log in ("ordinary", "stepped"):
        table_of(tmp_path, case | {"log": log}, **only)
    (ordinary, _), (stepped, _) = told.fits
    assert stepped.test.tolist() == [0] * 24 + [1] * 24 + [0] and "test" not in ordinary
    assert (stepped.heat_pump != ordinary.heat_pump)[:26].tolist() == [False] * 24 + [True] * 2


def test_an_event_that_the_rig_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cases\.a\.events.*Did you mean 'stove'"):
        table_of(tmp_path, {"plant": EVENTS, "rig": "radiators", "events": ["stoves"]})


@pytest.mark.skipif(
    "learn" not in inspect.signature(Controller.start).parameters, reason="`start` cannot freeze"
)
def test_a_fitted_controller_runs_frozen_too(tmp_path):
    case = {"plant": EVENTS, "rig": "radiators", "log": "stepped", "log_hours": 336}
    row = table_of(tmp_path, case, price_blind=False).loc["a"]
    assert 0.5 < row.frozen_cost < 1.5 and row.frozen_cost != row.cost_to_own_control


@pytest.mark.parametrize(
    ("event", "least", "most", "lasts"),
    [
        ("stove", 0.7, 0.95, False),
        ("open_window", 1.03, 1.3, False),
        ("holiday", 0.2, 0.7, False),
        ("defrosting", 1.03, 1.43, False),
        ("mild_spell", 0.0, 0.15, False),
        ("weaker_pump", 1.35, 1.45, True),
    ],
)
def test_an_event_moves_the_thermostats_energy(event, least, most, lasts):
    usual = runpy.run_path(EVENTS)["radiators"](TIMES, 0)
    house = deepcopy(usual)
    house.schedule(event, slice(24, 192))
    log, plain = (under_own_control(rig, slice(0, 280)) for rig in (house, usual))
    assert log.power[:24].equals(plain.power[:24])
    assert least < log.power[24:192].sum() / plain.power[24:192].sum() < most
    assert (abs(log.power[216:].sum() / plain.power[216:].sum() - 1) > 0.02) == lasts
    assert log.room.iloc[192] > 20 and (log.room_lower.min() == 10) == (event == "holiday")


@needs_ochre
def test_the_water_heater_obeys_its_relay_and_keeps_its_balance_of_heat():
    rig = runpy.run_path(OCHRE)["water_heater"](TIMES, 0)
    assert under_own_control(rig, slice(0, 51)).top.between(43, 55).all()
    heated = deepcopy(rig)
    assert (rig.advance({"heater": 0})["power"], heated.advance({"heater": 0.6})["power"]) == (
        pytest.approx((0, 0.55))
    )
    assert heated.stored() - rig.stored() == pytest.approx(0.55, abs=0.03)


@needs_ochre
@pytest.mark.parametrize("name", ["water_heater", "water_heater_by_set_point"])
def test_the_plain_rule_heats_in_the_cheap_hours(name):
    rig = runpy.run_path(OCHRE)[name](TIMES, 0)
    rising = pd.Series(TIMES.hour, TIMES.tz_convert("UTC"))
    twin, steps = deepcopy(rig), slice(0, 120)
    logs = under(rig, steps, plain_rule(rig, rising)), under_own_control(twin, steps)
    ruled, usual = (log.power.groupby(log.index.hour).sum() for log in logs)
    assert ruled[:3].sum() > 2 * usual[:3].sum() and ruled[12:].sum() < 0.9 * usual[12:].sum()


@needs_ochre
def test_the_air_conditioner_follows_its_set_point_and_twins_are_alike():
    rig, twin = (runpy.run_path(OCHRE)["air_conditioner"](TIMES, 0) for _ in range(2))
    log = under_own_control(rig, slice(0, 60))
    assert log.equals(under_own_control(twin, slice(0, 60)))
    assert log.room[6:].max() < rig.plant.states[0].upper
    # It keeps to the local clock: 60 steps from midnight end at 13:00.
    assert rig.house.current_time.hour == TIMES[60].hour == 13
    assert rig.advance({"set_point": 20.0})["power"] > twin.advance(None)["power"] > 0
    assert rig.measure()["room"] < twin.measure()["room"] - 0.5 and rig.stored() > twin.stored()


def test_a_missing_ochre_is_named_with_the_way_out(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ochre", None)
    with pytest.raises(InputError, match=r"needs the package 'ochre-nrel'.*`make install`"):
        table_of(tmp_path, {"plant": OCHRE, "rig": "water_heater"})
