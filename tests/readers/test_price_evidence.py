"""A zone, a time, a price or a unit is taken only on the evidence of a header or an option."""

import json

import pandas as pd
import pytest
from bare_readers import read_prices

from koopman_enmpc.errors import InputError
from koopman_enmpc.study.params.prices import PriceSettings

MIDNIGHT = pd.Timestamp("2024-01-15 00:00Z")


def hours(*cells):
    return [f"2024-01-15 {hour:02}:00,{cell}" for hour, cell in enumerate(cells)]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("outdoor", "-11"),
        ("cold zone", "-10"),
        ("balance", "-1200"),
        ("offset", "-12"),
        ("Zone", "WEST"),
        ("country", "EST"),
        ("tariff", "peak/summer"),
        ("meter", "1705276800"),
    ],
)
def test_a_column_is_no_zone_or_time_by_its_look(write, header, cell):
    path = write(f"{header},time,price", *(f"{cell},{row}" for row in hours(5, 6)))
    assert read_prices(path, timezone="UTC").series.index[0] == MIDNIGHT


@pytest.mark.parametrize(
    ("header", "cell"),
    [("UTC offset", "-5"), ("TimeZone", "EST"), ("offset", "-0500"), ("x", "-05:00")],
)
def test_a_column_that_says_so_is_a_zone(write, header, cell):
    path = write(f"time,{header},price", *hours(f"{cell},5", f"{cell},6"))
    assert read_prices(path).series.index[0].hour == 5


def test_epoch_numbers_under_an_unknown_header_are_a_time_with_a_warning(write):
    result = read_prices(write("aika,price", "1705276800,5", "1705280400,6"))
    assert result.series.index[0] == MIDNIGHT
    assert "No header names a time, so 'aika'" in result.warnings[0]


@pytest.mark.parametrize(
    "titles",
    [
        ["2024-01-15,"],
        ["2024-01-14 13:05,24"],
        ["2024-01-15 day-ahead auction,,"],
        ["Report,2024-01-14,rev,3"],
        ["Made 2024-01-14 10:00 CET,by the desk"],
        ["Day-ahead prices,CET desk,final,v2"],
        ["From,2024-01-15", "To,2024-01-16", "Rows,3", ""],
        ["2024-01-14", "2024-01-15", "", "Exchange", "Market", "Auction"],
    ],
)
def test_a_title_is_a_title_even_with_a_date(write, titles):
    result = read_prices(write(*titles, "time,price", *hours(5, 6, 7)), timezone="UTC")
    assert (result.series.index[0], list(result.series)) == (MIDNIGHT, [5, 6, 7])
    assert result.column == "price"


@pytest.mark.parametrize("remark", ["time,price", "estimated,from here"])
def test_rows_above_a_remark_are_no_title(write, remark):
    rows = hours(5, 6, 7, 8, 9)
    path = write("time,price", *rows[:2], remark, *rows[2:])
    assert list(read_prices(path, timezone="UTC").series) == [5, 6, 7, 8, 9]


def test_the_offered_column_holds_the_prices(write):
    rows = hours("LMP,0,5,1", "LMP,0,6,1") + hours("MCC,0,1,2", "MCC,0,2,2")
    path = write("time (UTC),TYPE,POS,MW,GROUP", *rows)
    with pytest.raises(InputError, match=r": 'LMP, MW'\.$"):
        read_prices(path, "LMP")
    assert list(read_prices(path, "LMP, MW").series) == [5, 6]


@pytest.mark.parametrize(
    ("unit", "price"),
    [("EUR/MWh", 2.5), ("€/kWh", 2500), ("p/kWh", 25), ("GBp/kWh", 25), ("öre per kWh", 25)],
)
def test_the_unit_can_be_given(write, unit, price):
    result = read_prices(write("time (UTC),total", *hours(2.5, 1)), unit=unit)
    assert (result.series.iloc[0], result.warnings) == (price, [])


def test_the_given_unit_beats_the_header_with_a_warning(write):
    result = read_prices(write("time (UTC),EUR/MWh", *hours(2.5, 1)), unit="ct/kWh")
    assert result.series.iloc[0] == 25
    assert "names another unit" in result.warnings[0]


@pytest.mark.parametrize("unit", ["EUR", "EUR/100kWh", "kWh/EUR"])
def test_a_unit_that_is_no_price_is_refused_in_the_params(unit):
    with pytest.raises(ValueError, match="not a unit of price"):
        PriceSettings(unit=unit)


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("price", (0.05, 0.06), "looks like prices per kWh"),
        ("price in cents", (15, 16), "hundredths"),
        ("wind", (15, 16), "not named as a price"),
    ],
)
def test_a_doubtful_unit_is_a_warning_that_names_the_option(write, header, cells, doubt):
    (warning,) = read_prices(write(f"time (UTC),{header}", *hours(*cells))).warnings
    assert doubt in warning and "--unit" in warning


@pytest.mark.parametrize(
    ("attributes", "price"),
    [
        ({"unit": "kWh"}, 2000),
        ({"unit": "kWh", "price_in_cents": True}, 20),
        ({"unit": "kWh", "price_in_cents": False}, 2000),
        ({"unit": "kWh", "unit_of_measurement": "c/kWh"}, 20),
    ],
)
def test_timed_lists_are_found_beside_plain_ones(write, attributes, price):
    rows = [{"start": f"2024-01-15T{hour:02}:00Z", "value": 2 + hour} for hour in range(12)]
    lists = {"today": [2] * 6, "tomorrow": [3] * 6, "a": rows[:6], "b": rows[6:], "all": rows}
    path = write(json.dumps([{"state": "2", "attributes": attributes | lists}]))
    series = read_prices(path).series
    assert (len(series), series.iloc[0]) == (12, price)


def test_a_conflict_in_utc_is_not_blamed_on_the_zone(write):
    with pytest.raises(InputError, match=r"Delete the wrong rows\.$"):
        read_prices(write("time (UTC),price", *hours(1, 2), *hours(3)))


@pytest.mark.parametrize(("header", "late"), [("period_utc", 0), ("period", 1)])
def test_stamps_that_end_the_periods_beside_them_are_ends(write, header, late):
    clocks = ["12:00", "12:30", "13:00", "13:30", "14:00", "14:30", "15:00"]
    periods = [f"{clocks[n + 2 * late]} - {clocks[n + 2 * late + 1]}" for n in range(4)]
    rows = (f"2024-01-15 {clocks[n + 1]},{periods[n]},{10 * n + 10}" for n in range(4))
    series = read_prices(write(f"time_utc,{header},price", *rows)).series
    assert (list(series.index.hour), list(series)) == ([12, 13], [15, 35])


def test_stamps_that_start_the_periods_beside_them_stay(write):
    rows = (f"2024-01-15 {hour}:00,{hour}:00 - {hour + 1}:00,50" for hour in (12, 13))
    assert list(read_prices(write("time_utc,period,price", *rows)).series.index.hour) == [12, 13]


def test_auctions_that_follow_each_other_are_not_joined_in_silence(write):
    path = write("time (UTC),auction,price", *hours("first,5", "first,6", "second,7", "second,8"))
    assert "'first', 'second'" in read_prices(path).warnings[0]
    chosen = read_prices(path, "second")
    assert (list(chosen.series), chosen.warnings) == ([7, 8], [])
