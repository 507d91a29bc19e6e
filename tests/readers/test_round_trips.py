"""Any series, in any layout, zone and step, across clock changes, reads back the same.

The expected values come from a table with a row for every minute, not from the readers' code.
"""

import json
from itertools import zip_longest

import numpy as np
import pandas as pd
from bare_readers import read_log, read_prices, read_series
from hypothesis import given, settings
from hypothesis import strategies as st

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=40)
# A zone, and the UTC hour of one of its clock changes, or of none.
CHANGES = [
    ("Europe/Vienna", "2024-03-31 01:00"), ("Europe/Vienna", "2024-10-27 01:00"),
    ("Europe/London", "2023-10-29 01:00"), ("America/Chicago", "2024-03-10 08:00"),
    ("America/New_York", "2024-11-03 06:00"), ("Australia/Sydney", "2024-04-06 16:00"),
    ("Asia/Kolkata", "2024-02-29 00:00"), ("UTC", "2024-01-01 00:00"),
]  # fmt: skip
FORMS = {
    "%Y-%m-%dT%H:%M:%S%z": None,
    "%Y-%m-%d %H:%M:%S.%f": None,
    "%d.%m.%Y %H:%M": "day-first",
    "%m/%d/%Y %I:%M:%S %p": "month-first",
    "%d-%b-%y %H:%M": None,
    "epoch": None,
}
STEPS = st.sampled_from([5, 10, 15, 20, 30, 60])
HOURS = 8


@st.composite
def clocks(draw):
    """The first hour, a function that writes minutes since then, and the options to read them."""
    zone, change = draw(st.sampled_from(CHANGES))
    start = pd.Timestamp(change, tz="UTC") - pd.Timedelta(hours=draw(st.integers(2, 5)))
    form = draw(st.sampled_from(list(FORMS)))

    def stamps(minutes):
        times = (start + pd.to_timedelta(minutes, unit="min")).tz_convert(zone)
        return [str(int(t.timestamp())) if form == "epoch" else t.strftime(form) for t in times]

    return start, stamps, {"timezone": zone, "date_order": FORMS[form]}


def values(draw, count):
    return np.random.default_rng(draw(st.integers(0, 99))).uniform(-500, 3000, count).round(2)


def step_means(minutes, held, step):
    return np.repeat(held, np.diff(minutes, append=60 * HOURS)).reshape(-1, step).mean(axis=1)


def saved(draw, folder, header, rows):
    kind = draw(st.sampled_from([",", ";", "\t", "json"][: 3 + (len(set(header)) == len(header))]))
    if kind == "json":
        text = json.dumps([dict(zip(header, row, strict=True)) for row in rows])
    else:
        mark = "," if kind == ";" else "."
        cells = ([c if isinstance(c, str) else str(c).replace(".", mark) for c in r] for r in rows)
        text = "\n".join(map(kind.join, [header, *cells]))
    path = folder.getbasetemp() / "round_trip"
    path.write_text(text, encoding=draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    return path


@SEEDED
@given(clocks(), STEPS, STEPS, STEPS, st.data())
def test_prices(tmp_path_factory, clock, before, after, step, data):
    (start, stamps, options), draw = clock, data.draw
    # The resolution changes at hour 7, when any clock change is over.
    edges = np.array([*range(0, 420, before), *range(420, 60 * HOURS + 1, after)])
    prices = values(draw, len(edges) - 1)
    columns = {"start": stamps(edges[:-1]), "end": stamps(edges[1:])}
    header = draw(st.sampled_from([["start"], ["start", "end"], ["end"]]))
    if header == ["start"] and after == 60 != before:
        header = ["start", "end"]  # Nothing else tells how long a lone last price lasts.
    rows = list(zip(*map(columns.get, header), prices.tolist(), strict=True))
    path = saved(
        draw, tmp_path_factory, [*header, "price"], rows[:: draw(st.sampled_from([1, -1]))]
    )

    series = read_prices(path, step_minutes=step, **options).series

    assert series.index[0] == start
    np.testing.assert_allclose(series, step_means(edges[:-1], prices, step), atol=1e-8)


@SEEDED
@given(clocks(), STEPS, STEPS, st.sampled_from(["wide", "long", "time per tag"]), st.data())
def test_logs(tmp_path_factory, clock, every, step, layout, data):
    (start, stamps, options), draw = clock, data.draw
    own = every if layout == "wide" else draw(STEPS)
    minutes = {"T": np.arange(0, 60 * HOURS + 1, every), "F": np.arange(0, 60 * HOURS, own)}
    logged = {name: values(draw, len(times)) for name, times in minutes.items()}
    pairs = {n: list(zip(stamps(minutes[n]), logged[n].tolist(), strict=True)) for n in minutes}
    beside = [(*t, *f) for t, f in zip_longest(pairs["T"], pairs["F"], fillvalue=("", ""))]
    header, rows = {
        "wide": (["time", "T", "F"], [(time, t, f) for time, t, _, f in beside]),
        "long": (["tag", "time", "value"], [(n, *pair) for n in pairs for pair in pairs[n]]),
        "time per tag": (["time", "T", "time", "F"], beside),
    }[layout]
    path = saved(draw, tmp_path_factory, header, rows[:: draw(st.sampled_from([1, -1]))])

    (episode,) = read_log(path, ["T", "F"], held=["F"], step_minutes=step, **options).episodes

    grid = np.arange(0, 60 * HOURS + 1, step)
    assert list(episode.index) == list(start + pd.to_timedelta(grid, unit="min"))
    np.testing.assert_allclose(episode["T"], np.interp(grid, minutes["T"], logged["T"]))
    np.testing.assert_allclose(episode["F"][:-1], step_means(minutes["F"], logged["F"], step))


@settings(SEEDED, max_examples=25)
@given(clocks(), STEPS, STEPS, st.data())
def test_forecasts(tmp_path_factory, clock, every, step, data):
    (start, stamps, options), minutes = clock, np.arange(0, 60 * HOURS, every)
    outdoor = values(data.draw, len(minutes))
    rows = list(zip(stamps(minutes), outdoor.tolist(), strict=True))
    path = saved(data.draw, tmp_path_factory, ["time", "outdoor"], rows)

    frame = read_series(path, ["outdoor"], step_minutes=step, **options)

    assert frame.index[0] == start
    np.testing.assert_allclose(frame.outdoor, step_means(minutes, outdoor, step))
