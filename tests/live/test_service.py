"""What the service does at each fault, with a link and a clock that the test holds."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bench import DEMAND, HOUR, MINUTE, PEAK, PRICES, START, TANK, Bench, controller_of

from koopman_enmpc import Variable
from koopman_enmpc.live import wire

ON_OFF = Variable("pump", 0, 2.1, 1, "kW", levels=(0, 2.1), min_on_hours=3, min_off_hours=3)
SLOW = replace(TANK, inputs=[replace(TANK.inputs[0], max_change=0.1)])


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, switch="switch", heartbeat="beat")


def hands_over(bench, words):
    """At the next poll, and with no further command."""
    before, status = len(bench.sent), bench.poll()
    assert (status["status"], status["inputs"], status["in_control"]) == ("hand_over", {}, False)
    assert words in status["warnings"][0]
    return all(to == "status" for to, _ in bench.sent[before:])


def test_by_default_it_only_advises_and_logs_what_the_plant_did(tmp_path):
    bench = Bench(tmp_path, mode=None, heartbeat="beat")
    bench.run(5)
    assert {to for to, _ in bench.sent} == {"status"}
    assert bench.status["inputs"] and not bench.status["in_control"]
    assert bench.log["pump"].tolist()[:-1] == [1] * 4


@pytest.mark.parametrize(
    "payload",
    [b"nan", b"inf", b"1e999", b"", b"unavailable", b"\xff\xfe", b"1e30", b"-9999", None, b"[5]"],
)
def test_a_bad_payload_is_a_missing_reading_that_the_model_bridges(bench, payload):
    bench.run(3)
    bench.show(level=payload)
    status = bench.poll()
    assert status["status"] == "degraded" and status["in_control"]
    assert any("level is missing" in text for text in status["warnings"])
    assert np.isnan(bench.log["level"].iloc[-1])


def test_a_silent_sensor_is_bridged_for_twelve_hours_and_control_returns_with_it(bench):
    bench.run(3)
    last, words = bench.readings["level"], []
    for _ in range(16):
        bench.readings["level"] = last
        words.append(bench.poll()["status"])
        bench.advance()
    # The reading is fresh at first, and exactly a step old at the next step.
    assert words[0] == "ok" and words[2:13] == ["degraded"] * 11
    assert words[14:] == ["hand_over"] * 2
    assert bench.poll()["in_control"]


def test_with_no_past_it_waits_for_a_reading(bench):
    del bench.readings["level"]
    assert hands_over(bench, "level has sent nothing")
    bench.now += MINUTE
    bench.show(level=5)
    assert bench.poll()["in_control"]


def outage(bench, pump):
    """The link is down for all of a step but its start, and the plant then runs at `pump`."""
    bench.poll()
    bench.is_up = False
    bench.poll()
    bench.advance(pump)
    bench.now -= MINUTE
    bench.poll()
    bench.is_up, bench.now = True, bench.now + MINUTE
    return bench.poll()


def test_after_an_outage_it_starts_from_the_present_inputs_and_keeps_the_months_peak(tmp_path):
    slow = replace(TANK, inputs=[replace(TANK.inputs[0], max_change=0.1)], tariff=PEAK)
    bench = Bench(tmp_path, controller_of(slow))
    bench.poll()
    bench.advance(pump=2.0)
    assert outage(bench, pump=0.4)["inputs"]["pump"] == pytest.approx(0.4, abs=0.1 + 1e-9)
    past = bench.log.iloc[:1]
    with pytest.warns(UserWarning, match="does not hold the step before"):
        plan = (
            controller_of(slow)
            .start(past)
            .step([5], [1], None, {"demand": 1}, None, [0.4], bench.now)
        )
    assert plan.peak_so_far == 2.0


@pytest.mark.parametrize(("level", "pump"), [(9.0, 2.1), (1.0, 0.0)])
def test_a_switch_during_an_outage_starts_a_least_time(tmp_path, level, pump):
    """At these levels the controller would rather switch back."""
    bench = Bench(tmp_path, controller_of(replace(TANK, inputs=[ON_OFF])), mode="advise")
    for _ in range(4):
        bench.poll()
        bench.advance(2.1 - pump)
    bench.level = level
    assert outage(bench, pump)["inputs"] == {"pump": pump}


def test_one_wrong_time_far_ahead_bars_no_later_step(bench):
    bench.run(2)
    now, bench.now = bench.now, bench.now + 9000 * HOUR
    assert hands_over(bench, "has no price")
    bench.now = now
    assert bench.poll()["in_control"] and len(bench.log) == 3


def test_stopping_is_announced(bench):
    bench.poll()
    bench.service.stopping = True
    bench.service.run()
    assert bench.status["status"] == "hand_over" and "stopped" in bench.status["warnings"][0]
    assert bench.status["valid_until"] == bench.status["time"]


def test_with_no_price_for_now_it_hands_over_until_there_is_one(bench):
    file = bench.folder / "prices.csv"
    PRICES[:24].to_csv(file, header=["price"])
    bench.run(24)
    assert hands_over(bench, "has no price for 2024-03-30 00:00")
    PRICES.to_csv(file, header=["price"])
    bench.advance()
    assert bench.poll()["status"] == "ok"


@pytest.mark.parametrize("name", ["prices.csv", "forecast.csv", "tank.npz"])
def test_a_half_written_file_changes_no_input(tmp_path, name):
    whole, cut = (Bench(tmp_path / part) for part in ("whole", "cut"))
    content = (cut.folder / name).read_bytes()
    cut.run(1)
    # Among these are an empty file, and cuts within the times and the numbers of coming steps.
    for length in range(0, 1200, 17):
        (cut.folder / name).write_bytes(content[:length])
        cut.run(1)
    whole.run(len(cut.commands))
    assert cut.commands == pytest.approx(whole.commands, abs=1e-9) and len(cut.commands) == 72


def test_a_clock_that_is_set_back_stops_control_and_spoils_no_row(bench):
    bench.run(5)
    bench.now -= 3 * HOUR
    assert hands_over(bench, "The clock says")
    bench.now += 30 * HOUR
    bench.advance()
    assert bench.poll()["in_control"]
    assert len(bench.log) == 6 and bench.log.index.is_monotonic_increasing


def test_on_off_inputs_are_not_switched_late_in_a_step(tmp_path):
    bench = Bench(tmp_path, controller_of(replace(TANK, inputs=[ON_OFF])))
    bench.now += 50 * MINUTE
    assert hands_over(bench, "only at the start of a step")
    bench.advance()
    assert bench.poll()["in_control"]


def test_the_status_that_says_how_long_the_inputs_hold_goes_before_them(bench):
    bench.service.poll()
    status = bench.status
    assert [to for to, _ in bench.sent] == ["status", "command", "beat"]
    assert (status["status"], status["warnings"], status["in_control"]) == ("ok", [], True)
    assert status["inputs"] == {"pump": bench.commands[0]}
    assert (status["time"], status["valid_until"]) == (
        START.isoformat(),
        "2024-03-29T01:06:00+00:00",
    )


def test_whatever_happens_no_command_goes_out_but_under_a_status_that_names_it(bench):
    rng = np.random.default_rng(0)
    bench.poll()
    for event in rng.integers(6, size=150):
        if event == 0:
            bench.is_up = not bench.is_up or rng.random() < 0.5
        elif event == 1:
            bench.show(switch=rng.choice(["on", "on", "off"]))
        elif event == 2:
            bench.restart()
        elif event == 3:
            bench.now += 3 * MINUTE
        else:
            bench.advance()
        bench.service.poll()
    status = None
    for address, payload in bench.sent:
        if address == "status":
            status = json.loads(payload)
        else:
            assert status["in_control"] and (
                address == "beat" or status["inputs"]["pump"] == payload
            )
    assert len(bench.commands) > 5


def test_commands_are_repeated_for_as_long_as_they_hold(bench, monkeypatch):
    monkeypatch.setattr(wire, "REPEAT_SECONDS", 0)
    command = bench.poll()["inputs"]["pump"]
    count = len(bench.sent)
    bench.wait(1)
    assert [each for each in bench.sent[count:] if each[0] != "beat"] == [("command", command)] * 2
    bench.show(switch="off")
    assert hands_over(bench, "switch")


def test_the_plan_in_the_status_follows_the_tanks_balance(bench):
    plan = bench.poll()["plan"]
    assert [each["time"] for each in plan] == [time.isoformat() for time in PRICES.index[:12]]
    assert [each["price"] for each in plan] == PRICES[:12].tolist()
    pumps = np.array([each["inputs"]["pump"] for each in plan])
    levels = [each["states"]["level"] for each in plan]
    assert levels == pytest.approx(5 + np.cumsum(pumps - DEMAND[:12]), abs=1e-3)
    assert pumps[0] == pytest.approx(bench.commands[0], abs=1e-5) and np.ptp(pumps) > 1


@pytest.mark.parametrize("position", ["off", b"0", b"unavailable"])
def test_the_switch_ends_control_and_gives_it_back_at_once(bench, position):
    command = bench.poll()["inputs"]["pump"]
    bench.wait(15, pump=command)
    bench.show(switch=position)
    assert hands_over(bench, "switch")
    assert bench.wait(15, switch="ON", pump=0.3)["inputs"] == {"pump": command}
    bench.advance()
    assert bench.poll()["in_control"]
    row = bench.log[["pump", "in_control"]].iloc[0].tolist()
    assert row == pytest.approx([0.75 * command + 0.25 * 0.3, 0.7])


def test_it_takes_up_from_what_was_really_applied(tmp_path):
    bench = Bench(tmp_path, controller_of(SLOW), switch="switch")
    bench.show(switch="off")
    bench.poll()
    bench.advance(pump=1.9, switch="on")
    assert bench.poll()["inputs"]["pump"] == pytest.approx(1.9, abs=0.1 + 1e-9)


def test_a_plant_that_ignores_its_commands_is_left_alone_and_then_tried_again(bench):
    claims = []
    for _ in range(9):
        status = bench.poll()
        claims.append(status["in_control"])
        assert claims[-1] or "Check that the plant takes the commands" in status["warnings"][0]
        bench.advance(pump=0.7 if status["inputs"].get("pump", 0) > 1 else 1.4, level=5.0)
    assert claims == [True, False, False, False] * 2 + [True]
    bench.run(6)
    assert bench.log["in_control"].tolist() == [0] * 12 + [1, 1, 0]
    assert set(bench.log["pump"].iloc[:9]) <= {0.7, 1.4}


def test_a_command_that_is_refused_is_no_control_and_is_tried_again_at_the_next_step(tmp_path):
    bench = Bench(tmp_path, read={"level": "level"})
    bench.refused, reported = {"command"}, []
    bench.service._report = reported.append
    assert hands_over(bench, "command is refused")
    count = len(bench.sent)
    assert not bench.wait(5)["in_control"] and len(bench.sent) == count
    assert not any(status["in_control"] for status in reported)
    bench.refused = set()
    bench.advance()
    assert bench.poll()["in_control"]
    assert np.isnan(bench.log["pump"].iloc[0]) and bench.log["in_control"].iloc[0] == 0


def test_an_input_that_is_never_read_back_is_not_logged_and_ends_control(bench):
    for _ in range(3):
        bench.show(pump="unavailable")
        assert bench.poll()["in_control"]
        bench.advance()
    bench.show(pump="unavailable")
    assert hands_over(bench, "pump has not been read back for 3 hours")
    assert bench.log["pump"].isna().all() and not bench.log["in_control"].any()


def test_single_steps_check_the_last_command_against_the_reading(bench):
    def once():
        bench.restart()
        return bench.service.once()

    assert once()["in_control"]
    bench.advance()
    command = once()["inputs"]["pump"]
    bench.advance(pump=abs(command - 1.05))
    assert "takes the commands" in once()["warnings"][0] and not bench.status["in_control"]
    assert bench.log["in_control"].tolist() == [1, 0, 0]
    assert bench.log["pump"].iloc[1] == pytest.approx(abs(command - 1.05))


def test_a_short_outage_costs_only_itself_and_leaves_no_warning(bench):
    bench.run(2)
    before = bench.poll()
    bench.wait(20, pump=before["inputs"]["pump"])
    bench.is_up = False
    bench.wait(1)
    bench.is_up, count = True, len(bench.sent)
    assert bench.wait(1) == before
    assert [to for to, _ in bench.sent[count:]] == ["status", "command", "beat"]
    bench.advance()
    bench.poll()
    assert bench.log["in_control"].tolist() == [1, 1, 1, 0]


def test_a_step_that_began_in_an_outage_is_planned_anew_and_no_command_comes_late(bench):
    bench.run(2)
    bench.poll()
    bench.is_up, count = False, len(bench.commands)
    for _ in range(3):
        bench.poll()
        bench.advance(pump=1.0)
    bench.poll()
    assert len(bench.commands) == count
    bench.is_up = True
    status = bench.wait(20)
    assert (status["status"], status["warnings"], status["in_control"]) == ("ok", [], True)
    assert bench.commands[count:] == [status["inputs"]["pump"]]
    assert bench.log["pump"].iloc[2:].isna().all() and not bench.log["in_control"].iloc[2:].any()


@pytest.mark.parametrize("plant", [SLOW, replace(TANK, inputs=[ON_OFF])])
def test_control_returns_within_a_step_only_if_that_breaks_no_rule(tmp_path, plant):
    bench = Bench(tmp_path, controller_of(plant))
    command = bench.poll()["inputs"]["pump"]
    for pump, returns in ((command, True), (0 if command > 1 else 2.1, False)):
        bench.is_up = False
        bench.wait(5)
        bench.is_up = True
        assert bench.wait(5, pump=pump)["in_control"] == returns
    assert "only at the start of a step" in bench.status["warnings"][0]


def test_a_log_that_began_at_a_wrong_time_ahead_bars_no_step(bench):
    bench.now += 100 * HOUR
    bench.run(2)
    bench.now = START
    bench.show(level=5.0)
    bench.run(2)
    assert bench.status["in_control"] and bench.log.index.tolist() == [START, START + HOUR]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("jump", "steps", "passed"), [(200, 1, 0), (30, 4, 1), (3, 6, 6)])
def test_a_clock_that_jumps_ahead_and_back_costs_no_step(bench, jump, steps, passed, restarts):
    """It takes so many `steps` at the wrong time, in which so many hours have really `passed`."""
    bench.run(3)
    bench.poll()
    right = bench.now + passed * HOUR
    bench.now += jump * HOUR
    bench.show(level=bench.level)
    bench.run(steps)
    times, bench.now = bench.log.index, right
    bench.show(level=5.0)
    if restarts:
        bench.restart()
    assert "had jumped ahead" in " ".join(bench.poll()["warnings"]) and bench.status["in_control"]
    moved = pd.read_csv(bench.state / "later_rows.csv", index_col="time", parse_dates=True)
    assert moved.index.tolist() == times[times > right].tolist()
    bench.advance()
    assert bench.poll()["in_control"] and bench.log.index[-1] == right + HOUR
    score = bench.status["so_far"]
    bench.restart()
    assert bench.poll()["so_far"]["bill"] == pytest.approx(score["bill"])


@pytest.mark.parametrize(
    "plant", [TANK, replace(TANK, inputs=[ON_OFF]), replace(TANK, tariff=PEAK)]
)
def test_restarts_change_neither_the_inputs_nor_the_score(tmp_path, plant):
    """The steps cross a change to summer time, and the end of a month."""
    steady, killed = (Bench(tmp_path / part, controller_of(plant)) for part in ("a", "b"))
    steady.run(77)
    for _ in range(11):
        killed.run(1, restarts=True)
        killed.run(6)
    pd.testing.assert_frame_equal(killed.log, steady.log, atol=1e-6)
    assert len(set(steady.commands)) > 1 and len(killed.log) == 77
    assert killed.status["so_far"]["bill"] == pytest.approx(steady.status["so_far"]["bill"], 1e-5)
