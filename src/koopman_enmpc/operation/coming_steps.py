"""Find the step at which a plan starts, and its prices and forecasts."""

import warnings
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.tables.options import ReadOptions, parse_zone
from koopman_enmpc.readers.times.stamps import shown

# With fewer hours of prices than this, a plan can hardly shift any load.
_FEW_HOURS = 6
# A file that ends in this many hours of zeros has probably filled in what is not yet published.
_ZERO_HOURS = 3


def first_step(at: str | None, timezone: str | None, file_zone: str, minutes: int) -> pd.Timestamp:
    """The start of the step in which `at` (or now) lies, in the zone in which to show it.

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
    # Steps divide full UTC hours.
    return pd.Timestamp(time.astimezone(UTC)).floor(f"{minutes}min").tz_convert(zone or time.tzinfo)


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


def prices_from(
    series: pd.Series, start: pd.Timestamp, controller: Controller, path: Path
) -> pd.Series:
    """The prices from `start` that the controller can use, up to the first gap, in its zone."""
    plant, series = controller.plant, series.tz_convert(start.tz)
    if not series.index[0] <= start <= series.index[-1]:
        raise InputError(
            f"The plan starts at {shown(start)}, but the prices of {path} run from "
            f"{shown(series.index[0])} to {shown(series.index[-1])}. Give a file that covers it, "
            "or another --at."
        )
    wanted = series.loc[start:].iloc[: controller.horizon + 1]
    known = wanted[wanted.notna().cummin()]
    if len(known) < min(len(wanted), controller.horizon):
        gap = f"{path} has a gap at {shown(wanted.index[len(known)])}"
        way_out = "Fill it, or raise --max-gap-hours to interpolate it."
        if len(known) < min(controller.horizon, plant.steps_in(_FEW_HOURS)):
            raise InputError(f"The plan starts at {shown(start)}, but {gap}. {way_out}")
        warnings.warn(f"{gap}, so the plan ends there. {way_out}", stacklevel=2)
    elif len(known) < min(controller.horizon, plant.steps_in(_FEW_HOURS)):
        warnings.warn(
            f"{path} has only {len(known)} price(s) left from {shown(start)}, so the plan is "
            "short and saves less. Give newer prices as soon as they are published.",
            stacklevel=2,
        )
    zeros = series[series.eq(0)[::-1].cummin()[::-1]]
    if (
        len(zeros) >= plant.steps_in(_ZERO_HOURS)
        and zeros.index[0] in known.index[: controller.horizon]
    ):
        warnings.warn(
            f"{path} has only zeros from {shown(zeros.index[0])} to its end, and the plan takes "
            "them as free power. If they stand for prices that are not yet published, delete them.",
            stacklevel=2,
        )
    return known


def with_forecast(
    prices: pd.Series, controller: Controller, path: Path | None, options: ReadOptions
) -> pd.DataFrame:
    """The prices beside the disturbances and bounds of the forecast file, as far as both go."""
    plant, ahead = controller.plant, prices.to_frame(PRICE)
    names = names_of(plant.disturbances)
    if path is None:
        if names:
            raise InputError(
                f"--forecast is missing. Give a file with a time column and {', '.join(names)}."
            )
        return ahead
    return joined(prices, read_forecast(path, plant, options), controller, path)


def joined(
    prices: pd.Series, forecast: pd.DataFrame, controller: Controller, path: Path
) -> pd.DataFrame:
    """`with_forecast`, for a `forecast` that has been read from `path`."""
    ahead, names = prices.to_frame(PRICE), names_of(controller.plant.disturbances)
    forecast = forecast.reindex(prices.index)
    planned = forecast.iloc[: controller.horizon]
    if (lacking := planned[names].isna()).any(axis=None):
        covered = int(lacking.any(axis=1).argmax())
        name, time = lacking.iloc[covered].idxmax(), shown(planned.index[covered])
        if not covered:
            raise InputError(
                f"{path} is too short a forecast: it has no '{name}' for {time}, where the plan "
                "starts. Give a forecast that covers it."
            )
        warnings.warn(
            f"{path} has no '{name}' for {time}, so the plan ends there, after {covered} of "
            f"{len(planned)} steps. A longer forecast may save more.",
            stacklevel=2,
        )
        ahead = ahead.iloc[:covered]
    if planned.isna().all(axis=None):
        warnings.warn(
            f"{path} has no bounds or rates for the plan's time; kept the plant's own.",
            stacklevel=2,
        )
    return ahead.join(forecast)
