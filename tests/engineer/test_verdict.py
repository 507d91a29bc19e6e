"""The verdict of `fit`, on a tank whose bills can be worked out, and on a thermostat's logs."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import load_controller
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.model_checks import unlogged_saving
from koopman_enmpc.operation.training_data import LoggedHours, transitions
from koopman_enmpc.readers.prices.series import to_csv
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
    assert low < ours / theirs < high < low + 0.12
    assert said["relative_to_log"] == pytest.approx(ours / theirs, abs=0.03)
    assert said["saving_per_week"] == pytest.approx((theirs - ours) / 2, rel=0.09)


def test_the_text_and_the_report_open_with_the_verdict_and_the_next_step(fit):
    first, second, *_ = fit(tank_log(by_level)[:150], "--report", "fit.html").splitlines()
    assert first.startswith("Verdict: run.") and second.startswith("Next: ")
    page = Path("fit.html").read_text(encoding="utf-8")
    assert page.index("Verdict: run.") < page.index("was fitted to") < page.index("<h2>")


def test_flat_prices_leave_a_tank_no_saving_to_show(fit):
    said = fit(tank_log(by_level)[:150], "--json", prices=0 * PRICES + 40)
    assert (said["verdict"], said["relative_to_log"]) == ("trial", pytest.approx(1, abs=0.005))
    assert "pump step(s) at random" in said["next_step"]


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
    assert (said["verdict"] == "do not run") == learned_the_loop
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
    typical = logged.typical_prices(np.arange(336), 4)
    assert not logged.are_priced
    assert (typical % 1000 == np.arange(336) % 168).all()
    assert set(typical[:, 0] // 1000) == {0, 2, 3, 4}


@pytest.mark.parametrize(("needed", "doubted"), [(3, True), (4.5, False)])
def test_a_saving_that_no_day_of_the_log_bears_out_is_doubted(tank, needed, doubted):
    pumps = np.array([7] * 24 + [0, 10] * 12 + [0] * 5)
    drives = np.column_stack([pumps / 15 - 1, 0 * pumps])
    data = Transitions.episode(np.zeros((54, 1)), drives, np.zeros((53, 0)))
    found = unlogged_saving(tank, data, np.full((3, 100), needed))
    assert ["40% less power" in text for text in found] == [True] * doubted
