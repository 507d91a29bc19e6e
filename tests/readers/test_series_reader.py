"""Forecasts: every value holds until the next row."""

import numpy as np
import pytest
from bare_readers import read_series

from koopman_enmpc.errors import InputError

NAN = np.nan


@pytest.fixture
def read(write):
    def write_and_read(rows, header="time,outdoor", **options):
        lines = (f"2024-01-15T{int(h):02}:{int(h % 1 * 60):02}Z,{row}" for h, row in rows.items())
        return read_series(write(header, *lines), ["outdoor"], ["room_lower"], **options)

    return write_and_read


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ({0: 1, 1: 2, 2: 3, 5: 4, 8: 5}, [1, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5]),
        ({0: 1, 0.25: 5, 1: 2, 1.5: 4}, [4, 3]),
        ({0: 1, 2: 2, 7: 3, 8: 4}, [1, 1, 2, 2, 2, 2, 2, 3, 4]),
        ({0: 1, 1: 2, 2: 3, 5: 4, 6: 5, 7: 6}, [1, 2, 3, NAN, NAN, 4, 5, 6]),
        ({0: 1, 1: "", 2: 3, 3: 4}, [1, NAN, 3, 4]),
        ({0: 1, 1: "", 2: 3, 3: "", 4: 5, 5: ""}, [1, 1, 3, 3, 5, 5]),
        ({0: 1}, [1]),
    ],
    ids=["coarser later", "finer", "schedule", "gap", "empty cell", "coarser column", "one row"],
)
def test_values_hold_but_not_over_gaps(read, rows, expected):
    np.testing.assert_array_equal(read(rows).outdoor, expected)


def test_an_empty_bound_is_not_held_over(read):
    frame = read({0: "1,20", 1: "2,", 2: "3,18"}, "time,outdoor,room_lower", step_minutes=30)
    np.testing.assert_array_equal(frame.room_lower, [20, 20, NAN, NAN, 18, 18])
    assert str(frame.index[1]) == "2024-01-15 00:30:00+00:00"


def test_ends_of_intervals_and_units_are_honoured(read):
    frame = read({1: 32, 2: 50}, "period_end,outdoor [°F]", units={"outdoor": "°C"})
    assert (list(frame.index.hour), list(frame.outdoor)) == ([0, 1], [0, 10])


def test_times_need_a_zone(write):
    with pytest.raises(InputError, match="line 2: the time has no zone"):
        read_series(write("time,outdoor", "2024-01-15 00:00,1"), ["outdoor"])
