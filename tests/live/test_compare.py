"""Days of the own control, the measured saving, and the stop of a controller that does harm."""

import numpy as np
import pandas as pd
import pytest
from bench import HOUR, START, Bench, controller_of

from koopman_enmpc.operation.savings.draw import is_own_day


def after_weeks(folder, pump=1.0, level=5.0, **changes):
    """Its log has ten weeks, in which every fourth day ran on 1 kW under the own control."""
    times = pd.date_range(end=START - HOUR, periods=70 * 24, freq="h", name="time")
    rng, is_own = np.random.default_rng(0), times.day_of_year % 4 == 0
    columns = {
        "level": np.where(is_own | (times.hour % 23 < 2), 5.0, level)
        + rng.normal(0, 0.01, len(times)),
        "pump": np.where(is_own, 1.0, pump) + rng.normal(0, 0.02, len(times)),
        "demand": 1.0,
        "price": 50.0,
        "in_control": 1 - is_own,
        "own_day": 1 * is_own,
    }
    pd.DataFrame(columns, times).to_csv(folder / "operation.csv")
    controller = controller_of(promise={"verdict": "trial"})
    return Bench(folder, controller, **{"switch": "switch", "page": "status.html"} | changes)


def test_the_drawn_days_go_whole_to_the_own_control_whatever_restarts_come(tmp_path):
    bench = Bench(tmp_path, compare=0.5)
    for hour in range(0, 96, 4):
        bench.now, bench.level = START + hour * HOUR, 5.0
        bench.show(level=5.0)
        bench.restart()
        status = bench.poll()
        assert status["in_control"] or "drawn for the plant's own control" in status["warnings"][0]
        bench.advance()
        bench.poll()
    log = bench.log.iloc[::2]
    drawn = [is_own_day(controller_of(), time, 0.5) for time in log.index]
    assert log["own_day"].tolist() == drawn == (1 - log["in_control"]).tolist()
    assert sum(drawn) == 12 and (log["pump"][drawn] == 1).all()


@pytest.mark.parametrize("changes", [{"mode": "advise"}, {"compare": 0}, {"switch": "off"}])
def test_no_day_is_drawn_where_the_controller_could_not_have_it(tmp_path, changes):
    bench = Bench(tmp_path, **{"compare": 0.5} | changes)
    bench.show(off="off")
    bench.run(2)
    assert "own_day" not in bench.log


def test_the_status_and_the_page_carry_the_saving_which_ends_the_warning_of_a_trial(tmp_path):
    bench = after_weeks(tmp_path, pump=0.8)
    status = bench.poll()
    measured = status["measured"]
    assert measured["method"] == "random days" and "trial" not in " ".join(status["warnings"])
    assert measured["relative_to_own_control"] == pytest.approx(0.8, abs=0.01)
    assert measured["saving"] == pytest.approx(0.2 * 0.05 * measured["hours"], rel=0.05)
    assert f"{measured['saving']:.2f} saved, or 20%" in (tmp_path / "status.html").read_text()


@pytest.mark.parametrize("way_back", ["switch", "file", "file while it is down"])
@pytest.mark.parametrize(("harm", "words"), [({"pump": 1.3}, "dearer"), ({"level": 12}, "bounds")])
def test_a_harmful_controller_stays_stopped_until_a_person_puts_it_back(
    tmp_path, harm, words, way_back
):
    bench = after_weeks(tmp_path, **harm)
    reason = bench.poll()["warnings"][0]
    assert words in reason and "off and on again" in reason and "stopped.txt" in reason

    # None of this is a person's decision, and the evidence is not needed again.
    bench.wait(1, switch="unavailable")
    bench.wait(1, switch="on")
    controller_of(horizon=10).save(tmp_path / "tank.npz")
    bench.advance()
    bench.restart()
    count = len(bench.sent)
    assert bench.poll()["warnings"][0] == reason
    assert {to for to, _ in bench.sent[count:]} == {"status"}

    if way_back == "switch":
        bench.wait(1, switch="off")
        bench.show(switch="on")
    else:
        (bench.state / "stopped.txt").unlink()
    if way_back == "file while it is down":
        bench.restart()
    assert bench.poll()["in_control"]
    bench.now += 24 * HOUR
    bench.show(level=5.0)
    bench.restart()
    assert bench.poll()["in_control"]


def test_a_single_step_is_stopped_before_it_sends_a_command(tmp_path):
    bench = after_weeks(tmp_path, pump=1.3)
    assert "dearer" in bench.service.once()["warnings"][0] and not bench.commands


def test_advice_is_not_stopped(tmp_path):
    bench = after_weeks(tmp_path, pump=1.3, mode="advise")
    assert bench.poll()["inputs"] and bench.status["measured"]["saving_range"][1] < 0
