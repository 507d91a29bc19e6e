"""`fit`, `backtest` and `start` from Python give what the commands give."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import koopman_enmpc
from koopman_enmpc import InputError
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TANK = """
from koopman_enmpc import Plant, Variable
plant = Plant(
    "Tank",
    [Variable("level", 1, 5, 3, "m")],
    [Variable("pump", 0, 10, 5, "kW", max_change=4)],
    power_input="pump",
    dynamics=lambda x, u, xp: [0.1 * (u[0] - 5) - 0.02 * (x[0] - 3)],
)
"""


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    (folder / "tank.py").write_text(TANK)
    plant = load_plant(str(folder / "tank.py"))
    prices = synthetic_prices().loc["2018-02-28 23:00":"2018-03-20"]
    log = step_test(plant, scenario_over(plant, prices.index[24], 100), noise=0.01)
    log.to_csv(folder / "log.csv")
    (folder / "prices.csv").write_text(to_csv(prices))
    result = koopman_enmpc.fit(log, plant, prices.tz_convert("Europe/Vienna"))
    result.save(folder / "tank.npz")
    return folder, plant, log, prices, result


def test_pandas_objects_give_what_the_command_makes_of_their_files(given, command):
    folder, *_, result = given
    files = [folder / "log.csv", "--plant", folder / "tank.py", "--prices", folder / "prices.csv"]
    printed = json.loads(command("fit", *files, "--out", "c.npz", "--json").out)
    own = result.as_dict()
    assert own.keys() == printed.keys() and own["verdict"] == printed["verdict"]
    assert own["relative_to_log_range"] == pytest.approx(printed["relative_to_log_range"], abs=1e-4)
    assert str(result).startswith(f"Verdict: {own['verdict']}.")
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_backtest_takes_objects_and_the_market_zone_of_a_series(given, command):
    folder, plant, _, prices, result = given
    local = prices.tz_convert("Europe/Vienna")
    past = koopman_enmpc.backtest(result.controller, local, plant, last="2018-03-03")
    files = ["--prices", folder / "prices.csv", "--plant", folder / "tank.py"]
    options = ["--to", "2018-03-03", "--market-zone", "Europe/Vienna"]
    assert command("backtest", folder / "tank.npz", *files, *options).out == f"{past}\n"
    assert past.as_dict()["plant"] == "simulator" and not past.warnings
    past.report("page.html")
    assert "Backtest of Tank" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.drop(columns="pump"), "The DataFrame.*pump"),
        (lambda log: log.iloc[:4], "The DataFrame: 3 usable step"),
        (lambda log: log.reset_index(drop=True).iloc[:4], "The DataFrame: 3 usable step"),
        (lambda log: log.to_numpy(), "Give a path, a DataFrame or a Series"),
    ],
)
def test_a_bad_table_is_named(given, change, message):
    _, plant, log, prices, _ = given
    with pytest.raises(InputError, match=message):
        koopman_enmpc.fit(change(log), plant, prices)


@pytest.mark.parametrize("ending", ["whole", "no inputs", "later rows"])
@pytest.mark.parametrize("form", ["path", "frame", "frame with a time column"])
def test_start_and_the_plan_command_agree_on_a_log(given, command, ending, form):
    folder, _, log, prices, result = given
    now, rows = log.index[60], log.iloc[: 70 if ending == "later rows" else 61].copy()
    if ending == "no inputs":
        rows.loc[now, "pump"] = np.nan
    rows.to_csv("recent.csv")
    options = ["--log", "recent.csv", "--prices", folder / "prices.csv", "--at", now.isoformat()]
    # The command knows the time, and `step` may not, so the routine must not matter here.
    fitted = result.controller.posterior
    controller = replace(result.controller, posterior=replace(fitted, routine=0 * fitted.routine))
    controller.save(Path("plain.npz"))
    printed = json.loads(command("plan", "plain.npz", *options, "--json").out)

    recent = {"path": "recent.csv", "frame": rows}.get(form, pd.read_csv("recent.csv"))
    time = now if ending == "later rows" else None
    plan = controller.start(recent).step([log["level"][now]], prices[now:], time=time)
    assert plan.inputs[:, 0] == pytest.approx(
        [h["inputs"]["pump"] for h in printed["hours"]], abs=1e-5
    )
    assert abs(plan.inputs[0, 0] - log["pump"].iloc[59]) <= 4 + 1e-9


def test_a_log_that_ends_long_before_the_time_is_not_used(given):
    _, _, log, prices, result = given
    now = log.index[-1] + pd.Timedelta(hours=5)
    with pytest.warns(UserWarning, match="does not hold the step before"):
        plan = result.controller.start(log).step([3.0], prices[now:], time=now)
    fresh = result.controller.start().step([3.0], prices[now:], time=now)
    assert plan.inputs == pytest.approx(fresh.inputs)
    with pytest.raises(InputError, match="datetime with a zone"):
        result.controller.start().step([3.0], prices, time=now.tz_localize(None))
