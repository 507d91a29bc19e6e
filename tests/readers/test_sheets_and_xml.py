"""Workbooks with several sheets, and the XML of ENTSO-E."""

import numpy as np
import openpyxl
import pytest
from bare_readers import read_prices

from koopman_enmpc.errors import InputError


@pytest.fixture
def workbook(tmp_path):
    def read(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return read_prices(tmp_path / "book.xlsx")

    return read


def table(hours, price=10):
    return [["time", "price"], *([f"2024-01-15T{hour:02}:00Z", price + hour] for hour in hours)]


def test_sheets_that_continue_the_table_are_joined(workbook):
    result = workbook(
        short=table([0]),
        main=[["January"], *table(range(1, 9)), ["Total", 116]],
        overlapping=table(range(6, 11)),
        swapped=[["Price", "Time"], *(row[::-1] for row in table([11, 12])[1:])],
        headless=table([13])[1:],
    )
    assert (list(result.series), result.warnings) == (list(range(10, 24)), [])


def test_a_sheet_for_another_area_is_named_and_left(workbook):
    load = [["time", "load"], *table(range(4, 8))[1:]]
    result = workbook(AT=table(range(4)), BE=table(range(4), price=50), load=load)
    assert list(result.series) == [10, 11, 12, 13]
    assert "only the sheet(s) 'AT', and not 'BE', 'load'" in result.warnings[0]


def test_a_fault_names_its_sheet(workbook):
    with pytest.raises(InputError, match="sheet 'Feb', row 4: 'x'"):
        workbook(Jan=table([0, 1]), Feb=[*table([2, 3]), ["2024-01-15T04:00Z", "x"]])


def series(points, curve="A03", resolution="PT15M", hours=(0, 2)):
    start, end = (f"2024-01-15T{hour:02}:00Z" for hour in hours)
    return (
        "<TimeSeries><in_Domain.mRID>10YAT</in_Domain.mRID><currency_Unit.name>EUR"
        "</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>{start}</start><end>{end}"
        f"</end></timeInterval><resolution>{resolution}</resolution>"
        + "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in points.items()
        )
        + "</Period></TimeSeries>"
    )


def document(*parts, prolog=""):
    root = "Publication_MarketDocument"
    return f'<?xml version="1.0"?>{prolog}<{root} xmlns="urn:x">{"".join(parts)}</{root}>'


def test_a_point_of_curve_a03_holds_until_the_next_or_the_end(write):
    hourly = series({1: 1.125}, resolution="PT60M", hours=(2, 7))
    path = write(document(series({1: 8, 3: 4, 6: -4}), hourly))
    assert list(read_prices(path).series) == [6, -2, *[1.125] * 5]


def test_an_absent_point_of_curve_a01_is_a_gap(write):
    path = write(document(series({1: 8, 3: 4}, "A01", "PT60M", hours=(0, 3))))
    np.testing.assert_array_equal(read_prices(path, max_gap_hours=0).series, [8, np.nan, 4])


def test_two_auctions_for_the_same_hours_must_be_told_apart(write):
    path = write(document(series({1: 8}), series({1: 3, 2: 5}, resolution="PT60M")))
    with pytest.raises(InputError, match=r"several series.*'PT15M', 'PT60M'"):
        read_prices(path)
    assert list(read_prices(path, "PT60M").series) == [3, 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (document(series({1: "&p;"}), prolog='<!DOCTYPE a [<!ENTITY p "5">]>'), "DOCTYPE"),
        (document(series({1: "&p;"})), "line 1: not valid XML"),
        (document(series({9: 1})), "TimeSeries 1: position 9"),
        (document(series({1: 1}, resolution="P1D")), "resolution P1D"),
        (document("<Reason><text>No matching data</text></Reason>"), "no prices: No matching"),
    ],
    ids=range(5),
)
def test_a_faulty_document_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(write(content))
