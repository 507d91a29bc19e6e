"""Prices and forecasts in memory, in the layouts of Home Assistant's attributes."""

import json

import pandas as pd
import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.formats.frame import Payload
from koopman_enmpc.readers.plant_series import read_forecast, read_market
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")
LOCAL = pd.date_range("2025-01-15", periods=49, freq="h", tz="Europe/Oslo")
PER_KWH = [round(0.1 + 0.013 * (7 * n % 11), 3) for n in range(48)]


def slots(value, start="start", end="end", hours=range(48), scale=1, **more):
    return [
        {start: LOCAL[n].isoformat(), value: round(scale * PER_KWH[n], 6)}
        | ({end: LOCAL[n + 1].isoformat()} if end else {})
        | more
        for n in hours
    ]


TODAY, TOMORROW = range(24), range(24, 48)
PRICES = {
    "two days, beside bare lists": {
        "average": 0.16, "unit": "kWh", "currency": "NOK", "price_in_cents": False,
        "today": PER_KWH[:24], "tomorrow": PER_KWH[24:], "tomorrow_valid": True,
        "raw_today": slots("value", hours=TODAY), "raw_tomorrow": slots("value", hours=TOMORROW),
    },
    "in cents": {
        "unit": "kWh", "price_in_cents": True, "unit_of_measurement": "c/kWh",
        "raw_today": slots("value", hours=TODAY, scale=100),
        "raw_tomorrow": slots("value", hours=TOMORROW, scale=100),
    },
    "lists that overlap": {
        "prices_today": slots("price", "time", None, TODAY),
        "prices_tomorrow": slots("price", "time", None, TOMORROW),
        "prices": slots("price", "time", None), "unit_of_measurement": "€/kWh",
    },
    "by the hour, with tariffs": {
        "unit": "kWh", "use_cent": False, "next_data_update": "13:39:12",
        "raw_today": slots("price", "hour", None, TODAY),
        "raw_tomorrow": slots("price", "hour", None, TOMORROW),
        "tariffs": {"additional_tariffs": {"grid": 0.07}, "tariffs": dict.fromkeys(TODAY, 0.2)},
    },
    "the unit in the field": {"data": slots("price_per_kwh", "start_time", "end_time")},
    "an action's answer": {"NO1": slots("price", scale=1000)},
    "a whole state": {
        "entity_id": "event.rates", "last_changed": "2025-01-14T16:00:03+00:00",
        "attributes": {"rates": slots("value_inc_vat", is_capped=False), "unit": "GBP/kWh"},
    },
    "times as keys": {
        **dict(zip(map(pd.Timestamp.isoformat, LOCAL), PER_KWH, strict=False)),
        "unit_of_measurement": "CZK/kWh", "friendly_name": "Spot",
    },
}  # fmt: skip


def payload(content):
    return Payload("home/topic", json.dumps(content).encode())


@pytest.mark.parametrize("layout", PRICES)
def test_prices(house, layout):
    series = read_market(payload(PRICES[layout]), house, DEFAULT_OPTIONS).series
    assert list(series.index) == list(LOCAL[:48])
    assert series.tolist() == pytest.approx([1000 * price for price in PER_KWH])


@pytest.mark.parametrize(
    "tomorrow", [[], None, [slot | {"value": None} for slot in slots("value", hours=TOMORROW)]]
)
def test_tomorrow_may_not_be_known_yet(house, tomorrow):
    content = {"unit": "kWh", "raw_today": slots("value", hours=TODAY), "raw_tomorrow": tomorrow}
    assert len(read_market(payload(content), house, DEFAULT_OPTIONS).series) == 24


def test_a_weather_forecast(house):
    hours = slots("temperature", "datetime", None, scale=10, condition="fog", humidity=80)
    options = ReadOptions(forecast_tags={"outdoor": "temperature"})
    frame = read_forecast(payload({"weather.home": {"forecast": hours}}), house, options)
    assert frame.outdoor.tolist() == pytest.approx([10 * value for value in PER_KWH])


def test_text_in_any_encoding(house):
    text = "Zeit;Preis (€/MWh)\r\n2025-01-15T00:00Z;80,5\r\n2025-01-15T01:00Z;70,25\r\n"
    for encoding in ("utf-8", "cp1252", "utf-16"):
        prices = read_market(Payload("home/topic", text.encode(encoding)), house, DEFAULT_OPTIONS)
        assert prices.series.tolist() == [80.5, 70.25]


@pytest.mark.parametrize(
    "content", [b"", b"unavailable", b"{}", b"[]", b'{"a": ', b"PK\x03\x04", b"0.25"]
)
def test_an_error_names_the_payload(house, content):
    with pytest.raises(InputError, match=r"^home/topic"):
        read_market(Payload("home/topic", content), house, DEFAULT_OPTIONS)
