"""One invented series, in layouts modelled on market portals, across both clock changes."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from bare_readers import read_prices


@dataclass
class Slot:
    """One delivery interval, with what a portal may print about it."""

    utc: datetime
    local: datetime
    length: timedelta
    price: float

    @property
    def end(self):
        return self.local.replace(tzinfo=None) + self.length

    @property
    def utc_end(self):
        return self.utc + self.length

    @property
    def number(self):
        """Counted from 1 through the local day, to 23 or 25 hours at a clock change."""
        midnight = datetime.combine(self.local.date(), time(), self.local.tzinfo)
        return (self.utc - midnight) // self.length + 1

    @property
    def hour_ending(self):
        return self.local.hour + 1

    @property
    def comma(self):
        return f"{self.price:.2f}".replace(".", ",")

    @property
    def epoch(self):
        return int(self.utc.timestamp())


def slots(zone, season, minutes):
    """Three local days, with the clock change on the second."""
    american = zone.startswith("America")
    first = {"spring": (3, 9) if american else (3, 30), "autumn": (11, 2) if american else (10, 26)}
    day, tz, length = date(2024, *first[season]), ZoneInfo(zone), timedelta(minutes=minutes)
    start, end = (
        datetime.combine(day + timedelta(days), time(), tz).astimezone(UTC) for days in (0, 3)
    )
    prices = np.random.default_rng(1).normal(60, 50, (end - start) // length).round(2)
    times = (start + n * length for n in range(len(prices)))
    return [Slot(t, t.astimezone(tz), length, float(p)) for t, p in zip(times, prices, strict=True)]


def rows(header, *templates, footer="", step=1):
    def write(series):
        lines = [template.format(s=slot) for slot in series[::step] for template in templates]
        return "\n".join([header, *lines, footer])

    return write


def days_by_hours(series):
    names = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    lines = []
    for day, hours in groupby(series, lambda s: s.local.date()):
        prices = {
            f"{s.hour_ending}{'AB'[s.local.fold] * (s.hour_ending == 3)}": s.price for s in hours
        }
        lines.append(f"{day:%d/%m/%Y},{','.join(str(prices.get(n, '')) for n in names)},-99,61.2")
    header = f"Delivery day,{','.join(f'Hour {name}' for name in names)},Minimum,Baseload"
    return "\n".join(["# 01.11.2024 12:45:07 PM : Prices - Auction", header, *lines[::-1]])


def days_by_counted_hours(series):
    days = groupby(series, lambda s: s.local.date())
    lines = [f"{day};{';'.join(s.comma for s in hours)}" for day, hours in days]
    return "\n".join([f"Date;{';'.join(map(str, range(1, 26)))}", *lines])


def lettered_hours(series):
    extra = [first for first, second in pairwise(series) if second.local.fold]
    lines = [f"{s.local:%Y%m%d};{'2A' if s in extra else s.hour_ending};{s.comma}" for s in series]
    return "\n".join(["Data;Godzina;RCE", *lines])


def hours_and_quarters(series):
    lines = [f"{s.local:%d/%m/%Y};{(s.number + 3) // 4};{s.number};{s.comma}" for s in series]
    return "\n".join(["Data;Ora;Periodo;€/MWh", *lines])


def quarters_of_hours(series):
    lines = [
        f"{s.local:%m/%d/%Y},{s.hour_ending},{s.local.minute // 15 + 1},{'NY'[s.local.fold]},"
        f"{s.price}"
        for s in series
    ]
    header = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Price"
    return "\n".join([header, *lines])


def areas_json(series):
    entries = [
        {
            "deliveryStart": s.utc.isoformat(),
            "deliveryEnd": s.utc_end.isoformat(),
            "entryPerArea": {"NO1": s.price, "NO2": 1.5},
        }
        for s in series
    ]
    return json.dumps({"deliveryDateCET": "2024-01-01", "multiAreaEntries": entries})


def nested_json(series):
    hours = [{"price": s.price, "startsAt": s.local.isoformat(), "level": "LOW"} for s in series]
    info = {"current": hours[3], "today": hours[:24], "tomorrow": hours[24:]}
    return json.dumps({"data": {"viewer": {"homes": [{"subscription": {"priceInfo": info}}]}}})


def per_kwh_json(series):
    return json.dumps([
        {"SEK_per_kWh": 1.1, "EUR_per_kWh": s.price / 1000, "EXR": 11.2, "time_start": str(s.local)}
        for s in series
    ])  # fmt: skip


def parallel_json(series):
    times, prices = [s.epoch for s in series], [s.price / 10 for s in series]
    return json.dumps({"unix_seconds": times, "price": prices, "unit": "ct / kWh"})


def pairs_json(series):
    return json.dumps({"meta": {"v": 1}, "series": [[s.epoch * 1000, s.price] for s in series]})


def interval_ends_json(series):
    records = [
        {
            "dtime": f"{s.end}",
            "rce_pln": s.price,
            "dtime_utc": f"{s.utc_end:%Y-%m-%d %H:%M:%S}",
            "business_date": f"{s.local:%Y-%m-%d}",
        }
        for s in series
    ]
    return json.dumps({"value": records})


CET = "Europe/Vienna"
# Name: the writer, the market's zone, minutes a row, and what the user has to say.
LAYOUTS = {
    "entsoe": (rows(
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|AT"',
        '"{s.local:%d.%m.%Y %H:%M} - {s.end:%d.%m.%Y %H:%M}","{s.price}","EUR"'), CET, 60, {}),
    "entsoe_sequences": (rows(
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
        "{s.local:%d/%m/%Y %H:%M:%S (%Z)} - {s.end:%d/%m/%Y %H:%M:%S},BZN|AT,Sequence 1,{s.price},",
        "{s.local:%d/%m/%Y %H:%M:%S (%Z)} - {s.end:%d/%m/%Y %H:%M:%S},BZN|AT,Sequence 2,1.5,"),
        CET, 15, {"column": "Sequence 1"}),
    "smard": (rows(
        "Datum;Anfang;Ende;Belgien [€/MWh];Österreich [€/MWh]",
        "{s.local:%d.%m.%Y;%H:%M};{s.end:%H:%M};-;{s.comma}"), CET, 60, {}),
    "smard_english": (rows(
        "Start date;End date;Belgium [€/MWh];Austria [€/MWh]",
        "{s.local:%b %d, %Y %I:%M %p};{s.end:%b %d, %Y %I:%M %p};1,200.50;{s.price}"),
        CET, 60, {"column": "austria"}),
    "nord_pool": (rows(
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
        "{s.local:%d.%m.%Y %H:%M:%S};{s.end:%d.%m.%Y %H:%M:%S};{s.price};1.5"),
        CET, 15, {"column": "NO1"}),
    "nord_pool_elspot": (rows(
        "Elspot Prices in EUR/MWh;;;\nData was last updated 31-12-2024;;;\n;Hours;SYS;Oslo",
        "{s.local:%d-%m-%Y;%H}\xa0-\xa0{s.end:%H};1,5;{s.comma}"), CET, 60, {"column": "oslo"}),
    "nord_pool_json": (areas_json, CET, 60, {"column": "NO1"}),
    "epex": (days_by_hours, CET, 60, {"timezone": "CET"}),
    "day_rows": (days_by_counted_hours, CET, 60, {"timezone": "CET"}),
    "omie": (rows(
        "MARGINALPDBC;", "{s.local:%Y;%m;%d};{s.number};1.5;{s.price};", footer="*"),
        CET, 60, {"column": "column 6", "timezone": "Europe/Madrid"}),
    "esios": (rows(
        "id;name;geoid;geoname;value;datetime",
        "600;Precio mercado SPOT;3;España;{s.price};{s.local:%Y-%m-%dT%H:%M:%S%z}",
        "600;Precio mercado SPOT;1;Portugal;1.5;{s.local:%Y-%m-%dT%H:%M:%S%z}"),
        CET, 60, {"column": "espana"}),
    "gme": (rows(
        "Data/Date (YYYYMMDD);Ora /Hour;PUN;NORD", "{s.local:%Y%m%d};{s.number};{s.comma};1,5"),
        CET, 60, {"column": "PUN", "timezone": "Europe/Rome"}),
    "gme_quarters": (hours_and_quarters, CET, 15, {"timezone": "Europe/Rome"}),
    "pse": (lettered_hours, CET, 60, {"timezone": "Europe/Warsaw"}),
    "pse_json": (interval_ends_json, CET, 15, {}),
    "ote": (rows(
        "Denní trh\n\nDen;Hodina;Množství (MWh);Marginální cena (EUR/MWh);Saldo (MWh)",
        "{s.local:%d.%m.%Y};{s.number};3 210,5;{s.comma};-12,5"),
        CET, 60, {"timezone": "Europe/Prague"}),
    "elexon": (rows(
        "Settlement Date,Settlement Period,Market Index Volume(MWh),Market Index Price(£/MWh)",
        "{s.local:%d %B %Y},{s.number},812.5,{s.price}"),
        "Europe/London", 30, {"timezone": "Europe/London"}),
    "elexon_providers": (rows(
        "StartTime,DataProvider,SettlementDate,SettlementPeriod,Price,Volume",
        "{s.utc:%Y-%m-%dT%H:%M:%SZ},APXMIDP,{s.local:%Y-%m-%d},{s.number},{s.price},812.5",
        "{s.utc:%Y-%m-%dT%H:%M:%SZ},N2EXMIDP,{s.local:%Y-%m-%d},{s.number},0,0", step=-1),
        "Europe/London", 30, {"column": "APX"}),
    "aemo": (rows(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        "NSW1,{s.end:%Y/%m/%d %H:%M:%S},6574.92,{s.price},TRADE"),
        "Australia/Brisbane", 30, {"timezone": "UTC+10"}),
    "jepx": (rows(
        "受渡日,時刻コード,約定総量(kWh),システムプライス(円/MWh)",
        "{s.local:%Y/%m/%d},{s.number},812500,{s.price}"),
        "Asia/Tokyo", 30, {"timezone": "Asia/Tokyo"}),
    "pjm": (rows(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,loss_price",
        "{s.utc:%m/%d/%Y %I:%M:%S %p},{s.local:%m/%d/%Y %I:%M:%S %p},1,PJM-RTO,{s.price},0.3"),
        "America/New_York", 60, {"column": "total"}),
    "ercot": (rows(
        "Delivery Date,Hour Ending,Settlement Point,Settlement Point Price",
        "{s.local:%m/%d/%Y},{s.hour_ending:02}:00,HB_NORTH,{s.price}",
        "{s.local:%m/%d/%Y},{s.hour_ending:02}:00,HB_WEST,1.5"),
        "America/Chicago", 60, {"column": "north", "timezone": "America/Chicago"}),
    "ercot_quarters": (quarters_of_hours, "America/Chicago", 15, {"timezone": "America/Chicago"}),
    "caiso": (rows(
        "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,LMP_TYPE,MW",
        "{s.utc_end:%Y-%m-%dT%H:%M:%S}-00:00,{s.utc:%Y-%m-%dT%H:%M:%S}-00:00,"
        "{s.local:%Y-%m-%d},{s.number},LMP,{s.price}"),
        "America/Los_Angeles", 60, {"column": "MW"}),
    "nyiso": (rows(
        "Time Stamp,Time Zone,Name,PTID,LBMP ($/MWHr)",
        "{s.local:%m/%d/%Y %H:%M,%Z},CAPITL,61757,{s.price}",
        "{s.local:%m/%d/%Y %H:%M,%Z},WEST,61752,1.5"),
        "America/New_York", 60, {"column": "capitl"}),
    "energinet": (rows(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        "{s.utc:%Y-%m-%d %H:%M};{s.local:%Y-%m-%d %H:%M};DK1;7,5;{s.comma}",
        "{s.utc:%Y-%m-%d %H:%M};{s.local:%Y-%m-%d %H:%M};DK2;7,5;1,5", step=-1),
        CET, 60, {"column": "DK1, EUR"}),
    "netztransparenz": (rows(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in €/MWh",
        "{s.local:%d.%m.%Y;%H:%M;%Z};{s.end:%H:%M};CET;{s.comma}"), CET, 60, {}),
    "tibber": (nested_json, CET, 60, {}),
    "elpriset": (per_kwh_json, CET, 60, {"column": "EUR"}),
    "energy_charts": (parallel_json, CET, 15, {}),
    "smard_json": (pairs_json, CET, 60, {}),
}  # fmt: skip


# Where the hours are numbered, or the zone is inferred, the skipped hour is a case of its own.
IN_SPRING = ["smard", "epex", "day_rows", "gme", "gme_quarters", "pse", "elexon", "ercot", "entsoe"]


@pytest.mark.parametrize(
    ("name", "season"), [*((n, "autumn") for n in LAYOUTS), *((n, "spring") for n in IN_SPRING)]
)
def test_portal_layout_gives_the_series(tmp_path, name, season):
    write, zone, minutes, options = LAYOUTS[name]
    series = slots(zone, season, minutes)
    path = tmp_path / "export"
    path.write_text(write(series), encoding="utf-8")

    result = read_prices(path, **options).series

    per_hour = 60 // minutes
    assert list(result.index) == [slot.utc for slot in series[::per_hour]]
    means = np.reshape([slot.price for slot in series], (-1, per_hour)).mean(axis=1)
    np.testing.assert_allclose(result, means, atol=1e-8)
