"""Logs that come in parts, that are written on change, or that a plan takes up from."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.plant_present import read_present
from koopman_enmpc.readers.tables.options import ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")
START = pd.Timestamp("2024-01-15", tz="UTC")
HEADER = "time,room,heat,outdoor"


def at(minutes):
    return f"{START + pd.Timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%SZ}"


def sampled(minutes):
    """The room gains a degree every ten hours, and the heat a kW every hour up to 4."""
    return [f"{at(m)},{20 + m % 1440 / 600:.4f},{m // 60 % 5},5" for m in minutes]


def history(room, heat=None, outdoor=None, time="last_changed"):
    tags = {"room": room, "heat": heat or {0: 3}, "outdoor": outdoor or {0: 5}}
    rows = (f"{tag},{value},{at(m)}" for tag in tags for m, value in tags[tag].items())
    return [f"entity_id,state,{time}", *rows]


def test_days_join_in_any_order_and_may_overlap(write, episodes):
    parts = [range(240, 361, 15), range(0, 120, 15), range(120, 300, 15)]
    paths = [write(HEADER, *sampled(part), name=f"{n}.csv") for n, part in enumerate(parts)]
    (episode,) = episodes(*paths)
    assert episode.heat.tolist()[:-1] == [0, 1, 2, 3, 4, 0]
    assert episode.room.tolist() == [20, 20.1, 20.2, 20.3, 20.4, 20.5, 20.6]


def test_logs_of_other_weeks_stay_apart(write, house):
    paths = [write(HEADER, *sampled([m, m + 60]), name=f"{m}.csv") for m in (0, 14_400)]
    assert len(read_logs(paths, house, 3, ReadOptions())) == 2


def test_a_counter_runs_on_from_one_file_to_the_next(write, episodes):
    rows = [f"{at(60 * n)},21,{count},5" for n, count in enumerate([800, 802, 805, 806])]
    header = "time,room,heat [kWh],outdoor"
    (episode,) = episodes(write(header, *rows[:2]), write(header, *rows[2:], name="b.csv"))
    assert episode.heat.tolist()[:-1] == [2, 3, 1]


@pytest.fixture
def points(write):
    def write_point(name, header, *values):
        rows = (f"{at(30 * n)},{value}" for n, value in enumerate(values))
        return write(f"time,{header}", *rows, name=f"{name}.csv")

    return write_point


def test_single_points_go_by_their_header_or_their_file(points, episodes):
    room, heat = points("a", "room", 20, 21, 22), points("heat", "value [W]", 1000, 3000, 0)
    garden = points("garden", "value", 4, 6, 8)
    (episode,) = episodes(room, heat, garden, tags={"outdoor": "garden"})
    assert episode.iloc[0].tolist() == [20, 2, 5]
    with pytest.raises(InputError, match=r"a.csv and 1 more has no column 'outdoor'"):
        episodes(room, heat)


def test_the_name_of_a_points_file_may_hold_its_date(points, episodes):
    room, heat = points("room_2024-01-15", "value", 20, 21, 22), points("heat", "value", 1, 3, 0)
    (episode,) = episodes(room, heat, points("20240115 outdoor", "value", 4, 6, 8))
    assert episode.iloc[0].tolist() == [20, 2, 5]


@pytest.mark.parametrize("lines", [[], ["time,room,heat,outdoor"]])
def test_a_file_that_has_no_rows_yet_is_passed_over(write, episodes, lines):
    rows = (f"{at(60 * n)},21,3,5" for n in range(3))
    old, new = write("time,room,heat,outdoor", *rows), write(*lines, name="today.csv")
    with pytest.warns(UserWarning, match=r"without .*today.csv, which has no rows"):
        assert [len(episode) for episode in episodes(old, new)] == [3]
    with pytest.raises(InputError, match=r"today.csv (is empty|has no data rows)"):
        episodes(new, new)


def test_a_history_may_name_its_tag_and_unit_in_the_first_record_alone(write, episodes):
    def history(tag, unit, values):
        first, *later = ({"state": v, "last_changed": at(60 * n)} for n, v in enumerate(values))
        return [{"entity_id": tag, "attributes": {"unit_of_measurement": unit}, **first}, *later]

    tags = [("room", "°C", [20, 21, 22]), ("heat", "W", [1000, 3000, 0])]
    histories = [history(*each) for each in [*tags, ("outdoor", "°F", [41, 50, 59])]]
    (episode,) = episodes(write(json.dumps(histories), name="history.json"))
    assert episode.to_numpy()[:2].tolist() == [[20, 1, 5], [21, 3, 10]]


def test_points_that_do_not_belong_together_are_refused_by_file(points, write, episodes):
    paths = [points(name, name, 20, 20, 20) for name in ("room", "outdoor")]
    heat = points("heat", "heat", 1, 2, 3)
    with pytest.raises(InputError, match=r"heat.csv and .*other.csv give 'heat'"):
        episodes(*paths, heat, points("other", "heat", 3, 3, 3))
    with pytest.raises(InputError, match=r"local.csv cannot be joined.*--timezone"):
        episodes(*paths, write("time,heat", "2024-01-15 01:00,1", name="local.csv"))


def test_a_fault_in_a_part_names_that_file(write, episodes):
    later = [*sampled([120, 135]), f"{at(150)},20,-999,5", *sampled([165, 180])]
    paths = write(HEADER, *sampled(range(0, 120, 15))), write(HEADER, *later, name="b.csv")
    with pytest.warns(UserWarning, match=r"line 4 of .*b.csv"):
        assert episodes(*paths)[0].heat.tolist()[:-1] == [0, 1, 2]


def test_tables_one_below_the_other_join_too(write, episodes):
    blocks = [[f"time,{name}", f"{at(0)},{a}", f"{at(60)},{b}", ""] for name, a, b in
              [("room", 20, 21), ("heat", 1, 2), ("outdoor", 5, 6)]]  # fmt: skip
    (episode,) = episodes(write(*(line for block in blocks for line in block)))
    assert episode.to_numpy().tolist() == [[20, 1, 5], [21, 2, 6]]


RISING = {0: 20.0, 7: 20.1, 19: 20.2, 40: 20.3, 60: 20.4}


@pytest.mark.parametrize("time", ["last_changed", "time"])
def test_a_state_that_is_written_on_change_rests_between_its_rows(write, episodes, time):
    outdoor = {60 * n: 5 + n for n in range(7) if n != 3}
    (episode,) = episodes(write(*history(RISING | {250: 20.5}, outdoor=outdoor, time=time)))
    assert episode.room.tolist() == [20, 20.4, 20.4, 20.4, 20.4, 20.5, 20.5]
    assert episode.outdoor.tolist()[:-1] == [5, 6, 7, 7, 9, 10]


@pytest.mark.parametrize("between", [{240: 22.0}, {70: "unavailable", 240: 20.4}])
def test_such_a_state_is_not_held_over_an_outage(write, episodes, between):
    found = episodes(write(*history(RISING | between | {300: between[240] + 0.1})))
    assert [list(episode.index.hour) for episode in found] == [[0, 1], [4, 5]]


def test_a_sampled_state_is_not_held_over_its_gap(write, episodes):
    room = {m: 20 + m / 6000 for m in [*range(0, 61, 10), *range(240, 301, 10)]}
    found = episodes(write(*history(room, dict.fromkeys(range(0, 301, 60), 3), time="time",
                                    outdoor=dict.fromkeys(range(0, 301, 60), 5))))  # fmt: skip
    assert [list(episode.index.hour) for episode in found] == [[0, 1], [4, 5]]


def test_a_counter_that_is_written_on_change_stands_still_between(write, episodes):
    heat = {10 * n: 600 + n / 2 for n in range(7)} | {185: 603.1}
    lines = history(RISING, heat, {0: 5, 300: 6})
    (episode,) = episodes(write(*lines), log_units={"heat": "kWh"})
    assert episode.heat.tolist()[:-1] == pytest.approx([3, 0.048, 0.048, 0.004, 0])


@pytest.fixture
def present(write, house):
    def read(*lines, minutes=180, **options):
        now = START + pd.Timedelta(minutes=minutes)
        return read_present(write(*lines), house, now, True, ReadOptions(**options))

    return read


@pytest.mark.parametrize(("first", "last"), [(0, 175), (2, 177), (0, 165), (0, 180)])
def test_the_present_is_the_last_reading(present, first, last):
    past, now = present(HEADER, *sampled(range(first, last + 1, 5)))
    assert now.room == pytest.approx(20 + last / 600, abs=1e-4)
    assert past.heat[at(120)] == pytest.approx(2, abs=0.04)


def test_rows_after_the_start_are_left_out(present):
    past, now = present(HEADER, *sampled(range(2, 300, 5)))
    assert (now.room, past.index[-1].hour) == (20.295, 3)


def test_a_history_gives_its_last_state_while_anything_is_written(present):
    lines = history(RISING, outdoor={0: 5, 150: 6})
    past, now = present(*lines)
    assert (now.room, past.outdoor[at(120)]) == (20.4, 5.5)
    with pytest.raises(InputError, match="is stale"):
        present(*lines, minutes=240)


def test_a_state_that_has_long_been_silent_is_doubted_and_then_stale(present):
    lines = history(RISING, outdoor={60 * n: n for n in range(12)})
    with pytest.warns(UserWarning, match="'room' from 240 minutes before"):
        assert present(*lines, minutes=300).present.room == 20.4
    with pytest.raises(InputError, match="is stale"):
        present(*lines, minutes=600)


@pytest.mark.parametrize("minutes", [range(0, 131, 5), range(0, 121, 60), [0.1, 60.1, 120.1]])
def test_a_logger_that_has_stopped_is_stale(present, minutes):
    with pytest.raises(InputError, match="is stale"):
        present(HEADER, *sampled(minutes))


def test_a_counter_is_carried_up_to_the_present(present):
    rows = (f"{at(m)},21,{900 + m / 20},5" for m in range(0, 176, 5))
    past, _ = present("time,room,heat [kWh],outdoor", *rows)
    assert past.heat[at(120)] == pytest.approx(3)


def test_a_missing_drive_does_not_hide_a_fresh_state(present):
    rows = sampled([0, 60])
    with pytest.warns(UserWarning, match="'outdoor' is missing.*last value stands in"):
        past, now = present(HEADER, *rows, f"{at(120)},21,2,n/a", f"{at(180)},22,2,n/a")
    assert (now.room, past.outdoor[at(120)]) == (22, 5)
    with pytest.warns(UserWarning, match="'heat' is missing.*without a past"):
        past, now = present(HEADER, *rows, f"{at(120)},21,n/a,5", f"{at(180)},22,n/a,5")
    assert (now.room, past.index[-1].hour) == (22, 2)


def test_a_log_that_has_just_begun_gives_the_present_and_no_past(present):
    with pytest.warns(UserWarning, match="No whole step has"):
        past, now = present(HEADER, *sampled([170, 175]))
    assert (past, now.room) == (None, 20.2917)


def test_a_tag_may_be_meant_for_the_forecast(present):
    past, _ = present(HEADER, *sampled([120, 180]), tags={"outdoor": "temperature_2m"})
    assert past.outdoor.iloc[0] == 5


@pytest.mark.parametrize(
    ("hours", "steps"), [([24] * 8, [191]), ([200, 120], [200, 119]), ([24] * 3 + [120], [72, 119])]
)
def test_a_fit_keeps_a_long_file_apart_so_that_it_is_not_held_out_whole(example, hours, steps):
    times = pd.date_range("2024-01-01", periods=sum(hours), freq="h", tz="UTC", name="time")
    wave = np.sin(np.arange(len(times)))
    log = pd.DataFrame({"Ts": 21 + wave, "heater": 2 + wave, "outdoor": 5 + wave}, times)
    files = [log[end - length : end] for length, end in zip(hours, np.cumsum(hours), strict=True)]
    logs = read_logs(files, example("house"), 3, ReadOptions(), by_file=True)
    assert [len(episode) - 1 for [episode] in logs] == steps


@pytest.mark.parametrize(("switch", "last", "warns"), [(185, 190, 1), (180, 190, 0), (185, 300, 0)])
def test_a_switch_since_the_step_began_draws_a_warning(write, house, switch, last, warns):
    heat = replace(house.inputs[0], levels=(0, 6), min_on_hours=2)
    lines = [f"{at(m)},21,{6 * (m >= switch)},5" for m in range(0, last + 1, 5)]
    path = write("time,room,heat,outdoor", *lines)
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_present(path, replace(house, inputs=[heat]), START + pd.Timedelta(hours=3), True)
    assert sum("switched after the plan's start" in str(w.message) for w in caught) == warns
