"""A quick logger may write one time twice. Two loggers, or a clock change, are another matter."""

import logging

import pandas as pd
import pytest

from koopman_enmpc.errors import InputError

pytestmark = pytest.mark.usefixtures("no_warnings")
HEADER = "time,room,outdoor,heat"


def rows(minutes, heats, day="2024-01-15", zone="Z"):
    times = pd.Timestamp(day) + pd.to_timedelta(list(minutes), unit="min")
    return [f"{t:%Y-%m-%dT%H:%M:%S}{zone},21,5,{v}" for t, v in zip(times, heats, strict=True)]


@pytest.mark.parametrize("zone", ["Z", ""])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_the_later_row_serves(write, episodes, caplog, order, zone):
    minutes = sorted([*range(0, 121, 10), 20, 70, 70, 80])
    heats = [1, 1, 5, 4, 1, 1, 1, 2, 0, 6, 2, 3, 5, 2, 2, 2, 2]
    with caplog.at_level(logging.INFO):
        (found,) = episodes(write(HEADER, *rows(minutes, heats, zone=zone)[::order]))
    assert found.heat.iloc[:2].tolist() == [1.5, 2.5]
    assert "3 time(s) have rows that differ; took the later row" in caplog.text


def test_a_tag_may_change_twice_in_a_second(write, episodes):
    lines = [
        f"{tag},{v},2024-01-15T0{n}:00Z"
        for n in range(5)
        for tag, v in [("room", 21), ("outdoor", 5)]
    ]
    changes = [("00:00", 2), ("00:30", 6), ("00:30", 0), ("02:15", 4), ("03:00", 1)]
    lines += [f"heat,{value},2024-01-15T{clock}Z" for clock, value in changes]
    (found,) = episodes(write("entity_id,state,last_changed", *lines))
    assert found.heat.iloc[:4].tolist() == [1, 0, 3, 1]


@pytest.mark.parametrize(
    "minutes",
    [
        [0, 60, 60, 120, 180],
        sorted([*range(0, 121, 5)] * 2),
        [*range(0, 180, 5), *range(120, 240, 5)],
        sorted([*range(0, 180, 15), *range(120, 240, 15)]),
    ],
    ids=["hourly", "two loggers", "the clocks go back", "and the rows are sorted"],
)
def test_other_repeats_are_still_refused(write, episodes, minutes):
    heats = [n % 7 for n in range(len(minutes))]
    with pytest.raises(InputError, match="repeats the time of line"):
        episodes(write(HEADER, *rows(minutes, heats, zone="")))


def test_times_that_were_cut_to_the_minute_are_not_two_loggers(write, episodes):
    minutes = [n // 3 for n in range(363)]
    (found,) = episodes(write(HEADER, *rows(minutes, [1 + minute // 60 for minute in minutes])))
    assert found.heat.iloc[:2].tolist() == [1, 2]
    (found,) = episodes(write(HEADER, *rows(minutes, [n / 100 for n in range(363)])))
    assert found.heat.iloc[:2].tolist() == pytest.approx([0.905, 2.705])
    with pytest.raises(InputError, match="repeats the time of line"):
        episodes(write(HEADER, *rows(minutes, [n / 1000 + n % 3 for n in range(363)])))
