"""The service's log holds what happened, whenever the service dies and whatever the disk does."""

import errno
import io
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bench import DEMAND, HOUR, MINUTE, PEAK, PRICES, START, TANK, Bench, controller_of

from koopman_enmpc import InputError, Tariff, Variable
from koopman_enmpc.live import service
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.log_file import rows_in
from koopman_enmpc.live.score import Score
from koopman_enmpc.live.tenure import Tenure
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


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


def test_the_score_leaves_out_a_meters_fault_code():
    plant = replace(TANK, power_input=None, power=Variable("meter", 0, 4, 1, "kW"))
    times = pd.date_range("2024-03-01", periods=4, freq="h", tz="UTC")
    steady = {"level": 5.0, "pump": 1.0, "demand": 1.0, "price": 100.0, "in_control": 1}
    score = Score()
    score.add(plant, pd.DataFrame(steady | {"meter": [2, -9999, 3, np.nan]}, times))
    assert (score.as_dict()["hours"], score.as_dict()["bill"]) == (2, pytest.approx(0.5))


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
    bench.restart()
    bench.run(2, restarts=True)
    assert bench.log.index.hour.tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize(("kept", "is_running"), [(1, False), (3, False), (3, True)])
def test_a_log_that_an_editor_saved_with_no_last_line_end_loses_no_row(bench, kept, is_running):
    bench.run(2)
    file = bench.folder / "operation.csv"
    file.write_bytes(b"\r\n".join(file.read_bytes().splitlines()[:kept]))
    if not is_running:
        bench.restart()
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
    assert bench.log["pump"].tolist()[:-1] == pytest.approx(bench.commands[:-1])


@pytest.mark.parametrize("calls", [0, 1])
def test_a_kill_while_a_row_is_replaced_by_a_shorter_one_leaves_a_log(bench, monkeypatch, calls):
    class Killed(io.FileIO):
        left = calls

        def change(self, how, *arguments):
            if not self.left:
                raise SystemExit
            self.left -= 1
            return how(*arguments)

        def write(self, content):
            return self.change(super().write, content)

        def truncate(self, size=None):
            return self.change(super().truncate, size)

    bench.run(2)
    bench.show(level=5.123456789)
    bench.poll()
    logbook = bench.service.steps.logbook
    logbook.amend({"level": 5})
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "fdopen", lambda descriptor, *_, **__: Killed(descriptor, "r+"))
        logbook.flush()
    bench.restart()
    assert bench.poll()["in_control"] and bench.log["in_control"].tolist() == [1, 1, 0]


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


@pytest.mark.parametrize("reads_back", [True, False])
@pytest.mark.parametrize("minutes", [0, 20, 40, 59])
def test_a_kill_leaves_no_claim_on_its_step(tmp_path, minutes, reads_back):
    bench = Bench(tmp_path, **{} if reads_back else {"read": {"level": "level"}})
    bench.run(2)
    sent = bench.commands[:]
    bench.wait(minutes, pump=bench.poll()["inputs"]["pump"])
    at_the_kill = bench.log
    bench.advance(pump=0.123)
    bench.restart()
    assert bench.poll()["status"] == "ok"
    for log in (at_the_kill, bench.log.iloc[:3]):
        assert log["in_control"].tolist() == [1, 1, 0] and np.isnan(log["pump"].iloc[2])
        assert log["pump"].iloc[:2].tolist() == pytest.approx([sent[0], sent[-1]])
    assert bench.status["so_far"]["in_control"]["hours"] == 2


@pytest.mark.parametrize(("minutes", "share"), [(3, 1), (20, 0.6), (55, 0)])
def test_after_a_restart_only_nearly_all_of_a_step_stands_for_it(bench, minutes, share):
    bench.poll()
    bench.restart()
    bench.wait(minutes)
    bench.advance()
    bench.poll()
    assert bench.log["in_control"].iloc[0] == share
    assert np.isnan(bench.log["pump"].iloc[0]) == (share < 1)


@pytest.mark.parametrize(
    ("pause", "row"), [(60, {"pump": 1, "in_control": 1}), (1500, {"in_control": 0.5})]
)
def test_a_loop_that_stood_still_claims_nothing_of_that_time(bench, pause, row):
    tenure = Tenure(RunFile.read(bench.file).settings, TANK, is_simulated=False)
    tenure.note({"pump": 1})
    for second in [*range(600), *range(600 + pause, 3601)]:
        tenure.count(second)
    assert tenure.outcome({"pump": 1}) == row


def test_a_log_of_the_last_release_is_continued(bench):
    file = bench.folder / "operation.csv"
    old = "2024-03-28T22:00:00+00:00,5,1.5,1,0,10,40,1\n"
    old += "2024-03-28T23:00:00+00:00,5.5,0.5,1,0,10,60,1\n"
    file.write_text(f"time,level,pump,demand,level_lower,level_upper,price,in_control\n{old}")
    bench.restart()
    assert bench.poll()["status"] == "ok"
    assert bench.status["so_far"]["in_control"]["bill"] == pytest.approx(0.06 + 0.03)
    assert file.read_text().splitlines()[1:3] == [f"{line}," for line in old.splitlines()]


def test_a_series_that_the_forecast_gains_gets_a_column(tmp_path):
    open_above = replace(TANK, states=[replace(TANK.states[0], enforce="lower")])
    bench = Bench(tmp_path, controller_of(open_above))
    bench.run(2)
    DEMAND.to_frame("demand").assign(level_upper=8).to_csv(tmp_path / "forecast.csv")
    bench.run(2)
    assert bench.log["level_upper"].fillna(0).tolist() == [0, 0, 8, 8]
    assert bench.log["in_control"].tolist() == [1, 1, 1, 0]


def test_the_tail_of_the_log_is_whole_rows(bench):
    bench.run(40)
    file = bench.service.steps.logbook.file
    for wanted in (10, 30, 1000):
        rows = rows_in(file.tail(wanted))
        assert len(rows) == pytest.approx(min(wanted, 40), abs=4)
        pd.testing.assert_frame_equal(rows, bench.log.iloc[-len(rows) :].astype(float))


@pytest.mark.parametrize("is_escaped", [True, False])
def test_a_name_that_a_spreadsheet_would_run_stays_text(tmp_path, is_escaped):
    plant = replace(TANK, states=[replace(TANK.states[0], name="-dT")])
    bench = Bench(tmp_path, controller_of(plant), read={"-dT": "level", "pump": "pump"})
    bench.run(2)
    file = tmp_path / "operation.csv"
    assert file.read_text().startswith("time,'-dT,pump")
    if not is_escaped:
        file.write_text(file.read_text().replace("'", ""))
    bench.run(2, restarts=True)
    assert bench.log.iloc[:, 0].notna().sum() == 4


def test_the_score_has_wear_and_starts_and_counts_an_overload_as_a_violation(tmp_path):
    pump = replace(TANK.inputs[0], levels=(0, 1, 2.1), wear=0.1, start_cost=3)
    plant = replace(TANK, inputs=[pump], tariff=Tariff(max_import=2))
    bench, pumps = Bench(tmp_path, controller_of(plant), mode="advise"), np.array([0, 1, 0, 2.1, 1])
    for value in pumps.tolist():
        bench.poll()
        bench.advance(value)
    for _ in range(2):
        score = bench.poll()["so_far"]
        assert score["bill"] == pytest.approx(pumps @ PRICES[:5] / 1000 + 0.1 * 4.1 + 2 * 3)
        assert score["hours_out_of_bounds"] == 1
        bench.restart()
