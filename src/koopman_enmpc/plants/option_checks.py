"""Check the declaration of an input's options and of a tariff."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import MEGAWATTS, Plant
from koopman_enmpc.plants.tariff import SCHEDULE_MINUTES, Tariff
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


def checked_input(variable: Variable, step_minutes: int) -> Variable:
    """The same input with plain numbers and rising levels, or an `InputError`."""
    name, starts = variable.name, variable.max_starts_per_day
    variable = replace(variable, wear=_not_negative(f"the wear of '{name}'", variable.wear))
    rules: dict[str, Any] = {
        key: _not_negative(f"{key} of '{name}'", getattr(variable, key))
        for key in ("min_on_hours", "min_off_hours", "start_cost")
    }
    for key in ("min_on_hours", "min_off_hours"):
        if rules[key] > LONGEST_PLAN_HOURS:
            raise InputError(
                f"{key} of '{name}' is {rules[key]:g}, beyond the {LONGEST_PLAN_HOURS} hours that "
                "a controller plans ahead. Shorten it."
            )
    if starts is not None and (
        finite_number(f"max_starts_per_day of '{name}'", starts) < 1 or starts % 1
    ):
        raise InputError(
            f"max_starts_per_day of '{name}' must be a whole number from 1 up, not {starts:g}."
        )
    if variable.levels is None:
        for key in (key for key in (*rules, "max_starts_per_day") if getattr(variable, key)):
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
    return replace(variable, levels=levels, max_starts_per_day=starts and int(starts), **rules)


def checked_tariff(tariff: Tariff | None, plant: Plant) -> Tariff | None:
    """The same tariff with plain numbers, or an `InputError`."""
    if tariff is None:
        return None
    if not isinstance(tariff, Tariff):
        raise InputError(f"`tariff` must be a Tariff(fee=..., ...), not {tariff!r}.")
    parts: dict[str, Any] = {"fee": _schedule("the tariff's fee", tariff.fee)}
    if tariff.export is not None:
        parts["export"] = _schedule("the tariff's export", tariff.export)
    limits = [key for key in ("max_import", "max_export") if getattr(tariff, key) is not None]
    for key in ("peak", "vat", *limits):
        parts[key] = _not_negative(f"the tariff's {key}", getattr(tariff, key))
    if parts["vat"] >= 1:
        raise InputError(f"the tariff's vat is a share, not {tariff.vat:g}. Write 20% as 0.2.")
    in_kw = ["peak is a charge per kW"] * bool(tariff.peak) + [f"{key} is in kW" for key in limits]
    if in_kw and plant.power_unit not in MEGAWATTS:
        raise InputError(
            f"the tariff's {in_kw[0]}, but the unit of the power is {plant.power_unit!r}. Give "
            "the power the unit W, kW or MW."
        )
    try:
        ZoneInfo(tariff.timezone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"the tariff's timezone, {tariff.timezone!r}, is not known. Use a name such as "
            "Europe/Vienna or UTC."
        ) from None
    return replace(tariff, **parts)


def _schedule(what: str, given: Any) -> float | tuple[float, ...]:
    if isinstance(given, Real):
        return finite_number(what, given)
    values = _numbers(what, given)
    if len(values) not in SCHEDULE_MINUTES:
        raise InputError(
            f"{what} must be one number, or 24 or 96 for a day, or 168 or 672 for a week, not "
            f"{len(values)}. Give any other as the series `tariff_fee` or `tariff_export`."
        )
    return values
