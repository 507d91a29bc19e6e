"""When a reading is believed, and prices that come by topic."""

import json
import math

import pandas as pd
import pytest
from bench import TANK, controller_of
from wiring import HOME, heard, settings_in

from koopman_enmpc import InputError
from koopman_enmpc.live.signals import Signals
from koopman_enmpc.live.sources import ComingSeries


def signals_in(folder, read=None, **changes):
    return Signals(settings_in(folder, read=read or {"room": "room"}, **changes), HOME)


def believed(signals, minute, readings, **more):
    signals.sample(60.0 * minute, readings, **more)
    signals.begin_step()
    return not math.isnan(signals.values["room"])


@pytest.mark.parametrize("clock", [None, "clock"])
@pytest.mark.parametrize("restarts", [True, False])
def test_a_retained_value_is_no_newer_for_a_restart_or_a_new_connection(tmp_path, restarts, clock):
    signals = signals_in(tmp_path, clock=clock)
    assert believed(signals, 0, {"room": heard(b"21")})
    for minute, is_fresh in [(30, True), (59, True), (61, False), (600, False)]:
        signals = signals_in(tmp_path, clock=clock) if restarts else signals
        assert believed(signals, minute, {"room": heard(b"21", is_retained=True)}) == is_fresh
    assert "is over 60 minutes old" in signals.faults["room"]
    assert believed(signals, 601, {"room": heard(b"21")})


@pytest.mark.parametrize(("minutes_down", "is_fresh"), [(10, True), (600, False)])
def test_a_value_that_came_while_the_service_was_down_may_be_that_old(
    tmp_path, minutes_down, is_fresh
):
    signals, readings = signals_in(tmp_path), {"room": heard(b"21")}
    assert believed(signals, 0, readings) and not believed(signals, 500, readings)
    readings = {"room": heard(b"22", is_retained=True)}
    assert believed(signals_in(tmp_path), 500 + minutes_down, readings) == is_fresh


@pytest.mark.parametrize("memory", [None, "", "[]", '{"room": [1]}', '{"room": "abcd"}'])
def test_a_retained_value_of_unknown_age_waits_for_the_next(tmp_path, memory):
    if memory is not None:
        (tmp_path / "operation.csv.state").mkdir()
        (tmp_path / "operation.csv.state/ages.json").write_text(memory)
    retained = {"room": heard(b"21", is_retained=True)}
    assert believed(signals_in(tmp_path), 0, retained, is_once=True)
    for minute in (1, 2):
        signals = signals_in(tmp_path)
        assert not believed(signals, minute, retained) and "unknown age" in signals.faults["room"]
    assert believed(signals, 3, {"room": heard(b"21")})


def test_a_clock_that_jumps_and_returns_keeps_no_dead_sensor_fresh(tmp_path):
    signals, last = signals_in(tmp_path), {"room": heard(b"21")}
    assert believed(signals, 1e6, last) and believed(signals, 0, last)
    assert not believed(signals, 61, last)


def test_a_clock_that_jumps_and_returns_leaves_a_quiet_sensor_its_age(tmp_path):
    signals, last = signals_in(tmp_path), {"room": heard(b"21")}
    found = [believed(signals, minute, last) for minute in (0, 1e6, 1, 59, 61)]
    assert found == [True, False, True, True, False]


def test_each_signal_has_its_own_age(tmp_path):
    read = {
        "room": {"topic": "room", "max_age_minutes": 360},
        "pump": {"topic": "pump", "max_age_minutes": 5},
        "charge": "charge",
    }
    signals, readings = signals_in(tmp_path, read), {name: heard(b"3") for name in read}
    for minute, missing in [(0, set()), (6, {"pump"}), (359, {"pump"}), (361, {"pump", "room"})]:
        signals.sample(60.0 * minute, readings)
        assert set(signals.faults) == missing


@pytest.mark.parametrize(
    ("said", "is_online"),
    [(each, True) for each in (b"online", b"Online", b'{"state":"online"}', b"1", True)]
    + [(each, False) for each in (b"offline", b'{"state":"offline"}', b"", False, None)],
)
def test_a_sensor_that_is_online_never_ages_and_one_that_is_not_is_missing(
    tmp_path, said, is_online
):
    signals = signals_in(tmp_path, {"room": {"topic": "room", "availability": "up"}})
    readings = {"room": heard(b"21", is_retained=True)}
    readings |= {} if said is None else {"up": heard(said, is_retained=True)}
    assert [believed(signals, minute, readings) for minute in (0, 9999)] == [is_online] * 2


def test_parts_are_taken_before_the_mean_and_payloads_are_read_as_they_are_written(tmp_path):
    read = {"charge": "positive:battery", "discharge": "negative:battery", "pump": "pump"}
    signals = signals_in(tmp_path, read, write={"pump": {"topic": "set", "payloads": ["a", "b"]}})
    for minute, power, pump in [(0, b"0", b"a"), (15, b"4", b"b"), (60, b"-2", b"a")]:
        signals.sample(60.0 * minute, {"battery": heard(power), "pump": heard(pump)})
        assert bool(signals.means()) == (minute == 60)
    assert signals.means() == {"charge": 1.0, "discharge": 1.5, "pump": 0.75}


def test_prices_and_forecasts_come_by_topic_and_a_bad_one_leaves_the_last(tmp_path):
    feeds = {"prices": {"topic": "home/prices"}, "forecast": {"topic": "home/demand"}}
    coming, controller = ComingSeries(settings_in(tmp_path, **feeds), TANK), controller_of()
    times = pd.date_range("2024-03-29", periods=48, freq="h", tz="Europe/Vienna")
    rows = [{"start": time.isoformat(), "price": 50 + i} for i, time in enumerate(times)]
    today, tomorrow = (
        json.dumps({"unit": "EUR/MWh", "prices": day}).encode() for day in (rows[:24], rows[24:])
    )
    demand = pd.Series(1.5, times, name="demand").rename_axis("time").to_csv().encode()

    coming.move_to(times[20].tz_convert("UTC"))
    with pytest.raises(InputError, match="home/prices has sent nothing"):
        coming.ahead(controller)
    news = [
        coming.receive({"home/prices": heard(payload), "home/demand": heard(demand)})
        for payload in (today, today, tomorrow, b"unavailable")
    ]
    assert news == [True, False, True, True]
    assert coming.move_to(times[20].tz_convert("UTC")) == {"price": 70, "demand": 1.5}
    assert coming.ahead(controller)["price"].tolist()[:6] == [70, 71, 72, 73, 74, 75]
    [warning] = coming.warnings
    assert warning.startswith("home/prices") and "last good version" in warning


@pytest.mark.parametrize("retained", [b"unavailable", None, "tomorrow"])
def test_what_came_by_topic_outlasts_a_restart_unless_it_is_read_otherwise(tmp_path, retained):
    times = pd.date_range("2024-03-29", periods=48, freq="h", tz="UTC", name="time")
    prices = pd.Series(range(50, 98), times, name="price")
    today, tomorrow = (day.to_csv().encode() for day in (prices[:24], prices[24:]))

    def price_after(payload, **changes):
        coming = ComingSeries(settings_in(tmp_path, prices={"topic": "p"}, **changes), TANK)
        coming.receive({"p": heard(payload)} if payload else {})
        return coming.move_to(times[20]).get("price")

    assert price_after(today) == 70
    for _ in range(2):
        assert price_after(tomorrow if retained == "tomorrow" else retained) == 70
    assert price_after(None, options={"unit": "ct/kWh"}) is None
