"""One signed column gives two variables their parts, sample by sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import Plant, Variable
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.tables.options import ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")
BATTERY = Plant(
    name="Battery",
    states=[Variable("soc", 0, 100, 50, "%")],
    inputs=[Variable("charge", 0, 4, 0, "kW"), Variable("discharge", 0, 4, 0, "kW")],
    power_input="charge",
)
TAGS = {"charge": "negative:cell", "discharge": "positive:cell"}
# By the quarter-hour. The first hour's mean is zero, though 1 kWh goes in and comes out again.
POWER = np.array([-2, -2, 1, 3, -4, -4, -3, -1, 2, 2, 2, 0, 0])
TIMES = pd.date_range("2024-01-15", periods=len(POWER), freq="15min").strftime("%Y-%m-%dT%H:%MZ")


def wide(header, values):
    return f"time,soc,{header}", *(f"{t},50,{v}" for t, v in zip(TIMES, values, strict=True))


ON_CHANGE = [
    "time,tag,value",
    *(f"{time},soc,50" for time in TIMES),
    *(f"{TIMES[n]},cell,{POWER[n]}" for n in np.flatnonzero(np.diff(POWER, prepend=9))),
]


@pytest.mark.parametrize(
    ("lines", "units"),
    [
        (wide("cell", POWER), {}),
        (wide("Cell [W]", 1000 * POWER), {}),
        (wide("cell", 1000 * POWER), {"charge": "W"}),
        (wide("cell (kWh)", POWER / 4), {"charge": "after"}),
        (wide("cell", 80 + np.append(0, POWER[:-1].cumsum() / 4)), {"discharge": "kWh,counter"}),
        (ON_CHANGE, {}),
    ],
    ids=["plain", "watts", "one unit for both", "energy", "net counter", "long"],
)
def test_the_parts_are_split_before_they_are_averaged(write, episodes, lines, units):
    (rows,) = episodes(write(*lines), plant=BATTERY, tags=TAGS, log_units=units)
    assert rows.charge.iloc[:3].tolist() == pytest.approx([1, 3, 0])
    assert rows.discharge.iloc[:3].tolist() == pytest.approx([1, 0, 1.5])


def test_the_column_may_bear_the_name_of_one_part(write, episodes):
    tags = {"charge": "positive:charge", "discharge": "negative:charge"}
    (rows,) = episodes(write(*wide("charge", POWER)), plant=BATTERY, tags=tags)
    assert rows.discharge.iloc[:3].tolist() == [1, 3, 0]


def test_one_column_for_two_variables_is_refused_with_the_way_out(write, episodes):
    with pytest.raises(InputError, match="charge=negative:cell and discharge=positive:cell"):
        episodes(write(*wide("cell", POWER)), plant=BATTERY, tags=dict.fromkeys(TAGS, "cell"))


@pytest.mark.parametrize(("header", "cells"), [("net", "-2"), ("load,sun", "0,2")])
def test_a_forecast_may_have_the_signed_column_or_the_variables_themselves(write, header, cells):
    plant = replace(BATTERY, disturbances=[Variable(name, 0, 4, 1) for name in ("load", "sun")])
    options = ReadOptions(tags=TAGS | {"load": "positive:net", "sun": "negative:net"})
    frame = read_forecast(write(*wide(header, [cells] * len(TIMES))), plant, options)
    assert frame.iloc[0].to_dict() == {"load": 0, "sun": 2}


def test_watts_are_found_in_a_name_with_a_colon_and_asked_for_otherwise(write, episodes):
    tags = {"charge": "Negative:ESS:P_W", "discharge": "positive:ESS:P_W"}
    (rows,) = episodes(write(*wide("ESS:P_W", 1000 * POWER)), plant=BATTERY, tags=tags)
    assert rows.charge.tolist()[:3] == [1, 3, 0]
    assert rows.discharge.tolist()[:3] == [1, 0, 1.5]
    with pytest.raises(InputError, match="--log-unit charge=UNIT"):
        episodes(write(*wide("cell", 1000 * POWER)), plant=BATTERY, tags=TAGS)
