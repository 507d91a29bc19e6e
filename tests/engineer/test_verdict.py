"""The verdict of `fit`, on a tank whose bills can be worked out, and on a thermostat's logs."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import load_controller
from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.operation import fitting
from koopman_enmpc.operation.training_data import LoggedHours, transitions
from koopman_enmpc.operation.verdict import judge
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.simulation.comparison import clearly_worse
from koopman_enmpc.simulation.operated import operated
from koopman_enmpc.simulation.stores import store_values
from koopman_enmpc.study.rigs import under_own_control

TANK = """
from koopman_enmpc import Plant, Variable
plant = Plant(
    "Tank",
    [Variable("level", 20, 100, 60, "m³")],
    [Variable("pump", 0, 30, 10, "kW")],
    power_input="pump",
    disturbances=[Variable("demand", 0, 20, 10, "m³/h")],
)
"""
TIMES = pd.date_range("2024-01-01", periods=24 * 14 + 1, freq="h", tz="UTC", name="time")
PRICES = pd.Series(40 + 25 * np.sin(np.arange(24 * 35) * np.pi / 12), name="price").set_axis(
    pd.date_range(TIMES[0], periods=24 * 35, freq="h")
)


@pytest.fixture(scope="module")
def tank():
    names = {}
    exec(TANK, names)
    return names["plant"]


def tank_log(choose):
    """A kWh lifts a cubic metre. `choose` gives the pump's power from the hour and the level."""
    demand, levels, pumps = np.random.default_rng(0).uniform(7, 13, len(TIMES)), [60.0], []
    for hour, taken in enumerate(demand):
        pumps.append(choose(hour, levels[-1]))
        levels.append(levels[-1] + pumps[-1] - taken)
    return pd.DataFrame({"level": levels[:-1], "pump": pumps, "demand": demand}, TIMES)


def by_level(hour, level):
    return float(np.clip(10 + (60 - level) / 3 + 6 * np.sin(hour * 2.3), 0, 30))


@pytest.fixture
def fit(command):
    Path("plant.py").write_text(TANK, encoding="utf-8")
    Path("params.yaml").write_text("adaptive: {lifted_states: 0}\ntask: {test_steps: 24}")

    def run(log, *more, prices=PRICES):
        log.to_csv("log.csv")
        Path("prices.csv").write_text(to_csv(prices))
        files = "--plant", "plant.py", "--prices", "prices.csv", "--out", "c.npz"
        result = command("fit", "log.csv", *files, *more)
        assert result.code == 0, result.err
        return json.loads(result.out) if "--json" in more else result.out

    return run


def test_the_verdict_is_against_the_logs_own_bill_and_comes_true(fit):
    log = tank_log(by_level)
    said = fit(log, "--json")
    operation, demand = load_controller("c.npz").start(), np.resize(log.demand, len(PRICES))

    def controlled(hour, level):
        ahead = slice(hour, hour + 24)
        return operation.step([level], PRICES[ahead], None, {"demand": demand[ahead]}).inputs[0, 0]

    def bill(log):
        prices = PRICES[TIMES[:-1]]
        return (log.pump[:-1] @ prices + (60 - log.level.iloc[-1]) * prices.mean()) / 1000

    ours, theirs = bill(tank_log(controlled)), bill(log)
    low, high = said["relative_to_log_range"]
    assert (said["verdict"], said["warnings"]) == ("run", [])
    assert low < ours / theirs < high < low + 0.15
    assert said["relative_to_log"] == pytest.approx(ours / theirs, abs=0.03)
    assert said["saving_per_week"] == pytest.approx((theirs - ours) / 2, rel=0.09)


def test_the_text_and_the_report_open_with_the_verdict_and_the_next_step(fit):
    text = fit(tank_log(by_level)[:200], "--report", "fit.html")
    first, second, *_ = text.splitlines()
    assert "replays of 8 days of the log" in text
    assert first.startswith("Verdict: run.") and second.startswith("Next: ")
    page = Path("fit.html").read_text(encoding="utf-8")
    assert page.index("Verdict: run.") < page.index("was fitted to") < page.index("<h2>")


def test_flat_prices_leave_a_tank_no_saving_to_show(fit):
    said = fit(tank_log(by_level)[:150], "--json", prices=0 * PRICES + 40)
    assert (said["verdict"], said["relative_to_log"]) == ("trial", pytest.approx(1, abs=0.005))
    assert "compare: 0.25" in said["next_step"]


def test_a_logs_own_bounds_are_those_of_the_replay(fit):
    log = tank_log(by_level)[:150]
    free = fit(log, "--json")["relative_to_log"]
    assert fit(log.assign(level_lower=50, level_upper=70), "--json")["relative_to_log"] > free + 0.1


def test_a_controller_that_would_cost_more_is_not_to_be_run(fit):
    """The log pumps in the cheap hours, and overfills a tank that is declared far too small."""
    log = tank_log(
        lambda hour, level: 30.0 * (hour % 24 >= 14 and hour % 24 < 22) + by_level(hour, level) / 30
    )
    said = fit(log[:150].assign(level_lower=55, level_upper=65), "--json")
    assert (said["verdict"], said["relative_to_log_range"][0] > 1) == ("do not run", True)


@pytest.mark.parametrize(("rig", "learned_the_loop"), [("no_setback", True), ("radiators", False)])
def test_a_log_that_shows_only_a_thermostat_is_told_from_one_with_a_setback(
    fit, repository, rig, learned_the_loop
):
    file = repository / "examples" / "testbed" / "heat_pump_house.py"
    times = pd.date_range(TIMES[0], periods=505, freq="h", name="time")
    Path("plant.py").write_text(
        f"import runpy, pandas\ntimes = pandas.date_range('2024', periods=2, freq='h')\n"
        f"plant = runpy.run_path({str(file)!r})[{rig!r}](times, 0).plant"
    )
    said = fit(under_own_control(runpy.run_path(file)[rig](times, 0), slice(0, 504)), "--json")
    assert said["verdict"] in (["trial"] if learned_the_loop else ["trial", "run"])
    assert ("shows that loop" in said["reason"]) == learned_the_loop
    assert (said["relative_to_log"] is None) == learned_the_loop


def test_a_store_is_worth_what_it_took_to_fill_in_the_log(tank):
    data = transitions([[tank_log(by_level)]], tank, 0.25)
    # A scaled unit of the level is 40 m³.
    assert store_values(tank, data) == pytest.approx([40], rel=0.02)


def test_other_weeks_prices_keep_the_time_of_the_week(tank):
    hours = pd.date_range("2023-03-01 05:00", periods=168 * 5, freq="h", tz="UTC")
    prices = pd.Series(
        24.0 * hours.day_of_week + hours.hour + 1000 * (np.arange(168 * 5) // 168), hours
    )
    prices.iloc[200] = np.nan
    logged = LoggedHours.of(tank, prices, [[tank_log(by_level)]])
    typical = logged.typical_prices(np.tile(np.arange(336), (4, 1)))
    assert not logged.are_priced
    assert (typical % 1000 == np.arange(336) % 168).all()
    assert set(typical[:, 0] // 1000) == {0, 2, 3, 4}


def in_dear_hours(hour, level):
    """An ordinary control for two days, and then a test that pumps while prices are high."""
    return by_level(hour, level) * (1 if hour < 48 else 1.8 if hour % 24 < 12 else 0.2)


def test_test_steps_are_no_part_of_the_baseline_however_they_are_marked(fit):
    log = tank_log(in_dear_hours)[:145]
    ordinary = (log.pump[:48] @ PRICES[TIMES[:48]]) / 1000 * 7 / 2
    log[48:].to_csv("steps.csv")
    marks = (np.arange(145) >= 48) * 1
    for said in (
        fit(log.assign(in_control=marks), "--json"),
        fit(log[:49], "--test", "steps.csv", "--json"),
        fit(log, "--test", "steps.csv", "--json"),
    ):
        assert sum(said["bills_per_week"]["log"].values()) == pytest.approx(ordinary, rel=1e-3)
    assert log.pump[:144] @ PRICES[TIMES[:144]] / 1000 * 7 / 6 > 1.05 * ordinary


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_step_test_alone_gives_a_trial_and_no_range(tank):
    said = fitting.fit([], tank, PRICES, test=tank_log(by_level)[:150]).as_dict()
    assert (said["verdict"], said["relative_to_log_range"]) == ("trial", None)
    assert "nothing to compare with" in said["reason"]


def test_an_input_that_never_moved_is_left_to_a_trial(fit):
    said = fit(tank_log(lambda *_: 10.0)[:150], "--json")
    assert (said["verdict"], said["saving_per_week"]) == ("trial", None)
    assert "No input moved" in said["reason"]


@pytest.mark.parametrize("bound", [20.0, 100.0])
def test_a_level_that_rests_on_its_bound_is_not_out(fit, bound):
    log = tank_log(lambda hour, level: by_level(hour, level + (60 - bound) * (hour % 48 > 16)))[:97]
    log["level"] = log.level.clip(20, 100)
    assert (log.level == bound).sum() > 10
    assert "The log was out for 0.0." in fit(log)


@pytest.mark.parametrize(
    ("faults", "gaps", "saving", "worse", "word"),
    [
        ([], [], (1, 2), 0, "run"),
        (["unfit"], [], (1, 2), 0, "do not run"),
        ([], [], (-2, -1), 0, "do not run"),
        ([], [], (1, 2), 6, "do not run"),
        ([], [], (1, 2), 2, "trial"),
        ([], [], (-1, 2), 0, "trial"),
        ([], ["short"], (1, 2), 0, "trial"),
    ],
)
def test_the_rule_of_the_manual(faults, gaps, saving, worse, word):
    runs = [{"level"}] * worse + [set()] * (6 - worse)
    expected = SimpleNamespace(saving_range=saving, worse_in_bounds=runs, always_saves=True)
    verdict = judge(faults, gaps, expected)
    assert (verdict.word, "keep level within" in verdict.reason) == (word, worse > 0)
    expected.always_saves = False
    assert judge(faults, gaps, expected).word == ("trial" if word == "run" else word)


@pytest.mark.parametrize(
    ("steps", "distance", "worse"), [(10, 0.1, False), (10, 0.3, True), (20, 0.01, True)]
)
def test_clearly_worse_is_further_out_or_more_often(tank, steps, distance, worse):
    ours, theirs = np.zeros((2, 100, 1))
    ours[:steps], theirs[:10] = distance, 0.1
    assert clearly_worse(tank, ours, theirs).tolist() == [worse]


def test_the_stand_in_takes_the_steps_that_are_handed_over(tank):
    def operation(status):
        plan = SimpleNamespace(status=status, inputs=np.array([[30.0]]))
        return SimpleNamespace(decide=lambda _: (plan, {}), controller=SimpleNamespace(plant=tank))

    policy = operated([operation("ok"), operation("hand_over")], lambda t: np.full((3, 1), t / 10))
    seen = Observation(*np.zeros((3, 3, 1)), Forecast(np.ones((3, 2, 2)), 1))
    decision = policy(seen, policy(seen, None).memory)
    assert (decision.inputs.ravel().tolist(), decision.failures) == ([1, 0.1, 0.1], 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_that_needs_no_power_promises_no_free_lunch(tank, monkeypatch):
    replay, log = fitting.replay, tank_log(by_level)[:97]

    def for_nothing(*arguments):
        found = replay(*arguments)
        found.runs.power[:], found.runs.states[:] = 0, 0
        return found

    monkeypatch.setattr(fitting, "replay", for_nothing)
    said = fitting.fit(log, tank, 0 * PRICES + 40).as_dict()
    days = log.pump[:96].to_numpy().reshape(4, 24).mean(axis=1)
    assert said["relative_to_log"] == pytest.approx(0.75 * days.min() / days.mean(), abs=0.02)
    assert said["relative_to_log_range"][0] > 0
