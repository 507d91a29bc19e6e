"""Seeded property test: one series, written in a random layout, reads back the same."""

import csv
import io
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from bare_readers import read_prices

VIENNA = ZoneInfo("Europe/Vienna")
STARTS = [(2023, 3, 24), (2023, 10, 27), (2024, 2, 27), (2021, 12, 30), (2022, 5, 3)]
LOCAL_FORMATS = [
    "%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%a, %d %b %Y %H:%M:%S", "%Y%m%d%H%M",
]  # fmt: skip
UNITS = {"Price (EUR/MWh)": 1, "PREIS [€/MWh]": 1, "prix ct/kWh": 10, "Precio €/kWh": 1000}


def time_columns(rng, times, step):
    """Columns by name, and the zone that the user has to give."""
    local, form = [time.astimezone(VIENNA) for time in times], rng.choice(LOCAL_FORMATS)
    wall = [time.strftime(form) for time in local]
    scale = rng.choice([1, 1000])
    spans = [f"{time:%d.%m.%Y %H:%M} - {time + step:%d.%m.%Y %H:%M}" for time in local]
    days = [f"{time:%d.%m.%Y}" for time in local]
    return rng.choice([
        ({"time": [f"{time:%Y-%m-%dT%H:%M:%S}Z" for time in times]}, None),
        ({"Zeitpunkt": [time.isoformat(rng.choice("T ")) for time in local]}, None),
        ({"timestamp": [int(time.timestamp()) * scale for time in times]}, None),
        ({"DATE_UTC": [time.strftime(form) for time in times]}, None),
        ({"Datum (MEZ)": wall}, None),
        ({"fecha": wall}, "Europe/Vienna"),
        ({"MTU (CET/CEST)": spans}, None),
        ({"Tag": days, "Uhrzeit": [f"{time:%H:%M}" for time in local]}, "CET"),
    ])  # fmt: skip


def write_text(rng, path, rows):
    marks = rng.choice([",.", ".,", " ,", "'."])
    form = rng.choice(["{:.5f}", "{:,.5f}"])
    text = io.StringIO(newline="")
    writer = csv.writer(
        text,
        delimiter=rng.choice(",;\t"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    )
    for row in rows:
        writer.writerow(
            form.format(cell).translate(str.maketrans(",.", marks)) if type(cell) is float else cell
            for cell in row
        )
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    path.write_bytes(text.getvalue().encode(encoding))


def write_workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["See the next sheet"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_gives_the_same_series(tmp_path, seed):
    rng = random.Random(seed)
    start, hours = datetime(*rng.choice(STARTS), tzinfo=UTC), 72
    per_hour = rng.choice([1, 1, 2, 4])
    step = timedelta(hours=1) / per_hour
    times = [start + n * step for n in range(hours * per_hour)]
    prices = [round(rng.uniform(-500, 3000), 2) for _ in times]

    columns, zone = time_columns(rng, times, step)
    name, divisor = rng.choice(list(UNITS.items()))
    columns[name] = [price / divisor for price in prices]
    if rng.random() < 0.5:
        columns["Volume (MWh)"] = [rng.choice([812.25, "-", "n/e", "N/A"]) for _ in times]
    header = list(columns)
    if rng.random() < 0.3:
        rng.shuffle(header)
    body = [list(row) for row in zip(*map(columns.get, header), strict=True)]
    body = body[:: rng.choice([1, -1])]

    path, kind = tmp_path / "prices", rng.choice(["text", "text", "text", "workbook", "json"])
    if kind == "json":
        path.write_text(json.dumps([dict(zip(header, row, strict=True)) for row in body]))
    else:
        body.insert(rng.randrange(len(body)), [""] * len(header))
        title = rng.choice([[], [["Day-ahead prices"], []], [["Exported:", "2024-11-05 09:30"]]])
        rows = [*title, header, *body, *rng.choice([[], [["Source: the exchange"]]])]
        write_workbook(path, rows) if kind == "workbook" else write_text(rng, path, rows)

    series = read_prices(path, timezone=zone).series

    assert list(series.index) == times[::per_hour]
    np.testing.assert_allclose(series, np.reshape(prices, (hours, -1)).mean(axis=1), atol=1e-6)
