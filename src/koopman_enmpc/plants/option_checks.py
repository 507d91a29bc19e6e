"""Check the declaration of on/off inputs and of a tariff."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import MEGAWATTS, Plant
from koopman_enmpc.plants.tariff import Tariff
from koopman_enmpc.plants.variables import Variable

LONGEST_PLAN_HOURS = 36
"""Day-ahead prices are known for at most this long."""
# Each level is a binary variable in each step.
_MOST_LEVELS = 20


def finite_number(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def _not_negative(what: str, value: Any) -> float:
    if finite_number(what, value) < 0:
        raise InputError(f"{what} must be 0 or more, not {value:g}.")
    return float(value)


def _numbers(what: str, values: Any) -> tuple[float, ...]:
    if isinstance(values, str | Mapping) or not isinstance(values, Collection):
        raise InputError(f"{what} must be a list of numbers, not {values!r}.")
    return tuple(finite_number(f"each of {what}", value) for value in values)


def checked_levels(variable: Variable, step_minutes: int) -> Variable:
    """The same input with plain numbers and rising levels, or an `InputError`."""
    name, starts = variable.name, variable.max_starts_per_day
    times: dict[str, Any] = {}
    for key in ("min_on_hours", "min_off_hours"):
        times[key] = _not_negative(f"{key} of '{name}'", getattr(variable, key))
        if times[key] > LONGEST_PLAN_HOURS:
            raise InputError(
                f"{key} of '{name}' is {times[key]:g}, beyond the {LONGEST_PLAN_HOURS} hours that "
                "a controller plans ahead. Shorten it."
            )
    if starts is not None and (
        finite_number(f"max_starts_per_day of '{name}'", starts) < 1 or starts % 1
    ):
        raise InputError(
            f"max_starts_per_day of '{name}' must be a whole number from 1 up, not {starts:g}."
        )
    if variable.levels is None:
        for key in (key for key in (*times, "max_starts_per_day") if getattr(variable, key)):
            raise InputError(f"'{name}' sets `{key}`, which needs `levels`, such as levels=(0, 1).")
        return variable

    levels = tuple(sorted(set(_numbers(f"the levels of '{name}'", variable.levels))))
    if not 2 <= len(levels) <= _MOST_LEVELS:
        raise InputError(
            f"the levels of '{name}' must be 2 to {_MOST_LEVELS} different values, such as (0, 1). "
            "For an input that can take any value, leave them out."
        )
    if levels[0] < variable.lower or levels[-1] > variable.upper:
        raise InputError(
            f"the levels of '{name}', {levels}, must lie within its bounds, {variable.span}."
        )
    if np.diff(levels).max() > (variable.max_change or np.inf) * step_minutes / 60:
        raise InputError(
            f"max_change of '{name}' lets no step get from one of its levels to the next. Raise it."
        )
    return replace(variable, levels=levels, max_starts_per_day=starts and int(starts), **times)


def checked_tariff(tariff: Tariff | None, plant: Plant) -> Tariff | None:
    """The same tariff with plain numbers, or an `InputError`."""
    if tariff is None:
        return None
    if not isinstance(tariff, Tariff):
        raise InputError(f"`tariff` must be a Tariff(fee=..., ...), not {tariff!r}.")
    fee: Any = tariff.fee
    fee = (
        finite_number("the tariff's fee", fee)
        if isinstance(fee, Real)
        else _numbers("the tariff's fee", fee)
    )
    if isinstance(fee, tuple) and len(fee) != 24:
        raise InputError(f"the tariff's fee must be one number, or 24 by the hour, not {len(fee)}.")
    export = None if tariff.export is None else finite_number("the tariff's export", tariff.export)
    peak = _not_negative("the tariff's peak", tariff.peak)
    if peak and plant.power_unit not in MEGAWATTS:
        raise InputError(
            "the tariff's peak is a charge per kW, but the unit of the power is "
            f"{plant.power_unit!r}. Give the power the unit W, kW or MW."
        )
    try:
        ZoneInfo(tariff.timezone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"the tariff's timezone, {tariff.timezone!r}, is not known. Use a name such as "
            "Europe/Vienna or UTC."
        ) from None
    return Tariff(fee, export, peak, tariff.timezone)
