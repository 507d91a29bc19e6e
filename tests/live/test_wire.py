"""What goes to the plant, in which form and order, and whether the plant follows it."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wiring import HOME, INPUTS, Notes, settings_in, status_of

from koopman_enmpc.live.link import Refused
from koopman_enmpc.live.opcua_status import shortened
from koopman_enmpc.live.payloads import value_in, write_values
from koopman_enmpc.live.points import Point
from koopman_enmpc.live.wire import Wire

SIGNED = {"charge": "positive:battery", "discharge": "negative:battery", "pump": "pump/set"}


def wired(folder, **changes):
    notes = Notes()
    return Wire(settings_in(folder, **changes), HOME, notes, timer=notes), notes


def idle(wire, notes, seconds):
    for _ in range(seconds):
        notes.seconds += 1
        wire.keep_up()


def test_the_status_goes_first_and_commands_repeat_until_a_hand_over(tmp_path):
    wire, notes = wired(tmp_path, heartbeat="beat")
    wire.send(status_of())
    order = ["status", "charge/set", "discharge/set", "pump/set", "beat"]
    assert [to for to, _ in notes.sent] == order
    idle(wire, notes, 60)
    assert notes.to("charge/set") == [2.5] * 4 and len(notes.to("status")) == 1
    assert len(set(notes.to("beat"))) == 13

    for status in (status_of({}), status_of(in_control=False)):
        notes.sent.clear()
        wire.send(status)
        idle(wire, notes, 60)
        assert [to for to, _ in notes.sent] == ["status"]


@pytest.mark.parametrize("denied", ["status", "charge/set", "pump/set", "beat"])
def test_nothing_is_repeated_after_a_refusal(tmp_path, denied):
    wire, notes = wired(tmp_path, heartbeat="beat")
    wire.send(status_of())
    notes.denied, notes.sent = {denied}, []
    with pytest.raises(Refused):
        wire.send(status_of())
    assert not notes.to("beat") and (denied != "status" or not notes.sent)
    notes.denied, notes.sent = set(), []
    idle(wire, notes, 60)
    assert not notes.sent


def test_two_inputs_share_a_signed_command_in_watts(tmp_path):
    write = SIGNED | {
        "charge": {"topic": "battery", "part": "positive", "scale": 0.001},
        "discharge": {"topic": "negative:battery", "scale": 0.001},
        "pump": {"topic": "pump/set", "payloads": ["OFF", "ON"]},
    }
    wire, notes = wired(tmp_path, write=dict(reversed(write.items())))
    for charge, discharge, pump in [(2.1, 0.0, 3.0), (0.0, 0.7, 0.0), (1.0, 4.0, 3.0)]:
        wire.send(status_of({"charge": charge, "discharge": discharge, "pump": pump}))
    assert notes.to("battery") == [2100, -700, -3000] and notes.bounds == (-4000, 5000)
    assert notes.to("pump/set") == ["ON", "OFF", "ON"]


@pytest.mark.parametrize(
    ("payload", "point", "levels", "value"),
    [
        (b"ON", {}, (0, 3), 3),
        (True, {}, (0, 3), 3),
        (b"1", {}, (0, 3), 1),
        (b"eco", {"payloads": ["off", "Eco", "Boost"]}, (0, 1.5, 4), 1.5),
        (b'{"m": "Boost"}', {"payloads": ["off", "Eco", "Boost"], "key": "m"}, (0, 1.5, 4), 4),
        (b"away", {"payloads": ["off", "Eco", "Boost"]}, (0, 1.5, 4), math.nan),
        (2.0, {"payloads": [1, 2]}, (0, 3), 3),
        (b"ON", {"payloads": ["ON", "OFF"]}, (0, 3), 0),
        (215, {"scale": 0.1}, (), 21.5),
        (b"-700", {"scale": 0.001, "part": "negative"}, (), 0.7),
        (b"-700", {"part": "positive"}, (), 0),
        (b"unavailable", {"part": "positive"}, (), math.nan),
        (b"1e308", {"scale": 10}, (), math.nan),
    ],
)
def test_what_a_payload_stands_for(payload, point, levels, value):
    found = value_in(payload, Point(topic="a", **point), levels)
    assert found == pytest.approx(value, nan_ok=True)


@settings(derandomize=True, deadline=None)
@given(st.floats(-4, 5), st.sampled_from([1, 0.1, 0.001, 60]), st.sampled_from([None, "a.b"]))
def test_what_is_written_is_read_back(power, scale, key):
    points = {p: Point(topic="t", part=p, scale=scale, key=key) for p in ("positive", "negative")}
    values, notes = {"positive": max(power, 0.0), "negative": max(-power, 0.0)}, Notes()
    write_values(notes, points, values, {})
    [payload] = notes.to("t")
    assert {p: value_in(str(payload).encode(), points[p]) for p in points} == pytest.approx(values)


def first_complaint(wire, shown, inputs=INPUTS):
    """The minute of it. `shown` gives the values that are read in each minute."""
    wire.unheeded(0, shown(0))
    wire.send(status_of(inputs))
    return next((m for m in range(1, 60) if wire.unheeded(60 * m, shown(m))), None)


@pytest.mark.parametrize(
    ("reading", "minute"),
    [
        (lambda m: 0.0, 30),
        (lambda m: 5.0, 30),
        (lambda m: 2.5 * (m < 10), 40),  # It falls back on its own control.
        (lambda m: 2.4, None),
        (lambda m: m / 24, None),  # It ramps for the whole step.
        (lambda m: 5.0 * (m % 40 < 20), None),  # It cycles.
        (lambda m: math.nan, None),
    ],
)
def test_a_command_has_no_effect_if_its_input_does_not_move_towards_it(tmp_path, reading, minute):
    wire, _ = wired(tmp_path, read={"charge": "charge"})
    assert first_complaint(wire, lambda m: {"charge": reading(m)}) == minute
    wire.send(status_of({}))
    assert wire.unheeded(7200, {"charge": 0.0}) is None


def test_read_back_knows_of_signed_commands_slow_reports_and_lost_devices(tmp_path):
    wire, _ = wired(tmp_path, read=SIGNED, write=SIGNED)
    net = {"charge": 0.0, "discharge": 1.5, "pump": 3.0}
    assert first_complaint(wire, lambda _: net, INPUTS | {"discharge": 4.0}) is None
    wire, _ = wired(tmp_path, read={"pump": {"topic": "pump", "max_age_minutes": 45}})
    assert first_complaint(wire, lambda _: {"pump": 0.0}) == 45
    wire, _ = wired(tmp_path, read={"pump": {"topic": "pump", "availability": "online"}})
    assert first_complaint(wire, lambda _: {"pump": math.nan}) == 30


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text(max_size=400), max_size=3), st.integers(0, 30), st.integers(120, 600))
def test_a_short_status_fits_and_keeps_what_a_watchdog_needs(warnings, count, limit):
    whole = status_of({f"valve_{i}": i / 7 for i in range(count)}, warnings=warnings, plan=[0] * 99)
    text = shortened(whole, limit)
    assert len(text.encode()) <= limit
    assert all(
        json.loads(text)[key] == whole[key] for key in ("in_control", "valid_until", "status")
    )


def test_the_plan_is_the_first_to_go_from_a_status_that_is_too_long():
    rest = status_of(so_far={"hours": 3}, promised=None, measured={"saving": 1})
    assert json.loads(shortened(rest | {"plan": [0] * 999}, 1000)) == rest


def test_a_server_that_may_have_reset_its_nodes_gets_the_status_again(tmp_path):
    wire, notes = wired(tmp_path, mqtt=None, opcua={"url": "opc.tcp://127.0.0.1:1"})
    wire.send(status_of())
    idle(wire, notes, 20)
    assert [to for to, _ in notes.sent] == ["status", "charge/set", "discharge/set", "pump/set"] * 2


def test_a_short_status_has_the_inputs_and_the_start_of_the_reason():
    short = json.loads(shortened(status_of(warnings=["room is missing. " * 20], plan=[]), 254))
    assert short["inputs"] == INPUTS and short["warnings"][0].startswith("room is missing.")
