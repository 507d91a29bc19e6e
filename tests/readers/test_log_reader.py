"""Plant logs become hourly episodes, with nothing made up."""

import numpy as np
import pandas as pd
import pytest
from bare_readers import read_log

from koopman_enmpc.errors import InputError


@pytest.fixture
def read(tmp_path):
    def write_and_read(*lines, encoding="utf-8", **options):
        path = tmp_path / "log.csv"
        path.write_text("\n".join(lines), encoding=encoding)
        return read_log(path, ["T", "F"], optional=["storage"], held=["F"], **options)

    return write_and_read


def test_a_spreadsheet_export_reads_like_a_plain_log(read):
    log = read(
        "Reaktor 2",
        "f [1/h];Zeit;Bemerkung;T [°C]",
        "1.390,5;15.01.2024 09:00;ok;0,72",
        ";;;",
        "400;15.01.2024 08:00;;0,7",
        encoding="cp1252",
        timezone="Europe/Vienna",
    )
    (episode,) = log.episodes
    assert episode.to_dict("list") == {"T": [0.7, 0.72], "F": [400, 1390.5]}
    assert episode.index[0] == pd.Timestamp("2024-01-15 07:00Z")


def test_t_is_the_time_beside_a_temperature_t(read):
    (episode,) = read("t,T,F,storage", "0,0.7,400,1.5", "1,0.8,,1.25").episodes
    assert list(episode.index) == [0, 1]
    np.testing.assert_array_equal(episode, [[0.7, 400, 1.5], [0.8, np.nan, 1.25]])


def test_missing_rows_and_values_split_episodes(read):
    rows = ["0,1,5", "1,2,5", "3,3,5", "4,4,5", "5,,5", "6,5,5", "7,6,n/a", "8,7,5", "9,8,5"]
    log = read("time,T,F", *rows, "12,9,5")
    assert [list(episode["T"]) for episode in log.episodes] == [[1, 2], [3, 4], [5, 6], [7, 8]]
    notes = " ".join(log.notes)
    assert "2 row(s) lack a value, the first at line 6" in notes
    assert "4 episodes" in notes and "1 lone hour" in notes


def test_states_are_sampled_and_inputs_averaged(read):
    rows = [f"{15 * n},{n},{10 * n}" for n in range(9)]
    (episode,) = read("time (min),T,F", *rows).episodes
    np.testing.assert_array_equal(episode, [[0, 15], [4, 55], [8, np.nan]])


def test_a_clock_that_misses_the_hour_by_seconds_splits_nothing(read):
    times = ["08:10:02", "09:09:58", "10:10:20", "11:10:00"]
    (episode,) = read("time,T,F", *(f"2024-01-15 {time},0.7,400" for time in times)).episodes
    assert episode.to_dict("list") == {"T": [0.7] * 4, "F": [400] * 4}


def test_an_episode_runs_through_the_doubled_hour(read):
    rows = [f"2024-10-27 0{hour}:00,{n},5" for n, hour in enumerate([1, 2, 2, 3])]
    (episode,) = read("time,T,F", *rows, timezone="Europe/Vienna").episodes
    assert list(episode["T"]) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,T,flow", "0,1,2", "1,1,2"], "no column 'F'.*time, T, flow"),
        (["time,T,F,F", "0,1,2,3", "1,1,2,3"], "columns 3 and 4 could both be 'F'"),
        (["T,F", "0.5,2", "0.6,2"], "no time column"),
        (["time,T,F", "0,1,2", "1,hot,2"], "line 3: 'hot' in 'T'"),
        (["time,T,F", "0,1,2", "1,1,2", "1,3,2"], "line 4: this row repeats the time of line 3"),
        (["time,T,F", "0,1,2", "4,1,2", "8,1,2"], "4 hours apart"),
        (["time,T,F", "0,1,2"], "no two hours in a row"),
    ],
)
def test_a_faulty_log_is_refused_with_its_cause(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines)
