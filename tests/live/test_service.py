"""What the service does at each fault, with a link and a clock that the test holds."""

import errno
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bench import DEMAND, HOUR, PRICES, START, TANK, Bench, controller_of

from koopman_enmpc import InputError, Tariff, Variable
from koopman_enmpc.live import service
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS

MINUTE = pd.Timedelta(minutes=1)
ON_OFF = Variable("pump", 0, 2.1, 1, "kW", levels=(0, 2.1), min_on_hours=3, min_off_hours=3)
PEAK = Tariff(fee=10, peak=2, timezone="Europe/Vienna")


@pytest.fixture(autouse=True)
def _no_pause(monkeypatch):
    monkeypatch.setattr(service, "RETRY_SECONDS", 0)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, switch="switch", heartbeat="beat")


def hands_over(bench, words):
    """At the next poll, and with no further command."""
    before, status = len(bench.commands), bench.poll()
    assert (status["status"], status["inputs"], status["in_control"]) == ("hand_over", {}, False)
    assert words in status["warnings"][0]
    return len(bench.commands) == before


def test_a_step_writes_a_status_that_says_how_long_its_inputs_hold_and_then_those(bench):
    status = bench.poll()
    assert [to for to, _ in bench.sent] == ["status", "status", "command", "beat"]
    assert (status["status"], status["warnings"], status["in_control"]) == ("ok", [], True)
    assert status["inputs"] == {"pump": bench.commands[0]}
    assert (status["time"], status["valid_until"]) == (
        START.isoformat(),
        "2024-03-29T01:06:00+00:00",
    )
    bench.now += 30 * MINUTE
    bench.poll()
    assert len(bench.commands) == 1


def test_by_default_it_only_advises_and_logs_what_the_plant_did(tmp_path):
    bench = Bench(tmp_path, mode=None, heartbeat="beat")
    bench.run(5)
    assert {to for to, _ in bench.sent} == {"status"}
    assert bench.status["inputs"] and not bench.status["in_control"]
    assert bench.log["pump"].tolist()[:-1] == [1] * 4


def test_the_log_holds_means_over_the_step_and_feeds_fit(bench):
    bench.run(3)
    bench.poll()
    for minutes, pump in ((15, 2.0), (45, 0.4)):
        bench.now += minutes * MINUTE
        bench.show(pump=pump, demand=0.6, level=4.0)
        bench.poll()
    [[episode]] = read_logs([bench.folder / "operation.csv"], TANK, 3, DEFAULT_OPTIONS)
    assert episode["pump"].iloc[3] == pytest.approx(0.25 * 2.0 + 0.75 * 0.4)
    assert episode["demand"].iloc[3] == pytest.approx(0.25 * DEMAND.iloc[3] + 0.75 * 0.6)
    assert episode["pump"].iloc[:3].tolist() == pytest.approx(bench.commands[:3])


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


@pytest.mark.parametrize("position", ["off", b"0", b"unavailable"])
def test_the_switch_ends_control_at_once_and_it_returns_at_a_steps_start(bench, position):
    bench.poll()
    bench.now += 10 * MINUTE
    bench.show(switch=position, pump=0.3)
    assert hands_over(bench, "switch")
    bench.show(switch="ON")
    assert hands_over(bench, "switch")
    bench.advance(pump=0.3)
    assert bench.poll()["in_control"]
    assert bench.log[["pump", "in_control"]].iloc[0].tolist() == [0.3, 0]


def test_it_takes_up_from_what_was_really_applied(tmp_path):
    slow = replace(TANK, inputs=[replace(TANK.inputs[0], max_change=0.1)])
    bench = Bench(tmp_path, controller_of(slow))
    bench.poll()
    bench.advance(pump=1.9)
    status = bench.poll()
    assert 1.8 - 1e-9 <= bench.commands[-1] <= 2.0 + 1e-9
    assert "Check that the plant takes the commands" in " ".join(status["warnings"])


def test_a_lost_link_costs_its_steps_and_no_command_comes_late(bench):
    bench.run(2)
    bench.poll()
    bench.is_up, count = False, len(bench.commands)
    for _ in range(3):
        bench.poll()
        bench.advance(pump=1.0)
    bench.poll()
    bench.is_up, bench.now = True, bench.now + 20 * MINUTE
    assert hands_over(bench, "The link is down") and len(bench.commands) == count
    bench.advance()
    assert bench.poll()["in_control"]
    assert bench.log["pump"].iloc[2:5].isna().all()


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
    bench = Bench(tmp_path, controller_of(replace(TANK, inputs=[ON_OFF])))
    for _ in range(4):
        bench.poll()
        bench.advance(2.1 - pump)
    bench.level = level
    assert outage(bench, pump)["inputs"] == {"pump": pump}


def test_a_few_minutes_of_readings_do_not_stand_for_a_step(bench):
    bench.poll()
    sent, bench.now = bench.commands[0], bench.now + 55 * MINUTE
    bench.show(pump=0.123)
    bench.restart()
    bench.poll()
    bench.advance(pump=0.123)
    bench.poll()
    assert bench.log[["pump", "in_control"]].iloc[0].tolist() == pytest.approx([sent, 0])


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


@pytest.mark.parametrize(
    "plant", [TANK, replace(TANK, inputs=[ON_OFF]), replace(TANK, tariff=PEAK)]
)
def test_restarts_change_neither_the_inputs_nor_the_score(tmp_path, plant):
    """The steps cross a change to summer time, and the end of a month."""
    steady, killed = (Bench(tmp_path / part, controller_of(plant)) for part in ("a", "b"))
    steady.run(77)
    for _ in range(11):
        killed.restart()
        killed.run(7)
    assert killed.commands == pytest.approx(steady.commands, abs=1e-6)
    assert len(set(steady.commands)) > 1 and len(killed.log) == 77
    assert killed.status["so_far"]["bill"] == pytest.approx(steady.status["so_far"]["bill"], 1e-5)


def test_the_score_is_the_bill_worked_out_by_hand(tmp_path):
    promise = {"verdict": "run", "bill_per_week": 9.5}
    bench = Bench(tmp_path, controller_of(replace(TANK, tariff=PEAK), promise=promise))
    pumps = np.resize([1.5, 0.5, 1.0], 75)
    pumps[[3, 72]] = 2.0, 1.8  # April begins with step 70, in Vienna.
    for step, pump in enumerate(pumps.tolist()):
        bench.poll()
        bench.advance(pump, **{"level": 10.5} if step in (7, 8) else {})
    score = bench.poll()["so_far"]
    assert score["bill"] == pytest.approx(pumps @ (PRICES[:75] + 10) / 1000 + 2 * (2.0 + 1.8))
    assert (score["hours"], score["hours_out_of_bounds"]) == (75, 2)
    assert bench.status["promised"] == promise


def test_on_off_inputs_are_not_switched_late_in_a_step(tmp_path):
    bench = Bench(tmp_path, controller_of(replace(TANK, inputs=[ON_OFF])))
    bench.now += 50 * MINUTE
    assert hands_over(bench, "only at the start of a step")
    bench.advance()
    assert bench.poll()["in_control"]


def test_a_restart_within_a_step_keeps_its_one_row(bench):
    bench.run(2)
    bench.poll()
    level, bench.now = bench.level, bench.now + 20 * MINUTE
    bench.show(level=level + 0.2)
    bench.restart()
    assert bench.poll()["in_control"]
    assert bench.log.index[-1] == START + 2 * HOUR and len(bench.log) == 3
    assert bench.log["level"].iloc[-1] == pytest.approx(level)


def test_a_line_that_a_power_cut_left_unfinished_is_all_that_is_lost(bench):
    bench.run(4)
    file = bench.folder / "operation.csv"
    file.write_bytes(file.read_bytes()[:-9])
    bench.run(2, restarts=True)
    assert bench.log.index.hour.tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize("kept", [1, 3])
def test_a_log_that_an_editor_saved_with_no_last_line_end_loses_no_row(bench, kept):
    bench.run(2)
    file = bench.folder / "operation.csv"
    file.write_bytes(b"\r\n".join(file.read_bytes().splitlines()[:kept]))
    bench.run(1, restarts=True)
    assert bench.log.index.hour.tolist() == [0, 1, 2][-kept:]


def test_a_full_disk_spoils_no_row_and_stops_no_control(bench, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    bench.run(3)
    before = (bench.folder / "operation.csv").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        bench.run(3)
    assert (bench.folder / "operation.csv").read_bytes() == before
    assert bench.status["in_control"] and "No space left" in bench.status["warnings"][-1]
    assert bench.poll()["status"] == "ok"
    assert bench.log["pump"].tolist() == pytest.approx(bench.commands)


def test_a_log_that_is_moved_away_is_begun_anew(bench):
    bench.run(3)
    (bench.folder / "operation.csv").unlink()
    bench.run(2)
    assert bench.log.index.hour.tolist() == [2, 3, 4]


def test_a_second_copy_on_the_same_log_is_refused(bench):
    with pytest.raises(InputError, match="Another `run` is writing"):
        service.Service(RunFile.read(bench.file), link=bench)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,level\n", "has no column for pump, demand"),
        ("time,level,pump,demand\n2024-03-01 00:00,1,1,1\n", "line 2: it needs a time with"),
        ("time,level,pump,demand\n2024-03-01T00:00Z,1,x,1\n", "line 2: it holds something"),
        ("time,level,pump,demand\n" + "2024-03-01T00:00Z,1,1,1\n" * 2, "line 3: it is not of a"),
        ("a shopping list", "has no column for time"),
    ],
)
def test_a_file_that_is_no_log_is_refused_and_left_alone(bench, text, words):
    file = bench.folder / "operation.csv"
    file.write_text(text)
    with pytest.raises(InputError, match=words):
        bench.restart()
    assert file.read_text() == text


def test_a_refitted_controller_is_taken_up_at_the_next_step_unless_it_is_unfit(bench):
    def after_saving(controller):
        controller.save(bench.folder / "tank.npz")
        bench.advance()
        return bench.poll()

    bench.poll()
    in_the_middle = replace(controller_of().input_limits, bounds=np.zeros((1, 2)))
    held = controller_of(input_limits=in_the_middle, promise={"verdict": "trial"})
    assert after_saving(held)["inputs"]["pump"] == pytest.approx(1.05)
    narrow = replace(TANK, states=[Variable("level", 4.0, 8.0, 5.0, "m")])
    after_saving(controller_of(narrow, input_limits=in_the_middle))
    assert bench.log["level_lower"].iloc[-2:].tolist() == [0, 4]
    for unfit, words in [
        (controller_of(promise={"verdict": "do not run"}), "Its verdict is `do not run`"),
        (controller_of(replace(TANK, step_minutes=30)), "other variables, units or steps"),
    ]:
        status = after_saving(unfit)
        assert words in status["warnings"][0] and status["inputs"]["pump"] == pytest.approx(1.05)
