"""Records that give a slot's length, start and end beside its price."""

import json
from itertools import permutations

import pandas as pd
import pytest
from bare_readers import read_prices

from koopman_enmpc.errors import InputError

EDGES = pd.date_range("2024-05-06T03:00Z", periods=7, freq="30min")
PER_KWH, HOURLY = [0.11, 0.13, 0.3, 0.4, 0.07, 0.09], [120, 350, 80]
STARTS, ENDS = EDGES[:-1], EDGES[1:]


def iso(times, zone="UTC"):
    return [time.isoformat() for time in times.tz_convert(zone)]


@pytest.fixture(params=["json", "csv"])
def read(request, write):
    def write_and_read(columns, **options):
        table = pd.DataFrame(columns)
        if request.param == "csv":
            return read_prices(write("# unit: $/kWh", table.to_csv(index=False)), **options)
        content = {"slots": table.to_dict("records"), "unit": "$/kWh"}
        return read_prices(write(json.dumps(content)), **options)

    return write_and_read


def assert_right(prices):
    assert prices.series.to_dict() == dict(zip(EDGES[:-1:2], HOURLY, strict=True))
    assert prices.warnings == []


@pytest.mark.parametrize("price", ["per_kwh", "perKwh", "pro kWh", "value", "Tarif"])
@pytest.mark.parametrize(
    ("name", "length"),
    [("duration", 30), ("Dauer", 1800), ("kesto", 0.5), ("price_minutes", 30), ("x", "30 min")],
)
def test_the_length_of_a_slot_is_not_its_price(read, price, name, length):
    assert_right(read({name: length, "start": iso(STARTS), price: PER_KWH}))


@pytest.mark.parametrize("other", [30, 1_800_000, [5, 5, 30, 30, 30, 30]])
def test_where_no_header_names_a_price_the_reader_asks(read, other):
    with pytest.raises(InputError, match=r"--column.*'kwh'"):
        read({"span": other, "start": iso(STARTS), "kwh": PER_KWH})


def test_a_column_that_is_merely_left_over_draws_a_warning(read):
    prices = read({"start": iso(STARTS), "renewables": range(40, 46), "kwh_rate": PER_KWH})
    assert "took 'renewables', and not 'kwh_rate'" in prices.warnings[0]


def test_a_flat_price_may_look_like_a_length(read):
    for columns in ({"value": 30}, {"price": 30, "nr": range(6)}):
        assert set(read({"start": iso(STARTS), **columns}).series) == {30_000}


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize(
    ("start", "end"),
    [("start_time", "end_time"), ("validFrom", "validTo"), ("Début", "Fin"), ("van", "einde")],
)
def test_a_stated_start_and_end_win_over_any_other_time(read, order, start, end):
    times = [(start, iso(STARTS)), (end, iso(ENDS)), ("local", iso(ENDS, "Australia/Brisbane"))]
    assert_right(read(dict(times[n] for n in order) | {"price": PER_KWH}))


LOCAL = [time.tz_convert("Asia/Tokyo").strftime("%Y-%m-%d %H:%M") for time in EDGES]
CLOCKS = list(EDGES.strftime("%H:%M"))
TIMES = {
    "epochs": {"t": iso(ENDS), "start": STARTS.as_unit("s").asi8, "end": ENDS.as_unit("s").asi8},
    "local, beside an end in UTC": {"utc": iso(ENDS), "Beginn": LOCAL[:-1], "Ende": LOCAL[1:]},
    "the middle": {"t": iso(STARTS.shift(15, "min")), "from": iso(STARTS), "to": iso(ENDS)},
    "a stop": {"utc": iso(ENDS), "start": LOCAL[:-1], "stop": LOCAL[1:]},
    "in capitals": {"TIME": iso(ENDS), "VALIDFROM": iso(STARTS), "VALIDTO": iso(ENDS)},
    "in one cell": {"utc": iso(ENDS), "slot": list(map("{}/{}".format, iso(STARTS), iso(ENDS)))},
    "only a start": {"market_time": iso(ENDS, "Asia/Tokyo"), "start": iso(STARTS)},
    "only an end": {"market_time": iso(ENDS, "Asia/Tokyo"), "end": iso(ENDS)},
    "as times of day": {"stamp": iso(ENDS), "start": CLOCKS[:-1], "end": CLOCKS[1:]},
    "of a block": {"t": iso(STARTS), "from": iso(STARTS.floor("2h")), "to": iso(ENDS.ceil("2h"))},
}  # fmt: skip


@pytest.mark.parametrize("layout", TIMES)
def test_other_ways_to_state_the_slot(read, layout):
    assert_right(read(TIMES[layout] | {"price": PER_KWH}, timezone="Asia/Tokyo"))


def test_a_time_that_repeats_the_start_still_gives_its_zone(read):
    times = {"start": LOCAL[:-1], "end": LOCAL[1:], "time": iso(STARTS, "Asia/Tokyo")}
    assert_right(read(times | {"price": PER_KWH}))


def test_a_log_keeps_its_states_at_a_time_that_ends_its_inputs(write, episodes):
    hours = iso(EDGES[::2])
    rows = (f"{hours[n]},{hours[n - 1]},{hours[n]},{20 + n},{n},5" for n in (1, 2, 3))
    with pytest.warns(UserWarning, match="taken as that of the time before"):
        (found,) = episodes(write("time,from,to,room,heat,outdoor", *rows))
    assert found.loc[EDGES[2]].tolist() == [21, 2, 5]


def slots_beside(edge, minutes, zone, form="%H:%M", epoch=False):
    """Prices of 1, 2 and 3 for three hours. A stamp gives one `edge` of each slot."""
    edges = pd.date_range(EDGES[0], EDGES[-1], freq=f"{minutes}min")
    stamps, clocks = (
        edges[1:] if edge == "end" else edges[:-1],
        edges.tz_convert(zone).strftime(form),
    )
    return {
        "timestamp": stamps.as_unit("s").asi8 if epoch else iso(stamps),
        "from": clocks[:-1],
        "to": clocks[1:],
        "price": [(1 + n * minutes // 60) / 1000 for n in range(len(stamps))],
    }


ONE_TO_THREE = dict(zip(EDGES[:-1:2], [1, 2, 3], strict=True))


@pytest.mark.parametrize("edge", ["start", "end"])
@pytest.mark.parametrize(("form", "epoch"), [("%H:%M", False), ("%I:%M %p", True)])
@pytest.mark.parametrize(
    ("minutes", "zone"), [(60, "Europe/Berlin"), (60, "America/Denver"), (30, "Asia/Kolkata")]
)
def test_times_of_day_in_another_zone_need_that_zone(read, edge, form, epoch, minutes, zone):
    columns = slots_beside(edge, minutes, zone, form, epoch)
    prices = read(columns, timezone=zone)
    assert (prices.series.to_dict(), prices.warnings) == (ONE_TO_THREE, [])
    assert "--timezone" in read(columns).warnings[0]


@pytest.mark.parametrize("edge", ["start", "end"])
@pytest.mark.parametrize(("minutes", "zone"), [(15, "Europe/Warsaw"), (5, "Australia/Adelaide")])
def test_the_minutes_of_a_short_slot_tell_in_any_zone(read, edge, minutes, zone):
    columns = slots_beside(edge, minutes, zone)
    columns["period"] = columns.pop("from") + " - " + columns.pop("to")
    prices = read(columns)
    assert (prices.series.to_dict(), prices.warnings) == (ONE_TO_THREE, [])
