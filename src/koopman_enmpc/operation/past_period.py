"""What a backtest runs on: the simulator, and the past prices and disturbances of a period."""

import warnings
from dataclasses import replace
from datetime import datetime, time, timedelta, tzinfo
from os import PathLike
from typing import Any

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import as_plant
from koopman_enmpc.plants.variables import Variable, names_of
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.tables.options import parse_zone


def plant_for(controller: Controller, given: Plant | str | PathLike[str] | None) -> Plant:
    """The `given` plant, or the built-in one if it is the controller's, or its own."""
    own = controller.plant
    if given is None:
        return cstr.plant if own.description() == cstr.plant.description() else own
    plant = as_plant(given)

    def outline(of: Plant) -> dict[str, object]:
        parts = {
            "measured states": of.observable.states,
            "inputs": of.inputs,
            "disturbances": of.disturbances,
            "storage": of.stores,
        }
        scales = {key: [(v.name, v.lower, v.upper) for v in part] for key, part in parts.items()}
        return {**scales, "levels": [v.levels for v in of.inputs], "step": of.step_minutes}

    if others := [key for key, value in outline(plant).items() if value != outline(own)[key]]:
        raise InputError(
            f"{getattr(given, 'name', given)} differs from the controller's plant, '{own.name}', "
            f"in its {' and '.join(others)}. Give the plant file that the controller was fitted "
            "with."
        )
    # A simulator cannot read a meter, so the law that was learned from it stands in.
    return replace(plant, power=own.power) if isinstance(plant.power, Variable) else plant


def market_zone(given: str | None, file_zone: str) -> tzinfo:
    """The zone in which days end and prices appear. `file_zone` is worded as `Prices.zone` is."""
    if given:
        return parse_zone(given)
    try:
        zone = parse_zone(file_zone.partition(",")[0])
    except InputError:
        zone = parse_zone("UTC")
    if str(zone) == "UTC":
        warnings.warn(
            "The market's local time is not known, so days end and prices appear by UTC. Give "
            "--market-zone, such as Europe/Vienna.",
            stacklevel=2,
        )
    return zone


def period_of(
    prices: pd.Series, first: str | None, last: str | None, source: Tabular
) -> tuple[pd.Series, int]:
    """The local `prices` from `first` up to the next gap, and how many steps lie up to `last`."""
    times, path = pd.DatetimeIndex(prices.index), name_of(source)
    start = _time("--from", first, times.tz) if first else times[0]
    end = (
        _time("--to", last, times.tz, whole_day=True) if last else times[-1] + timedelta(minutes=1)
    )
    ahead, span = prices[times >= start], f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
    if not (steps := int((ahead.index < end).sum())):
        raise InputError(f"{path} has no prices between --from and --to: it runs from {span}.")
    if start < times[0] - timedelta(days=1) or end > times[-1] + timedelta(days=1):
        warnings.warn(
            f"{path} covers only a part of the period: it runs from {span}.", stacklevel=2
        )
    known = ahead[ahead.notna().cummin()]
    if len(known) < steps:
        raise InputError(
            f"{path} has a gap at {ahead.index[len(known)]:%Y-%m-%d %H:%M}. Choose --from and --to "
            "on one side of it, or raise --max-gap-hours to interpolate it."
        )
    return known, steps


def _time(option: str, text: str, zone: tzinfo | None, whole_day: bool = False) -> pd.Timestamp:
    try:
        moment = pd.Timestamp(datetime.fromisoformat(str(text).strip().upper()))
        if whole_day and len(str(text).strip()) <= len("2024-03-18"):
            moment += timedelta(days=1)
        if moment.tz is None:
            moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return moment
    except (ValueError, OverflowError):
        raise InputError(f"{option}: '{text}' is not a day. Write it as 2024-03-18.") from None


def with_disturbances(
    prices: pd.Series, steps: int, plant: Plant, given: pd.DataFrame, source: Any
) -> pd.DataFrame:
    """The prices beside the `given` disturbances and bounds, as far as all of them reach."""
    series = prices.to_frame(PRICE).join(given.reindex(prices.index))
    names = names_of(plant.disturbances)
    if not set(names) <= set(given):
        raise InputError(
            f"--forecast is missing. Give a file with a time column and {', '.join(names)} over "
            "the period, or a --plant that has a `scenario`."
        )
    whole = series[series[names].notna().all(axis=1).cummin()]
    if len(whole) < steps:
        row = series[names].iloc[len(whole)]
        raise InputError(
            f"{name_of(source)} has no '{row.index[row.isna()][0]}' for {row.name:%Y-%m-%d %H:%M}. "
            "Give a series that covers the period, or shorten it with --from and --to."
        )
    return whole


def time_of_day(text: str) -> time:
    try:
        return time.fromisoformat(text.strip().zfill(5)).replace(tzinfo=None)
    except ValueError:
        raise InputError(
            f"--published: '{text}' is not a time of day. Write it as 13:00."
        ) from None
