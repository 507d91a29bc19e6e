"""Fits, plans and backtests with a tariff, an on/off pump and a set-point, as a user makes them."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import koopman_enmpc
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test
from koopman_enmpc.study.rigs import under_own_control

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
