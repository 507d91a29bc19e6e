"""What the reader reports, and what it refuses."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from bare_readers import read_prices
from typer.testing import CliRunner

from koopman_enmpc.cli.prices import prices as prices_command
from koopman_enmpc.errors import InputError

HEAD = "time (UTC),price\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, **options)

    return write_and_read


def hourly(*cells, start="2024-01-15 00:00", form="%Y-%m-%d %H:%M", hours=1, delimiter=","):
    times = (datetime.fromisoformat(start) + timedelta(hours=n * hours) for n in range(len(cells)))
    return "".join(f"{t:{form}}{delimiter}{cell}\n" for t, cell in zip(times, cells, strict=True))


REFUSED = {
    r"line 2: the date order of '01/02/2024 00:00' is ambiguous": (
        HEAD + hourly(1, 2, start="2024-02-01", form="%d/%m/%Y %H:%M")
    ),
    r"line 4: this row repeats the time of line 2": HEAD + hourly(1, 2) + hourly(3),
    r"line 3: the rows are daily": HEAD + hourly(1, 2, 3, hours=24),
    r"line 3: the rows are 2 hours apart": HEAD + hourly(1, 2, 3, hours=2),
    r"line 2: the time has no zone.*--timezone": "time,price\n" + hourly(1, 2),
    r"line 3: 'about 5' in 'price' is not a number": HEAD + hourly(1, "about 5", 3),
    r"line 3: '2024-02-30 00:00' is not a valid time": HEAD + hourly(1) + "2024-02-30 00:00,2",
    r"line 3: '1.234' in 'price' could have a decimal mark": (
        "time (UTC);price\n" + hourly(950, "1.234", delimiter=";")
    ),
    r"line 2: there are 3 cells, but 2 columns": HEAD + hourly("1,5", "2,5"),
    r"line 2: 'hour' holds neither hour 0 nor hour 24": (
        "date,hour,price\n2024-01-15,1,5\n2024-01-15,2,6"
    ),
    r"line 5: the time is over 20 years after": HEAD + hourly(1, 2, 3) + "2124-01-15 03:00,4",
    r"several price columns.*'AT price', 'BE price'": (
        "time (UTC),AT price,BE price\n" + hourly("1,2", "3,4")
    ),
    r"several series in 'area'.*'DK1', 'DK2'": (
        "time (UTC),area,price\n" + hourly("DK1,1", "DK1,2") + hourly("DK2,3", "DK2,4")
    ),
    r"no price column among": "time (UTC),load (MW)\n" + hourly(1, 2),
    r"line 2: no time column.*'1.70519E\+12' is not a date": "time,price\n1.70519E+12,5",
    r"no data rows": HEAD,
    r"is empty": "",
    r"line 2: not valid JSON": '[{"time": 1700000000,\n "price": }]',
    r"XML or a web page": "<html><body>Please log in</body></html>",
    r"gzip": gzip.compress(b"time,price"),
    r"damaged workbook": b"PK\x03\x04 cut short",
}


@pytest.mark.parametrize("cause", REFUSED, ids=range(len(REFUSED)))
def test_an_unclear_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(InputError, match=rf"prices\.csv.*{cause}"):
        read(REFUSED[cause])


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(InputError, match=r"501 MB.*limit.*500 MB"):
        read_prices(path)


@pytest.mark.parametrize(("order", "month"), [("day-first", 2), ("month-first", 1)])
def test_the_date_order_can_be_given(read, order, month):
    result = read(HEAD + "01/02/2024 00:00,1\n01/02/2024 01:00,2", date_order=order)
    assert result.series.index[0].month == month


def test_short_gaps_are_interpolated_and_long_ones_stay_empty(read):
    content = HEAD + hourly("-", 0, "n/e", "", "N/A", 8, "", "", "", "", 3, 2, 1, 0)
    result = read(content)
    np.testing.assert_array_equal(result.series, [0, 2, 4, 6, 8, *[np.nan] * 4, 3, 2, 1, 0])
    notes = " ".join(result.notes)
    assert "Interpolated 3 hour(s) in 1 gap(s): 3 h from 2024-01-15 02:00" in notes
    assert "Left empty 4 hour(s) in 1 gap(s): 4 h from 2024-01-15 06:00" in notes
    assert "Left out 1 row(s) before the first price" in notes
    assert list(read(content, max_gap_hours=4).series[4:10]) == [8, 7, 6, 5, 4, 3]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("price öre/kWh", 25),
        ("Price per kWh (cents)", 25),
        ("Price (p/kWh)", 25),
        ("price_eur_per_kwh", 2500),
        ("CT price ($/MWh)", 2.5),
        ("Preis\n,ct/kWh", 25),
    ],
)
def test_prices_come_out_per_mwh(read, header, expected):
    assert read(f"time (UTC),{header}\n" + hourly(2.5, 1)).series.iloc[0] == expected


@pytest.mark.parametrize("header", ["time", "time (UTC+1)"])
def test_a_skipped_hour_shows_the_local_zone(read, header):
    rows = hourly(1, 2, start="2024-03-31 00:00") + hourly(3, 4, start="2024-03-31 03:00")
    result = read(f"{header},price\n{rows}")
    assert result.series.index[0] == pd.Timestamp("2024-03-30 23:00Z")
    assert list(result.series) == [1, 2, 3, 4]
    assert result.zone.startswith("CET/CEST") and "clock changes" in result.zone


def test_the_zone_that_a_file_states_wins_and_says_so(read):
    result = read(HEAD + hourly(1, 2), timezone="Asia/Tokyo")
    assert result.series.index[0] == pd.Timestamp("2024-01-15 00:00Z")
    assert any("Asia/Tokyo was not applied" in note for note in result.notes)


def test_half_hours_from_half_past_are_not_taken_for_ends(read):
    result = read(HEAD + hourly(*range(48), start="2024-01-15 18:30", hours=0.5))
    assert list(result.series[:2]) == [0, 1.5]


def test_numbered_periods_may_switch_from_hours_to_quarters(read):
    rows = [f"2025-09-30,{n + 1},{n}" for n in range(24)]
    rows += [f"2025-10-0{day},{n + 1},{n // 4}" for day in (1, 2) for n in range(96)]
    result = read("\n".join(["date,period,price", *rows]), timezone="UTC")
    assert list(result.series) == [*range(24)] * 3


def test_a_fault_in_a_row_of_hours_names_its_line_and_column(read):
    header = ",".join(["date", *(f"H{n}" for n in range(1, 25))])
    with pytest.raises(InputError, match="line 3, column 25: 'x'"):
        read(f"{header}\n2024-01-15{',5' * 24}\n2024-01-16{',5' * 23},x", timezone="UTC")


def test_many_numbered_areas_are_not_taken_for_hours(read):
    header = ",".join(["time (UTC)", *(f"Zone {n}" for n in range(1, 25))])
    cells = ",".join(str(n + 0.5) for n in range(1, 25))
    assert list(read(f"{header}\n" + hourly(cells, cells), column="zone 2").series) == [2.5, 2.5]


def test_stray_bytes_do_not_split_an_area(read):
    content = ("time (UTC),area,price\n" + hourly("Zürich,1", "Zürich\0,2", "Zürich,3")).encode()
    assert list(read(content.replace("ü".encode(), b"\xfc", 1)).series) == [1, 2, 3]


def test_spreadsheet_times_are_read_as_cells_and_as_day_numbers(tmp_path, read):
    book = openpyxl.Workbook()
    book.active.append(["time (UTC)", "price"])
    for hour in range(3):
        # A formula that adds 1/24 drifts.
        book.active.append([datetime(2024, 1, 15, hour) - timedelta(milliseconds=3), hour + 1.125])
    book.save(tmp_path / "book.xlsx")
    numbers = HEAD + "45306,1.125\n45306.04167,2.125\n45306.08333,3.125"
    for result in (read_prices(tmp_path / "book.xlsx"), read(numbers)):
        assert result.series.index[0] == pd.Timestamp("2024-01-15 00:00Z")
        assert list(result.series) == [1.125, 2.125, 3.125]


@pytest.mark.parametrize(
    "content",
    [
        '"time,price"\n"2024-01-15 00:00,""1.5"""\n\n"2024-01-15 01:00,""2.5"""',
        "time,price;;\n2024-01-15 00:00,1.5;;\n2024-01-15 01:00,2.5;;",
        "Aika;Hinta\n15.1.2024 klo 0.00;1,5\n15.1.2024 klo 1.00;2,5",
        '{"time": {"0": 1705276800000, "1": 1705280400000}, "price": {"0": 1.5, "1": 2.5}}',
        "Year,Month,Day,Hour,Minute,Price\n2024,1,15,0,0,1\n2024,1,15,0,30,2\n2024,1,15,1,0,2.5",
    ],
    ids=["one cell a line", "empty cells added", "worded time", "pandas", "five time columns"],
)
def test_other_forms_of_two_hours(read, content):
    series = read(content, timezone="UTC").series
    assert series.index[0] == pd.Timestamp("2024-01-15 00:00Z")
    assert list(series) == [1.5, 2.5]


def test_a_workbook_stores_hour_24_as_a_date(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Price"])
    book.active.append([datetime(2024, 1, 15), datetime(1900, 1, 1, 23).time(), 1.5])
    book.active.append([datetime(2024, 1, 15), datetime(1900, 1, 1), 2.5])
    book.save(tmp_path / "book.xlsx")
    series = read_prices(tmp_path / "book.xlsx", timezone="UTC").series
    assert list(series.index.hour) == [22, 23]


def test_the_command_prints_the_series_and_a_summary_and_plots(tmp_path):
    path, plot = tmp_path / "prices.csv", tmp_path / "prices.png"
    path.write_text("time,AT price,BE price\n" + hourly("-1.5,0", "4.5,0"))
    app = typer.Typer()
    app.command()(prices_command)
    arguments = [str(path), "--column", "at", "--timezone", "Europe/Vienna", "--plot", str(plot)]

    result = CliRunner().invoke(app, arguments)

    assert result.stdout.splitlines() == [
        "utc_timestamp,price",
        "2024-01-14T23:00:00Z,-1.5",
        "2024-01-15T00:00:00Z,4.5",
    ]
    for part in ("AT price", "Europe/Vienna, as given", "2 hours", "mean 1.5", "-1.5 to 4.5"):
        assert part in result.stderr
    assert plot.read_bytes().startswith(b"\x89PNG")
