"""The tariff's series and the inputs' bounds, in logs and in forecasts."""

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.tables.options import ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")


@pytest.fixture(params=["log", "forecast"])
def read(request, write, house, episodes):
    def steps(header, cells, every=60, **units):
        times = pd.date_range("2024-01-15", periods=len(cells), freq=f"{every}min")
        rows = (f"{t:%Y-%m-%dT%H:%M}Z;21;3;5;{c}" for t, c in zip(times, cells, strict=True))
        path = write(f"time;room;heat;outdoor;{header}", *rows)
        if request.param == "forecast":
            return read_forecast(path, house, ReadOptions(forecast_units=units))
        (rows,) = episodes(path, log_units=units)
        return rows

    return steps


@pytest.mark.parametrize(
    ("header", "cells", "units"),
    [
        ("tariff_fee", [120, -15, "", 80], {}),
        ("tariff_fee [EUR/MWh]", [120, -15, "", 80], {}),
        ("Tariff fee (€/kWh)", ["0,12", "-0,015", "", "0,08"], {}),
        ("tariff_fee in ct/kWh", [12, -1.5, "n/a", 8], {}),
        ("tariff_fee", ["12 p/kWh", "-1.5 p/kWh", "", "8 p/kWh"], {}),
        ("tariff_fee", [12, -1.5, "", 8], {"tariff_fee": "ct/kWh"}),
    ],
)
def test_a_rate_is_per_mwh_and_an_empty_cell_leaves_the_tariffs_own(read, header, cells, units):
    np.testing.assert_array_equal(read(header, cells, **units).tariff_fee, [120, -15, np.nan, 80])


def test_a_rate_that_looks_like_one_per_kwh_draws_a_warning(read):
    with pytest.warns(UserWarning, match="per kWh.*-unit tariff_export=EUR/kWh"):
        assert read("tariff_export", [0.08, 0.07]).tariff_export.tolist() == [0.08, 0.07]
    with pytest.raises(InputError, match="'kW' is not a unit of price"):
        read("tariff_export", [0.08, 0.07], tariff_export="kW")


def test_a_step_gets_its_tightest_bounds_and_its_mean_rate(read):
    cells = ["1;6000;10", "2;4000;30", "0;0;50", ";;50", ";;", ";;", "0;6000;0"]
    rows = read("heat_lower;heat_upper (W);tariff_export", cells, every=30).iloc[:3]
    np.testing.assert_array_equal(rows.heat_lower, [2, 0, np.nan])
    np.testing.assert_array_equal(rows.heat_upper, [4, 0, np.nan])
    np.testing.assert_array_equal(rows.tariff_export, [20, 50, np.nan])


def test_a_lone_bound_holds_for_its_row_alone(read):
    rows = read("heat_upper", ["", 0, "", "", ""])
    np.testing.assert_array_equal(rows.heat_upper, [np.nan, 0, np.nan, np.nan, np.nan])


def test_bounds_that_leave_an_input_no_value_are_refused(read):
    with pytest.raises(InputError, match="heat leave it no value in step 2"):
        read("heat_lower;heat_upper", ["0;3", "4;3", "0;3"])
