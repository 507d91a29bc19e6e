"""Forecasts in the layouts of weather services, as they are downloaded."""

import json
from dataclasses import replace

import pandas as pd
import pytest

from koopman_enmpc import Variable
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.tables.options import ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")
UTC = pd.date_range("2024-01-15", periods=4, freq="h", tz="UTC")
CELSIUS, FAHRENHEIT = [0, 5, 10, 15], [32, 41, 50, 59]


def times(hours=0, suffix=""):
    return [f"{time + pd.Timedelta(hours=hours):%Y-%m-%dT%H:%M}{suffix}" for time in UTC]


def rows(stamps, values):
    return [f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True)]


def records(make, stamps, values):
    return [make(stamp, value) for stamp, value in zip(stamps, values, strict=True)]


QUARTERS = [f"2024-01-15T0{n // 4}:{n % 4 * 15:02}" for n in range(16)]
FILES = {
    "settings above, other tables around": "\n".join([
        "latitude,utc_offset_seconds,timezone,timezone_abbreviation",
        "40.7,-18000,America/New_York,GMT-5", "",
        "time,air (°F)", "2024-01-14T19:15,99", "",
        "time,wind (km/h),air (°F)", *rows(times(-5, ",3"), FAHRENHEIT), "",
        "time,air_max (°F)", "2024-01-14,60", "2024-01-15,61",
    ]),
    "an offset in thousands, below a row of units": "\n".join([
        "elevation,utc_offset_seconds", "m,-", '350,"3,600"', "",
        "time,air (°F)", *rows(times(1), FAHRENHEIT),
    ]),
    "a table of times below": "\n".join([
        "time,air (°F)", *rows(times(0, "Z"), FAHRENHEIT), "",
        "time,sunrise (iso8601)", "2024-01-15,2024-01-15T07:12",
    ]),
    "nested lists, units beside them": {
        "utc_offset_seconds": 3600, "timezone": "Europe/Berlin",
        "current_units": {"air": "°C"}, "current": {"time": "2024-01-15T01:15", "air": 1},
        "minutely_15_units": {"rain": "mm"}, "minutely_15": {"time": QUARTERS, "rain": [0] * 16},
        "hourly_units": {"time": "iso8601", "air": "°F", "soil": "°C"},
        "hourly": {"time": times(1), "air": FAHRENHEIT, "soil": [1] * 4},
    },
    "deep records, units far above": {
        "geometry": {"type": "Point", "coordinates": [10.7, 59.9, 5]},
        "properties": {
            "meta": {"updated_at": "2024-01-14T23:31:02Z", "units": {"air": "fahrenheit"}},
            "timeseries": records(
                lambda t, v: {"time": t, "data": {
                    "instant": {"details": {"air": v, "air_pressure": 1013.2}},
                    "next_6_hours": {"summary": {"symbol": "fog"}, "details": {"air_max": 70}},
                }}, times(0, ":00Z"), FAHRENHEIT,
            ),
        },
    },
    "flat records, and a list of stations": {
        "weather": records(
            lambda t, v: {"timestamp": t, "source_id": 7, "air": v, "condition": "dry",
                          "fallback_source_ids": {"air": 11}},
            times(1, ":00+01:00"), CELSIUS,
        ),
        "sources": [{"id": 7, "first_record": "2024-01-14T00:00:00+00:00", "distance": 16365.0}],
    },
    "ends of periods": {
        "forecasts": records(
            lambda t, v: {"air": v, "period_end": t, "period": "PT60M"},
            times(1, ":00.0000000Z"), CELSIUS,
        )
    },
    "objects keyed by time": {
        "result": {
            "wind": dict.fromkeys(times(1), 3), "air": dict(zip(times(1), CELSIUS, strict=True)),
            "air_day": {"2024-01-15": 7},
        },
        "message": {"info": {"timezone": "Europe/Berlin", "time": "2024-01-15T00:10:00+01:00"}},
    },
    "a unit for all temperatures": {
        "temperature_unit": "°F", "wind_speed_unit": "km/h",
        "forecast": records(lambda t, v: {"datetime": t, "air": v}, times(0, "Z"), FAHRENHEIT),
    },
    "a unit in each record": records(
        lambda t, v: {"time": t, "air": {"unit": "F", "value": v}, "rain": 0},
        times(0, "Z"), FAHRENHEIT,
    ),
    "settings with a date and an empty cell": "\n".join([
        "issued,elevation,latitude,timezone", "2024-01-14T18:00,,38.5,Atlantic/Azores", "",
        "time,air", *rows(times(-1), CELSIUS),
    ]),
    "settings as comments": "\n".join(
        ["# Time zone: UTC", "# Unit: degF", "time,air", *rows(times(), FAHRENHEIT)]
    ),
}  # fmt: skip


@pytest.fixture
def read(write, house):
    def write_and_read(content, plant=house, **options):
        path = write(content if isinstance(content, str) else json.dumps(content))
        return read_forecast(path, plant, ReadOptions(**options))

    return write_and_read


def table(header, stamps, values):
    return "\n".join([header, *rows(stamps, values)])


@pytest.mark.parametrize("layout", FILES)
def test_a_files_own_zone_and_units_win_over_the_shared_option(read, layout):
    frame = read(FILES[layout], tags={"outdoor": "air"}, timezone="Asia/Tokyo")
    assert (list(frame.index), list(frame.outdoor)) == (list(UTC), CELSIUS)


def test_a_forecast_has_options_of_its_own(read):
    frame = read(
        table("time,air", times(), FAHRENHEIT),
        tags={"outdoor": "garden", "room": "lounge"},
        timezone="Europe/Vienna",
        forecast_tags={"outdoor": "air"},
        forecast_units={"outdoor": "degF"},
        forecast_timezone="UTC",
    )
    assert (list(frame.index), list(frame.outdoor)) == (list(UTC), CELSIUS)


def test_the_logs_tag_is_not_forced_on_the_forecast(read):
    plain = table("time,outdoor", times(0, "Z"), CELSIUS)
    assert list(read(plain, tags={"outdoor": "garden"}).outdoor) == CELSIUS
    with pytest.raises(InputError, match=r"no column 'garden'.*--forecast-tag outdoor=COLUMN"):
        read(plain, forecast_tags={"outdoor": "garden"})
    with pytest.raises(InputError, match="--tag: 'outdor' is no variable"):
        read(plain, tags={"outdor": "garden"})


@pytest.mark.parametrize("hours", [[0, 1, 2, 3, 4], [0, 1, 2, 2, 3]], ids=["kept", "changed"])
def test_a_stated_offset_holds_unless_the_rows_follow_the_clock_change(read, hours):
    stamps = [f"2024-10-27T0{hour}:00" for hour in hours]
    header = "utc_offset_seconds,timezone\n7200,Europe/Vienna\n\ntime,outdoor"
    frame = read(table(header, stamps, range(5)))
    assert (frame.index[0], list(frame.outdoor)) == (pd.Timestamp("2024-10-26T22Z"), [*range(5)])


def test_a_title_that_names_another_zone_than_the_option_is_a_warning(read):
    with pytest.warns(UserWarning, match="title names UTC"):
        frame = read(table("Run 12 UTC\ntime,outdoor", times(1), CELSIUS), timezone="Europe/Vienna")
    assert frame.index[0] == UTC[0]


def test_impossible_values_are_not_believed(read):
    with pytest.raises(InputError, match="--forecast-unit outdoor=degF"):
        read(table("time,outdoor", times(0, "Z"), FAHRENHEIT))
    with pytest.raises(InputError, match="'outdoor' is nearly always far outside"):
        read(table("time,outdoor", times(0, "Z"), [280] * 4))
    with pytest.warns(UserWarning, match="left out 1 row.*999"):
        assert list(read(table("time,outdoor", times(0, "Z"), [0, 999, 10, 15])).outdoor) == CELSIUS


@pytest.fixture
def sunny(house):
    return replace(house, disturbances=[Variable("sun", 0, 5, 1, "kW")])


def test_the_nights_of_a_solar_forecast_are_zero(read, sunny):
    clocks = ["07:30", "08:00", "09:00", "10:00", "11:00", "11:20"]
    stamps = [f"2024-01-{day} {clock}:00" for day in (15, 16) for clock in clocks]
    result = {
        "watts": dict(zip(stamps, [0, 1000, 2000, 3000, 600, 0] * 2, strict=True)),
        "watt_hours_period": dict(zip(stamps, [0, 500, 1000, 2000, 3000, 200] * 2, strict=True)),
    }
    content, day = {"result": result, "timezone": "UTC"}, [0] * 8 + [1, 2, 3, 0.2] + [0] * 12
    found = read(content, sunny, tags={"sun": "watts"}).sun
    assert list(found["2024-01-15":"2024-01-16"]) == pytest.approx(day * 2)

    with pytest.raises(InputError, match="--forecast-unit sun=counter"):
        read(content, sunny, tags={"sun": "watt_hours_period"})
    found = read(
        content, sunny, tags={"sun": "watt_hours_period"}, forecast_units={"sun": "before"}
    )
    assert list(found.sun["2024-01-15 07:00":"2024-01-15 10:00"]) == pytest.approx([0.5, 1, 2, 3])
