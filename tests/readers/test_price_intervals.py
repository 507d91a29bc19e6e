"""Each price holds for its own interval, also across clock changes."""

import numpy as np
import pandas as pd
import pytest
from bare_readers import read_prices

from koopman_enmpc.errors import InputError


def at(minutes):
    return f"{pd.Timestamp('2024-01-15') + pd.Timedelta(minutes=minutes):%Y-%m-%dT%H:%M}Z"


@pytest.fixture
def read(write):
    def write_and_read(prices, **options):
        rows = (f"{at(minutes)},{price}" for minutes, price in prices.items())
        return read_prices(write("start,price (EUR/MWh)", *rows), **options)

    return write_and_read


def test_a_file_may_change_from_hours_to_quarters(read):
    prices = {0: 10, 60: 20, 120: 1, 135: 2, 150: 3, 165: 6}
    assert list(read(prices).series) == [10, 20, 3]
    assert list(read(prices, step_minutes=30).series) == [10, 10, 20, 20, 1.5, 4.5]
    assert list(read(prices, step_minutes=20).series[6:]) == [1.25, 2.5, 5.25]


def test_means_are_weighted_by_duration(read):
    assert list(read({0: 12, 5: 12, 10: 12, 15: 24, 30: 60, 60: 7, 90: 7}).series) == [39, 7]


def test_a_price_holds_over_rows_that_were_left_out_as_repeats(read):
    result = read({0: 1, 15: 2, 30: 3, 45: 6, 135: 10, 150: 14, 165: 18})
    assert list(result.series) == [3, 6, 12]
    assert "Rows are absent after 1 price(s), the first at line 5" in " ".join(result.notes)


def test_whole_hours_that_are_absent_are_a_gap(read):
    quarters = {0: 1, 15: 2, 30: 3, 45: 6, 120: 4, 135: 6, 150: 8, 165: 10, 180: 9}
    assert list(read(quarters).series) == [3, 5, 7, 9]


def test_an_empty_cell_is_not_a_repeat(read):
    assert list(read({0: 1, 15: 2, 30: "", 45: 6}).series) == [3]


def test_hourly_prices_in_rows_of_quarters_hold_for_the_hour(read):
    prices = {15 * n: "" if n % 4 else 10 + n for n in range(13)}
    assert list(read(prices, step_minutes=30).series) == [10, 10, 14, 14, 18, 18, 22, 22]


def test_the_longest_gap_is_in_hours_at_any_step(read):
    prices = {0: 1, 60: 1, 120: 1, 300: 6, 360: 6}
    assert list(read(prices, step_minutes=30, max_gap_hours=2).series[5:11]) == [1, 2, 3, 4, 5, 6]
    assert read(prices, step_minutes=30, max_gap_hours=1).series.isna().sum() == 4


def test_stated_ends_give_long_blocks_and_real_gaps(write):
    blocks = [(0, 120, 10), (120, 300, 20), (360, 480, 40)]
    rows = (f"{at(start)},{at(end)},{price}" for start, end, price in blocks)
    series = read_prices(write("from,to,price", *rows), max_gap_hours=0).series
    np.testing.assert_array_equal(series, [10, 10, 20, 20, 20, np.nan, 40, 40])


def test_an_end_in_the_same_cell_gives_the_last_price_its_length(write):
    rows = ["2024-01-15 23:00 - 2024-01-15 23:15,10", "2024-01-15 23:15 - 2024-01-16 00:00,50"]
    assert list(read_prices(write("MTU (UTC),price", *rows, "2 lines")).series) == [40]


def test_a_step_that_does_not_divide_the_hour_is_refused(read):
    with pytest.raises(InputError, match="one of 5, 6, 10, 12, 15, 20, 30, 60 minutes, not 7"):
        read({0: 1, 60: 2}, step_minutes=7)


@pytest.mark.parametrize(
    "header", ["GMTIntervalEnd", "UTCINTERVALEND", "period_end_utc", "endsAtUTC"]
)
def test_an_end_with_a_zone_beats_a_time_without(write, header):
    rows = [f"2024-01-15 0{n + 1}:00,2024-01-15 0{n + 7}:00,{n}" for n in range(3)]
    assert read_prices(write(f"Interval,{header},price", *rows)).series.index[0].hour == 6


@pytest.mark.parametrize(
    ("day", "ends"),
    [
        ("2024-03-31", [1, 2, 4, 5]),
        ("2024-03-31", [1, 3, 4, 5]),
        ("2024-10-27", [1, 2, 3, 3, 4]),
        ("2024-10-27", [1, 2, 2, 3, 4]),
    ],
)
def test_an_end_at_a_clock_change_may_be_written_in_either_time(write, day, ends):
    rows = (f"{day} 0{end}:00,{10 + n * n}" for n, end in enumerate(ends))
    result = read_prices(write("end (CET),price", *rows))
    assert result.series.index[0] == pd.Timestamp(day, tz="Europe/Vienna")
    assert list(result.series) == [10 + n * n for n in range(len(ends))]


@pytest.mark.parametrize(("filler", "warns"), [(20, False), (30, False), (0, False), (77, True)])
def test_the_hour_that_never_was_is_dropped(write, filler, warns):
    rows = (f"2024-03-31 0{hour}:00,{price}" for hour, price in enumerate([10, 20, filler, 40, 50]))
    result = read_prices(write("time (CET),price", *rows))
    assert result.series.index[0] == pd.Timestamp("2024-03-30 23:00Z")
    assert list(result.series) == [10, 20, 40, 50]
    assert bool(result.warnings) == warns
    assert "2024-03-31 02:00 at line 4" in " ".join(result.notes + result.warnings)


def test_a_short_day_may_be_padded_with_an_empty_last_hour(write):
    rows = [f"2024-03-31,{n},{n * n if n < 24 else ''}" for n in range(1, 25)]
    result = read_prices(write("date,hour,price", *rows, "2024-04-01,1,7"), timezone="CET")
    assert list(result.series) == [n * n for n in range(1, 24)] + [7]
