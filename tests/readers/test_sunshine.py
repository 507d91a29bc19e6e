"""Sunshine that is given for the time before its row, and that has no rows at night."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import Variable
from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.tables.options import ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")
HOURS, SUN = [f"2024-06-01T{hour:02}:00" for hour in range(8, 12)], [100, 300, 600, 700]


@pytest.fixture
def read(write, house):
    def sun(content, column, unit="W/m²", said=None):
        plant = replace(house, disturbances=[Variable("sun", 0, 1000, 200, unit)])
        options = ReadOptions(
            "UTC", forecast_tags={"sun": column}, forecast_units=said and {"sun": said}
        )
        path = write(content if isinstance(content, str) else json.dumps(content))
        return read_forecast(path, plant, options).sun

    return sun


def as_json(column):
    return {"utc_offset_seconds": 0, "hourly": {"time": HOURS, column: SUN}}


def as_table(column):
    return "\n".join([f"time,{column} (W/m²)", *map("{},{}".format, HOURS, SUN)])


def as_csv(column):
    return "latitude,utc_offset_seconds,timezone\n48.2,0,GMT\n\n" + as_table(column)


@pytest.mark.parametrize("layout", [as_json, as_csv])
@pytest.mark.parametrize(
    ("column", "said", "at_nine"),
    [
        ("shortwave_radiation", None, 600),
        ("global_tilted_irradiance", None, 600),
        ("direct_normal_irradiance_icon_d2", None, 600),
        ("precipitation", None, 600),
        ("diffuse_radiation_instant", None, 300),
        ("cloud_cover", None, 300),
        ("shortwave_radiation", "after", 300),
    ],
)
def test_open_meteo_gives_means_of_the_time_before(read, layout, column, said, at_nine):
    assert read(layout(column), column, said=said)["2024-06-01T09:00Z"] == at_nine


def test_its_name_in_another_layout_draws_a_warning(read):
    with pytest.warns(UserWarning, match="--forecast-unit sun=before"):
        assert read(as_table("direct_radiation"), "direct_radiation")["2024-06-01T09:00Z"] == 300
    assert read(as_table("ghi"), "ghi")["2024-06-01T09:00Z"] == 300


def test_its_history_joins_a_log_at_the_right_hour(write, episodes, house):
    plant = replace(house, disturbances=[Variable("sun", 0, 1000, 200, "W/m²")])
    log = write("time,room,heat", *(f"{hour}Z,21,3" for hour in HOURS))
    weather = write(as_csv("shortwave_radiation"), name="weather.csv")
    (rows,) = episodes(log, weather, plant=plant, tags={"sun": "shortwave_radiation"})
    assert rows.sun.iloc[:3].tolist() == SUN[1:]


@pytest.mark.parametrize("form", ["before", "after", "counter", "mean"])
@pytest.mark.parametrize(
    ("rise", "fall", "every"), [(6.5, 18.25, 1), (8.9, 15.05, 1), (4.1, 22.0, 0.5), (7, 17.6, 0.25)]
)
def test_a_night_without_rows_has_no_sun(read, form, rise, fall, every):
    """The sun gives 600 W from its rise to its fall, on three days."""
    edges = np.unique([rise, fall, *np.arange(np.ceil(rise / every) * every, fall, every)])
    amounts = 600 * np.diff(edges)
    values, said = {
        "before": (np.append(0, amounts), "Wh,before"),
        "after": (np.append(amounts, 0), "Wh,after"),
        "counter": (np.append(0, amounts.cumsum()), "Wh,counter"),
        "mean": (600.0 * (edges > rise), "W,before"),
    }[form]
    first = pd.Timestamp("2024-03-04")
    by_time = {
        str(first + pd.Timedelta(minutes=round(1440 * day + 60 * hour))): round(value, 6)
        for day in range(3)
        for hour, value in zip(edges, values.tolist(), strict=True)
    }
    sun = read({"result": {"pv": by_time}}, "pv", "W", said)
    hours = np.arange(60 if form == "counter" else 72) % 24
    right = 600 * (np.minimum(hours + 1, fall) - np.maximum(hours, rise)).clip(0)
    assert sun["2024-03-04T03:00Z":].tolist()[: len(right) - 3] == pytest.approx(right[3:])


def test_a_day_that_is_missing_is_no_night(read):
    days = {f"2024-03-0{d} {h:02}:00": 50 * (h > 7) for d in (4, 6) for h in range(7, 18)}
    assert read({"pv": days}, "pv", "W", "Wh,before").loc["2024-03-05"].isna().all()


def test_a_single_day_has_its_nights_if_it_shows_its_sunset(read):
    day = {"2024-03-04 06:30": 0} | {f"2024-03-04 {h:02}:00": 600 for h in range(7, 19)}
    assert read({"pv": day}, "pv", "W", "Wh,before").index[-1].hour == 17
    sun = read({"pv": day | {"2024-03-04 18:15": 150}}, "pv", "W", "Wh,before")
    assert sun["2024-03-04T03:00Z":"2024-03-04T06:00Z"].tolist() == [0, 0, 0, 600]
    assert sun["2024-03-04T17:00Z":"2024-03-05T05:00Z"].tolist() == [600, 150] + [0] * 11
    assert sun.index[-1] <= pd.Timestamp("2024-03-05T06:00Z")
