"""`in_control` and `test` reach each step as the share of it that is marked, and harm nothing."""

from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

from koopman_enmpc import Variable
from koopman_enmpc.readers.marks import marks_of
from koopman_enmpc.readers.plant_logs import read_recent

pytestmark = pytest.mark.usefixtures("no_warnings")


@pytest.fixture
def episodes(episodes):
    return partial(episodes, marks=True)


def at(minutes):
    return f"{pd.Timestamp('2024-01-15') + pd.Timedelta(minutes=minutes):%Y-%m-%dT%H:%M}Z"


def wide(header, cells, every=15, first=0):
    rows = (f"{at(first + every * n)},21,3,5,{cell}" for n, cell in enumerate(cells))
    return f"time,room,heat,outdoor,{header}", *rows


@pytest.mark.parametrize(
    ("on", "off"),
    [(1, 0), (1, ""), ("true", "False"), ("ON", "off"), ("1.0", "unavailable"), (1, -999)],
)
def test_a_mark_is_the_share_of_the_step(write, episodes, house, on, off):
    path = write(*wide("in_control", [off] * 4 + [on] * 5 + [off] * 4))
    (rows,) = episodes(path)
    assert rows.in_control.tolist() == [0, 1, 0.25, 0]
    assert rows.test.tolist() == [0, 0, 0, 0]
    assert read_recent(path, house, True).in_control.tolist() == [0, 1, 0.25, 0]


def test_a_mark_that_is_written_on_change_holds(write, episodes):
    values = {"room": 21, "heat": 3, "outdoor": 5}
    rows = [f"{at(60 * n)},{tag},{value}" for n in range(7) for tag, value in values.items()]
    path = write("time,tag,value", *rows, f"{at(90)},Trial,on", f"{at(300)},Trial,off")
    (rows,) = episodes(path, tags={"test": "Trial"})
    assert rows.test.tolist() == [0, 0.5, 1, 1, 1, 0, 0]


def test_a_mark_ends_with_its_file(write, episodes):
    first = write(*wide("test", [0, 1, 1], 60), name="a.csv")
    second = write(*wide("remark", [0, 1, 1], 60, first=180), name="b.csv")
    (rows,) = episodes(first, second)
    assert rows.test.tolist() == [0, 1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("header", "cell"), [("Test", "12 b/3"), ("test [°C]", 40), ("test (a),test (b)", "1,1")]
)
def test_another_column_of_that_name_does_no_harm(write, episodes, header, cell):
    (rows,) = episodes(write(*wide(header, [cell] * 3, 60)))
    assert rows.test.tolist() == [0, 0, 0]


def test_a_variable_keeps_its_name(write, episodes, house):
    plant = replace(house, disturbances=[*house.disturbances, Variable("test", 0, 9, 4)])
    (rows,) = episodes(write(*wide("test", [7, 8, 9], 60)), plant=plant)
    assert rows.test.tolist() == [7, 8, 9]
    assert marks_of(plant) == ["in_control"]


@pytest.mark.parametrize("cells", [[1, 1, "", "", 0, 0], ["", 1, "", 0, "", ""]])
def test_a_day_without_a_draw_stays_unknown(write, episodes, cells):
    (rows,) = episodes(write(*wide("own_day", cells, 60)))
    assert rows.own_day.fillna(-1).tolist() == [-1 if cell == "" else cell for cell in cells]
