"""Fits, plans and backtests with a tariff, an on/off pump and a set-point, as a user makes them."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import koopman_enmpc
from koopman_enmpc import InputError
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.methods import method_of
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.rigs import under_controller, under_own_control

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PRICES = synthetic_prices().loc["2018-02-01":"2018-03-31"]


@pytest.fixture
def fitted(command, repository, monkeypatch):
    """Fits an example to a step test, with a short replay, and gives the options for its files."""
    monkeypatch.setattr("koopman_enmpc.operation.replay._MOST_WORK", 1)
    monkeypatch.setattr("koopman_enmpc.operation.replay._FEWEST_STEPS", 48)

    def fit(name, *more):
        path = repository / "examples" / f"{name}.py"
        plant = load_plant(str(path))
        known = scenario_over(plant, PRICES.index[0], len(PRICES))
        known.to_csv("forecast.csv")
        step_test(plant, known.loc["2018-03-05":][:96]).to_csv("log.csv")
        Path("prices.csv").write_text(to_csv(PRICES))
        Path("params.yaml").write_text("task: {test_steps: 24}\nadaptive: {lifted_states: 0}")
        return command(
            "fit", "log.csv", "--plant", path, "--prices", "prices.csv", "--out", "c.npz", *more
        )

    return fit


def test_a_site_gets_its_bill_in_parts(fitted, command, repository):
    fit = json.loads(fitted("battery_site", "--json").out)
    bills = fit["bills_per_week"]
    assert bills["controller"]["peak"] < bills["log"]["peak"] and not fit["notes"]

    files = ["c.npz", "--prices", "prices.csv", "--forecast", "forecast.csv", "--json"]
    plan = json.loads(command("plan", *files, "--log", "log.csv", "--at", "2018-03-08T06:00Z").out)
    assert sum(plan["bill"].values()) == pytest.approx(plan["cost"])
    assert plan["bill"]["peak"] == pytest.approx(0, abs=0.1), "the step test has set a high peak"
    alone = command("plan", *files, "--state", "stored=200", "--at", "2018-03-08T06:00Z")
    assert "peak so far is not known" in alone.err and json.loads(alone.out)["bill"]["peak"] > 800

    days = ["--from", "2018-03-05", "--to", "2018-03-07", "--market-zone", "UTC"]
    steady = json.loads(command("backtest", *files, *days).out)["months"][2]
    known = pd.read_csv("forecast.csv", index_col=0, parse_dates=True).loc[
        "2018-03-05":"2018-03-07"
    ]
    net = known["load"] - known["solar"]
    assert steady["peak_cost"] == pytest.approx(8 * net.max())
    assert steady["fees_cost"] == pytest.approx(0.03 * net.clip(lower=0).sum())
    assert steady["export_cost"] == pytest.approx(0.02 * net.clip(upper=0).sum())


def test_a_site_that_earns_money_gets_money_and_no_ratio(fitted, example):
    fitted("battery_site")
    site, log = example("battery_site"), pd.read_csv("log.csv")
    seller = replace(site, power=lambda *given: site.power(*given) - 500, tariff=None)
    result = koopman_enmpc.fit(log, seller, PRICES)
    assert result.as_dict()["relative_to_log"] is None and result.as_dict()["saving_per_week"] > 0
    assert str(result).count("has no tariff") == 1


def test_a_pump_is_planned_in_whole_steps_and_the_papers_variants_refuse_it(fitted, command):
    assert fitted("on_off_pump").out.startswith("Verdict:")
    files = ["--prices", "prices.csv", "--forecast", "forecast.csv", "--log", "log.csv"]
    plan = json.loads(command("plan", "c.npz", *files, "--at", "2018-03-08T06:00Z", "--json").out)
    assert {hour["inputs"]["pump"] for hour in plan["hours"]} == {0, 1}
    for name, field in (("on_off_pump", "`levels` of 'pump'"), ("battery_site", "`tariff`")):
        refused = fitted(name, "--variant", "koopman_nn")
        assert refused.code == 1 and field in refused.err and "koopman_adaptive" in refused.err


def test_a_house_by_its_set_point_needs_no_meter_to_run(repository, tmp_path):
    make = runpy.run_path(str(repository / "examples/testbed/heat_pump_house.py"))["by_set_point"]
    house = make(PRICES.index[:500], 0)
    log = under_own_control(house, slice(0, 336), stepped=True)
    result = koopman_enmpc.fit(log, house.plant, PRICES)
    errors = result.as_dict()["errors"]["power"]
    assert (
        "follows the past" in result.model and errors["one_day"] < errors["no_change_one_day"] / 2
    )

    result.save(tmp_path / "house.npz")
    controller = koopman_enmpc.load_controller(tmp_path / "house.npz")
    operation, missed = controller.start(log.drop(columns="power")), []
    for step in range(336, 384):
        plan = step_with(operation, house.measure(), house.known[step:][:24].assign(price=PRICES))
        assert plan.status == "ok" and plan.states.shape == (24, 1)
        missed.append(house.advance({"set_point": plan.inputs[0, 0]})["power"] - plan.power[0])
    assert np.std(missed) < log["power"].std() / 2
    past = koopman_enmpc.backtest(controller, PRICES[:100], forecast=house.known, last="2018-02-02")
    assert np.isfinite(past.as_dict()["relative_cost"]) and past.plot().axes


def test_a_home_keeps_its_limits_and_charges_its_car_on_time(repository):
    made = runpy.run_path(str(repository / "examples/testbed/solar_home.py"))["hourly"]
    times = PRICES.index[PRICES.index >= "2018-03-01"][:200].tz_convert("Europe/Vienna")
    home, twin, logged, run = made(times, 0), made(times, 0), slice(0, 96), slice(96, 168)
    log, _ = under_own_control(home, logged), under_own_control(twin, logged)
    controller = koopman_enmpc.fit(log, home.plant, PRICES).controller
    ours = under_controller(home, run, controller, log, PRICES[times].to_numpy()[96:192])
    rows, own = ours[:-1], under_own_control(twin, run)[:-1]
    assert rows["power"].between(-6.5, 9).all() and (rows["status"] == "ok").all()
    assert (ours["car"].at_time("07:00") >= 80).sum() == 3

    def bill(rows):
        return Forecast.of(home.plant, rows.assign(price=PRICES)).bill(
            home.plant, rows["power"].to_numpy()
        )

    assert bill(rows).total.sum() < 0.9 * bill(own).total.sum()


@pytest.mark.parametrize("asks", ["wear", "series"])
def test_the_papers_variants_refuse_what_they_cannot_plan_with(example, asks):
    plant, series = example("house"), {"price": np.ones(99), "outdoor": np.ones(99)}
    if asks == "wear":
        plant = replace(plant, inputs=[replace(plant.inputs[0], wear=0.01)])
    period = Forecast.of(plant, series | {"heater_upper": np.ones(99)})
    with pytest.raises(InputError, match="`wear` of" if asks == "wear" else "bounds on inputs"):
        method = method_of(Study(), "koopman_si", plant)
        method.learner(Task(plant, method.task), period, 0)
