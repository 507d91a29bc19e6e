"""`koopman-enmpc plan`."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import load_controller

STATE = {"c1": 0.8, "T1": 60.0, "c2": 0.16, "T2": 60.0}
OPTIONS = ["--state", "c1=0.8, T1=60,c2=0.16,T2=60", "--storage", "1.5", "--prices", "prices.csv"]


def write_prices(first_day="2024-10-26", zone="UTC", drop=()):
    """72 hours, each priced at its own number, so that a price tells which hour was taken."""
    times = pd.date_range(first_day, periods=72, freq="h", tz="UTC", name="time").tz_convert(zone)
    prices = pd.Series(np.arange(72.0), times, name="price")
    prices.drop(times[list(drop)]).to_csv("prices.csv")


@pytest.fixture
def plan(command, fixtures):
    write_prices()

    def run(*options, at="2024-10-26T20:00Z", kind="koopman"):
        return command("plan", fixtures / f"{kind}_format1.npz", *OPTIONS, "--at", at, *options)

    return run


def test_the_json_starts_with_the_inputs_of_act_and_adds_up(plan, fixtures):
    data = json.loads(plan("--json").out)
    inputs = load_controller(fixtures / "koopman_format1.npz").act(STATE, 1.5, range(20, 30))
    assert data["inputs"] == data["hours"][0]["inputs"]
    assert data["inputs"] == pytest.approx(
        dict(zip(["feed", "chiller", "split"], inputs, strict=True))
    )
    assert [hour["price"] for hour in data["hours"]] == list(range(20, 29))
    storage = 1.5
    for hour in data["hours"]:
        storage += hour["inputs"]["feed"] / 2 - 1
        assert hour["storage"] == pytest.approx(storage)
        assert hour["cost"] == pytest.approx(hour["price"] * hour["inputs"]["chiller"] / 1000)
        assert 52 <= hour["states"]["T1"] <= 68
    assert data["cost"] == pytest.approx(sum(hour["cost"] for hour in data["hours"]))
    assert data["steady_cost"] == pytest.approx(sum(range(20, 29)) * 0.034667)


def test_the_table_shows_the_plants_names_and_both_passes_of_a_doubled_hour(plan):
    result = plan("--timezone", "Europe/Vienna", at="2024-10-27 01:00")
    header = "hour from price feed chiller split c1 T1 c2 T2 storage cost"
    assert header in " ".join(result.out.split())
    rows = [line.split()[1:3] for line in result.out.splitlines() if line.startswith("2024")]
    assert len(rows) == 9
    assert rows[1:3] == [["02:00+02:00", "24.00"], ["02:00+01:00", "25.00"]]


@pytest.mark.parametrize(
    ("at", "options", "hour"),
    [
        ("2024-10-26T10:00+02:00", [], 8),
        ("2024-10-26t10:59z", [], 10),
        ("2024-10-26 10:00", ["--timezone", "Europe/Vienna"], 8),
        ("2024-10-27 10:00", ["--timezone", "Europe/Vienna"], 33),
        ("2024-10-27T02:00+01:00", ["--timezone", "Europe/Vienna"], 25),
        ("2024-10-27T02:30+02:00", ["--timezone", "Europe/Vienna"], 24),
    ],
)
def test_at_finds_its_hour(plan, at, options, hour):
    assert json.loads(plan("--json", *options, at=at).out)["hours"][0]["price"] == hour


def test_a_time_without_a_zone_takes_the_files_and_says_so(plan):
    result = plan("--json", at="2024-10-26 10:00")
    assert json.loads(result.out)["time"] == "2024-10-26T10:00:00+00:00"
    assert "Warning: --at has no zone; took it as UTC" in result.err
    write_prices(zone="Europe/Vienna")
    assert "Error: --at has no zone" in plan(at="2024-10-26 10:00").err


def test_the_plan_starts_now_by_default(command, fixtures):
    before = pd.Timestamp.now("UTC")
    write_prices(f"{before:%Y-%m-%d}")
    data = json.loads(command("plan", fixtures / "koopman_format1.npz", *OPTIONS, "--json").out)
    assert before.floor("h") <= pd.Timestamp(data["time"]) <= pd.Timestamp.now("UTC")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--at", "tomorrow"], "'tomorrow' is not a time"),
        (["--at", "2024-10-27 02:00", "--timezone", "CET"], "02:00+02:00 for the first"),
        (["--at", "2024-03-31 02:30", "--timezone", "CET"], "does not exist"),
        (["--at", "2024-10-29T00:00Z"], "to 2024-10-28 23:00+00:00. Give a file that covers it"),
        (["--at", "2024-10-25T23:00Z"], "prices.csv run from 2024-10-26 00:00+00:00"),
        (["--state", "c1=0,8,T1=60"], "'8' is not NAME=NUMBER"),
        (["--state", "c1=0.8,c1=0.9"], "gives c1 twice"),
        (["--state", "c=0.137,T=0.73"], "each of c1, T1, c2, T2"),
        (["--storage", "nan"], "storage must be finite"),
        (["--plot", "plan.docx"], "must end in .png"),
        (["--plot", "prices.csv"], "is an input"),
    ],
)
def test_bad_input_ends_with_one_plain_message(plan, options, message):
    result = plan(*options)
    assert (result.code, result.out) == (1, "")
    assert result.err.splitlines()[-1].startswith("Error: ")
    assert message in result.err


@pytest.mark.parametrize("kind", ["koopman", "mlp"])
@pytest.mark.parametrize(("hour", "left"), [(15, 9), (21, 3), (23, 1)])
def test_the_plan_uses_the_prices_that_are_left_and_warns_of_few(plan, kind, hour, left):
    data = json.loads(plan("--json", at=f"2024-10-28T{hour}:00Z", kind=kind).out)
    assert len(data["hours"]) == (left if kind == "koopman" else 0)
    assert [f"only {left} price(s) left" in text for text in data["warnings"]] == [True] * (
        left < 6
    )


def test_a_tail_of_zeros_is_doubted_once_the_plan_reaches_it(plan):
    prices = pd.read_csv("prices.csv")
    prices.assign(price=prices.price.where(prices.index < 48, 0)).to_csv("prices.csv", index=False)
    assert "only zeros from 2024-10-28 00:00" in plan(at="2024-10-27T20:00Z").err
    assert "zeros" not in plan(at="2024-10-27T10:00Z").err


def test_prices_in_another_scale_are_doubted_unless_their_unit_is_named(plan):
    prices = pd.read_csv("prices.csv")
    prices.assign(price=prices.price / 1000).to_csv("prices.csv", index=False)
    assert any("tuned for" in text for text in json.loads(plan("--json").out)["warnings"])
    assert json.loads(plan("--json", "--unit", "EUR/kWh").out)["warnings"] == []


def test_a_long_gap_is_named_and_a_short_one_is_reported(plan):
    write_prices(drop=range(22, 27))
    assert "has a gap at 2024-10-26 22:00+00:00" in plan().err
    result = plan("--max-gap-hours", "5")
    assert result.code == 0
    assert "Interpolated 5 hour(s)" in result.err


def test_warnings_reach_the_terminal_and_the_json(plan):
    result = plan("--json", "--state", "c1=0.8,T1=333,c2=0.16,T2=60", "--storage", "-1")
    warnings = json.loads(result.out)["warnings"]
    assert any(text.startswith("T1 = 333 is far outside") for text in warnings)
    assert any("leaves storage outside its bounds" in text for text in warnings)
    assert {f"Warning: {text}" for text in warnings} <= set(result.err.splitlines())


def test_a_neural_policy_gives_inputs_and_no_plan(plan):
    data = json.loads(plan("--json", kind="mlp").out)
    assert (list(data["inputs"]), data["hours"]) == (["feed", "chiller", "split"], [])
    assert "plans no further" in plan(kind="mlp").out
    assert "no plan to draw" in plan("--plot", "plan.png", kind="mlp").err


def test_planning_imports_no_torch(folder, fixtures):
    write_prices()
    arguments = ["plan", fixtures / "koopman_format1.npz", *OPTIONS, "--at", "2024-10-27T00:00Z"]
    code = """
import atexit, sys
from koopman_enmpc.cli.main import main
assert "numpy" not in sys.modules, "numpy was loaded before the threads were pinned"
atexit.register(lambda: print("torch" in sys.modules))
main()
"""
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[-1]) == (0, "False")
