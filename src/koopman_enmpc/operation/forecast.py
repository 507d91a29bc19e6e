"""Find the hour at which a plan starts, and its prices."""

import warnings
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import parse_zone


def first_hour(at: str | None, timezone: str | None, file_zone: str) -> pd.Timestamp:
    """The start of the hour in which `at` (or now) lies, in the zone in which to show it.

    A time with no offset is in `timezone`, else in `file_zone`, worded as `Prices.zone` is.
    """
    zone = parse_zone(timezone) if timezone else None
    try:
        time = datetime.now(UTC) if at is None else datetime.fromisoformat(at.strip().upper())
    except ValueError:
        time = datetime.min
    if not 1900 < time.year < 2200:
        raise InputError(
            f"--at: '{at}' is not a time. Write it as 2024-03-18T06:00, or with its offset from "
            "UTC, as 2024-03-18T06:00+01:00."
        )
    if time.tzinfo is None:
        zone = zone or _zone_of_file(file_zone)
        time = _localized(time, zone)
    # Prices hold for full UTC hours.
    return pd.Timestamp(time.astimezone(UTC)).floor("h").tz_convert(zone or time.tzinfo)


def _zone_of_file(wording: str) -> tzinfo:
    name = wording.partition(",")[0]
    try:
        zone = parse_zone(name)
    except InputError:
        raise InputError(
            "--at has no zone, and the price file names no single one. Add the offset, as in "
            "2024-03-18T06:00+01:00, or give --timezone."
        ) from None
    warnings.warn(
        f"--at has no zone; took it as {name}, like the price file. For another, add the offset "
        "or give --timezone.",
        stacklevel=3,
    )
    return zone


def _localized(time: datetime, zone: tzinfo) -> datetime:
    first, second = (time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() == second.utcoffset():
        return first
    if first.timestamp() > second.timestamp():
        raise InputError(
            f"--at: {time:%Y-%m-%d %H:%M} does not exist in {zone}, as the clocks went forward. "
            "Give the hour after it."
        )
    raise InputError(
        f"--at: {time:%Y-%m-%d %H:%M} occurs twice in {zone}, as the clocks went back. Write "
        f"{first.isoformat('T', 'minutes')} for the first or {second.isoformat('T', 'minutes')} "
        "for the second."
    )


def prices_from(series: pd.Series, start: pd.Timestamp, hours: int, path: Path) -> pd.Series:
    """The prices of `hours` hours from `start`, indexed in its zone, with none missing."""

    def show(time: pd.Timestamp) -> str:
        return time.tz_convert(start.tz).isoformat(" ", "minutes")

    wanted = pd.date_range(start.tz_convert(UTC), periods=hours, freq="h")
    forecast = series.reindex(wanted)
    needs = f"The controller needs {hours} hourly prices from {show(start)}"
    if wanted[0] < series.index[0] or wanted[-1] > series.index[-1]:
        raise InputError(
            f"{needs}, but {path} has {forecast.count()} of them: its hours run from "
            f"{show(series.index[0])} to {show(series.index[-1])}. Give a file that covers them, "
            "or another --at."
        )
    if forecast.hasnans:
        raise InputError(
            f"{needs}, but {path} has a gap at {show(forecast.index[forecast.isna()][0])}. Fill "
            "it, or raise --max-gap-hours to interpolate it."
        )
    return forecast.tz_convert(start.tz)
