"""`fit`, `plan` and `backtest` on plants with a demand, a meter and quarter-hour steps."""

import json
from datetime import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import load_controller
from koopman_enmpc.cli.main import main
from koopman_enmpc.operation.backtesting import published_steps
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test

START = pd.Timestamp("2024-01-22", tz="UTC")
NAME = "<script>alert(1)</script> & $x$"
CHANGED = "\nfrom dataclasses import replace\nplant = replace(plant, {})\n"
METER = f"name={NAME!r}, balances=None, power=Variable('meter', 0, 40, 8.5, 'kW')"


def write_files(folder, repository, change, hours=120, days=14):
    """The water tower with `change`, its log, and prices and demand from the log's start."""
    text = (repository / "examples" / "water_tower.py").read_text()
    (folder / "plant.py").write_text(text + CHANGED.format(change))
    (folder / "params.yaml").write_text("ensemble: {members: 2}")
    plant = load_plant(str(folder / "plant.py"))
    known = scenario_over(plant, START, 24 * days)
    log = step_test(plant, known.iloc[: plant.steps_in(hours)])
    log.assign(meter=0.1386 * log["flow"]).to_csv(folder / "log.csv")
    known.to_csv(folder / "forecast.csv")
    steps = np.arange(len(known))
    prices = 40 + 20 * np.sin(steps * plant.step_hours * np.pi / 12) + 5 * np.cos(steps * 2.3)
    pd.Series(prices, known.index, name="price (EUR/MWh)").to_csv(folder / "prices.csv")
    return ["fit", "log.csv", "--plant", "plant.py", "--prices", "prices.csv", "--out", "c.npz"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, repository):
    folder = tmp_path_factory.mktemp("tower")
    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(SystemExit, check=lambda end: not end.code),
    ):
        patch.chdir(folder)
        main([*write_files(folder, repository, METER), "--report", "fit.html"])
    return folder


@pytest.fixture
def tower(fitted, folder):
    for path in fitted.iterdir():
        (folder / path.name).write_bytes(path.read_bytes())


@pytest.fixture
def plan(command, tower):
    given = ["plan", "c.npz", "--prices", "prices.csv", "--forecast", "forecast.csv", "--json"]
    return lambda *more, at="2024-01-26T23:00Z": command(*given, "--at", at, *more)


@pytest.fixture
def backtest(command, tower):
    given = ["backtest", "c.npz", "--prices", "prices.csv", "--market-zone", "UTC"]
    return lambda *more: command(*given, "--from", "2024-01-30", "--to", "2024-02-02", *more)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes).get("src", "")[:14]))

    def handle_data(self, data):
        self.text += data


def test_the_report_needs_no_other_file_and_keeps_names_as_text(backtest):
    assert backtest("--plant", "plant.py", "--report", "backtest.html").code == 0
    for name, pictures in (("fit.html", 2), ("backtest.html", 1)):
        page = Page(name)
        assert NAME in page.text
        assert "Shifting load to cheap hours earns" in page.text
        assert [tag for tag in page.tags if tag[0] in ("img", "script", "link")] == [
            ("img", "data:image/png")
        ] * pictures


def test_the_plan_has_the_meters_law_and_keeps_a_forecast_bound(plan):
    forecast = pd.read_csv("forecast.csv")
    forecast.assign(volume_lower=np.where(forecast.index % 24 == 8, 700, np.nan)).to_csv(
        "forecast.csv", index=False
    )
    hours = json.loads(plan("--state", "volume=400", "--plot", "plan.png").out)["hours"]
    for hour in hours:
        assert hour["cost"] == pytest.approx(
            hour["price"] * 0.1386e-3 * hour["inputs"]["flow"], abs=1e-5
        )
    assert [hour["states"]["volume"] > 700 for hour in hours if "T08" in hour["time"]] == [True] * 2
    assert hours[0]["states"]["volume"] == pytest.approx(
        400 + hours[0]["inputs"]["flow"] - 95, abs=0.5
    )


def test_plan_from_a_log_gives_what_an_unbroken_loop_gives(plan):
    prices, demand = (
        pd.read_csv(name, index_col=0).iloc[:, 0] for name in ("prices.csv", "forecast.csv")
    )
    operation, volume, rows = load_controller("c.npz").start(), 400.0, []
    for t in range(10):
        inputs = operation.step(
            [volume], prices.iloc[t:], forecast={"demand": demand.iloc[t:]}, time=prices.index[t]
        ).inputs[:, 0]
        rows.append([volume, inputs[0], demand.iloc[t]])
        volume += 0.9 * inputs[0] - demand.iloc[t]  # The pump is worn, which it has to remember.
    log = pd.DataFrame(rows, prices.index[:10], ["LI100", "flow", "demand"])
    log.iloc[-1, 1:] = np.nan
    log.to_csv("recent.csv")
    found, fresh = (
        [
            hour["inputs"]["flow"]
            for hour in json.loads(plan(*how, at="2024-01-22T09:00Z").out)["hours"]
        ]
        for how in (
            ["--log", "recent.csv", "--tag", "volume=LI100"],
            ["--state", f"volume={rows[-1][0]}"],
        )
    )
    assert found == pytest.approx(inputs, abs=0.01)
    assert fresh != pytest.approx(inputs, abs=1)


@pytest.mark.parametrize(
    ("options", "at", "message"),
    [
        (
            ["--log", "log.csv"],
            "2024-01-27T02:00Z",
            "log.csv is stale: its last states are from 3 hour",
        ),
        (["--log", "log.csv", "--state", "volume=1"], "2024-01-26T23:00Z", "either --state"),
        ([], "2024-01-26T23:00Z", "either --state"),
        (
            ["--state", "volume=400", "--forecast", "log.csv"],
            "2024-01-27T00:00Z",
            "too short a forecast: it has no 'demand' for 2024-01-27 00:00",
        ),
        (["--state", "volume=1", "--storage", "1"], "2024-01-26T23:00Z", "has no product storage"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(plan, options, at, message):
    result = plan(*options, at=at)
    assert (result.code, result.out) == (1, "")
    assert message in result.err


def test_a_plan_goes_as_far_as_a_short_forecast(plan):
    found = json.loads(
        plan("--log", "log.csv", "--forecast", "log.csv", at="2024-01-26T20:00Z").out
    )
    assert [hour["time"][11:13] for hour in found["hours"]] == ["20", "21", "22", "23"]
    assert any("so the plan ends there, after 4 of" in text for text in found["warnings"])


def test_a_log_in_parts_and_a_forecast_with_other_names_give_the_same_plan(plan):
    whole, log = json.loads(plan("--log", "log.csv").out), pd.read_csv("log.csv")
    log[["time", "volume"]].to_csv("a.csv", index=False)
    log.drop(columns="volume").rename(columns={"demand": "FI7"}).to_csv("b.csv", index=False)
    pd.read_csv("forecast.csv").rename(columns={"demand": "use"}).to_csv("use.csv", index=False)
    files = ["--log", "a.csv", "--log", "b.csv", "--forecast", "use.csv"]
    found = json.loads(plan(*files, "--tag", "demand=FI7", "--forecast-tag", "demand=use").out)
    assert found["inputs"] == pytest.approx(whole["inputs"], rel=1e-4)


def test_plan_from_a_log_bridges_a_missing_measurement_and_forgets_before_a_false_drive(plan):
    def first(log):
        log.to_csv("recent.csv", index=False)
        found = json.loads(plan("--log", "recent.csv").out)
        return found["hours"][0]["states"]["volume"], " ".join(found["warnings"])

    log = pd.read_csv("log.csv")
    whole, rows = first(log), log.index
    unmeasured = first(log.assign(volume=log["volume"].mask(rows == rows[-1])))
    false = first(log.assign(demand=log["demand"].mask(rows == rows[-9], -999)))
    assert [unmeasured[0], false[0]] == pytest.approx([whole[0]] * 2, abs=8)
    assert ("volume was not measured" in unmeasured[1], "left out 1 row" in false[1]) == (
        True,
        True,
    )
    assert "no time zone" in first(log.assign(time=log["time"].str[:16]))[1]
    early = pd.to_datetime(log["time"]) - pd.Timedelta(minutes=50)
    assert "from 50 minutes before its start" in first(log.assign(time=early))[1]


@pytest.mark.parametrize(
    ("noise", "message"),
    [(5, "Warning: The law that was learned"), (500, "Error: In the log, the meter")],
)
def test_a_meter_that_the_log_does_not_explain_is_doubted_or_refused(
    command, tower, noise, message
):
    log = pd.read_csv("log.csv")
    log.assign(meter=(log["meter"] + noise * np.sin(log.index**2)).clip(0, 40)).to_csv(
        "log.csv", index=False
    )
    given = ["log.csv", "--plant", "plant.py", "--prices", "no such file", "--out", "d.npz"]
    assert message in command("fit", *given).err


def test_prices_appear_at_their_local_time_even_when_the_clocks_change():
    times = pd.date_range(
        "2024-03-30", "2024-04-02", freq="h", tz="Europe/Vienna", inclusive="left"
    )
    known = pd.Series(published_steps(times, time(13)), times)
    assert known["2024-03-30 12:00":"2024-03-30 13:00"].tolist() == [12, 11 + 23]
    assert known["2024-03-31 12:00":"2024-03-31 13:00"].tolist() == [12, 11 + 24]
    assert known.iloc[-1] == 1


def test_a_backtest_adds_up_by_month_and_says_what_it_ran_on(backtest):
    found = json.loads(backtest("--plant", "plant.py", "--json").out)
    months = pd.DataFrame(found["months"]).set_index(["operation", "month"])
    prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True).iloc[:, 0]
    steady = months.loc["steady"]
    assert steady["energy"].tolist() == pytest.approx([48 * 61 * 0.1386e-3] * 2, rel=1e-4)
    assert steady.loc["2024-02", "money"] == pytest.approx(
        prices["2024-02-01":"2024-02-02"].sum() * 61 * 0.1386e-3, rel=1e-4
    )
    paid = months.loc["controller", "money"].sum() + found["stock_used"]
    assert found["relative_cost"] == pytest.approx(paid / steady["money"].sum())
    assert (found["plant"], found["violations_per_week"], found["warnings"]) == ("simulator", 0, [])
    # All water has to be pumped some time, so emptying the tower earns nothing.
    assert found["relative_cost"] < 0.8 < 0.95 < found["price_blind_cost"]

    own = json.loads(backtest("--forecast", "forecast.csv", "--json").out)
    assert (own["plant"], "own model" in own["warnings"][0]) == ("learned model", True)
    assert own["relative_cost"] == pytest.approx(found["relative_cost"], abs=0.005)


def test_a_backtest_cannot_see_prices_before_they_are_published(backtest):
    def money(*more):
        return json.loads(
            backtest("--plant", "plant.py", "--json", "--to", "2024-01-30T13:00", *more).out
        )["months"][0]["money"]

    before, early = money(), money("--published", "00:00")
    prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
    prices["2024-01-31":] *= 50
    prices.to_csv("prices.csv")
    assert money() == before
    assert money("--published", "00:00") != early


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--forecast is missing"),
        (["--forecast", "log.csv"], "log.csv has no 'demand' for 2024-01-30 00:00"),
        (["--plant", "cstr"], "differs from the controller's plant"),
        (["--from", "Monday"], "--from: 'Monday' is not a day"),
        (["--from", "2025-01-01"], "has no prices between --from and --to"),
        (["--published", "noon"], "is not a time of day"),
        (["--report", "c.npz"], "is an input"),
        (["--report", "r.pdf"], "must end in .html"),
    ],
)
def test_what_cannot_be_backtested_is_refused_by_name(backtest, options, message):
    result = backtest(*options)
    assert (result.code, result.out) == (1, "")
    assert message in result.err


def test_quarter_hour_steps_go_from_a_log_to_a_plan(command, folder, repository):
    assert (
        command(*write_files(folder, repository, "step_minutes=15, balances=None", 60, 2)).code == 0
    )
    given = ["--prices", "prices.csv", "--forecast", "forecast.csv", "--at", "2024-01-22T10:20Z"]
    hours = json.loads(command("plan", "c.npz", "--log", "log.csv", *given, "--json").out)["hours"]
    assert [hour["time"][11:16] for hour in hours[:2]] == ["10:15", "10:30"]
    assert [hour["price"] for hour in hours] == pytest.approx(
        pd.read_csv("prices.csv").iloc[41:185, 1].tolist()
    )


def test_a_log_that_explains_nothing_gets_no_estimate_and_is_told_what_to_log(
    command, folder, repository
):
    arguments = write_files(folder, repository, "balances=None")
    log = pd.read_csv("log.csv")
    # No model can foretell coin tosses, and these miss their mean by nearly half the range.
    tosses = np.random.default_rng(0).choice([20, 780], len(log))
    log.assign(volume=tosses).to_csv("log.csv", index=False)
    found = json.loads(command(*arguments, "--json").out)
    assert (found["relative_cost"], found["violations_per_week"]) == (None, None)
    assert any("Declare and log whatever else acts on it" in text for text in found["warnings"])
