"""Check what a user tells a controller, in physical units, and make an observation of it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.decider import Decider
from koopman_enmpc.control.observation import PRICE, TIME, Forecast, Observation
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.plants.series import check_bounds
from koopman_enmpc.plants.variables import Scaling, names_of

Named = ArrayLike | Mapping[str, float | None]
"""Values by name, or in the plant's order."""
Bounds = Mapping[str, tuple[ArrayLike | None, ArrayLike | None]]


def observation_of(
    controller: Decider,
    state: Named,
    storage: float | None,
    prices: ArrayLike,
    forecast: Mapping[str, ArrayLike] | None,
    bounds: Bounds | None,
    applied: Named | None,
    time: datetime | None,
) -> Observation:
    """A batch of one. With nothing `applied`, the last inputs are the nominal ones."""
    plant = controller.plant.observable
    states = _named("state", state, plant.state_names, may_lack=controller.estimates_state)
    last = plant.input_scaling.nominal
    if applied is not None:
        last = plant.input_scaling.scale(_named("applied inputs", applied, plant.input_names))
    known = as_numbers("prices", prices)
    if known.ndim != 1 or not known.size:
        raise InputError(
            "The prices must be a flat list with one for each step from this one on, but "
            + (f"have shape {known.shape}." if known.size else "there are none.")
        )
    known = _finite("prices", known[: controller.horizon + 1])
    # The paper's controllers see one price more than they plan steps.
    steps = len(known), min(len(known), controller.horizon)
    series = {PRICE: known} | _forecast(plant, forecast, *steps) | _bounds(plant, bounds, *steps)
    time = as_time(time)
    if time is not None:
        series[TIME] = time.timestamp() + 60 * plant.step_minutes * np.arange(len(known))
    elif plant.tariff and plant.tariff.needs_time:
        reason = "a `peak` charge" if plant.tariff.peak else "a `fee` or `export` by the hour"
        raise InputError(
            f"The tariff has {reason}, so each step needs its `time`, such as `datetime.now(UTC)`."
        )
    return Observation(
        plant.state_scaling.scale(states)[None],
        _storage(plant, storage)[None],
        last[None],
        Forecast.of(plant, series)[None],
        seconds=series[TIME][:1] if time else None,
    )


def split_applied(plant: Plant, applied: Any) -> tuple[Named | None, float]:
    """The inputs, if any are given, and the meter's reading among them, or NaN."""
    if plant.meter is None or not hasattr(applied, "keys") or plant.meter.name not in applied:
        return applied, np.nan
    inputs = dict(applied)
    reading = as_numbers("meter's reading", inputs.pop(plant.meter.name))
    # A fault code would stand as the peak for the rest of the month.
    is_sound = reading.size == 1 and abs(Scaling([plant.meter]).scale(reading).item()) <= FAR
    return inputs or None, reading.item() if is_sound else np.nan


def _named(what: str, given: Any, names: Sequence[str], may_lack: bool = False) -> np.ndarray:
    if hasattr(given, "keys"):
        by_name = dict(given)
        if set(by_name) - set(names) or (set(names) - set(by_name) and not may_lack):
            raise InputError(
                f"The {what} needs a value for each of {', '.join(names)}, but has "
                f"{', '.join(map(str, by_name)) or 'none'}."
            )
        given = [by_name.get(name) for name in names]
    values = as_numbers(what, given)
    if values.shape != (len(names),):
        raise InputError(
            f"The {what} must be a flat list of {len(names)} values ({', '.join(names)}), "
            f"but has shape {values.shape}."
        )
    _finite(what, values[~np.isnan(values)] if may_lack else values)
    return values


def _storage(plant: Plant, storage: float | None) -> np.ndarray:
    if not plant.stores:
        if storage is not None:
            raise InputError(f"'{plant.name}' has no product storage. Leave the storage out.")
        return np.empty(0)
    if storage is None or as_numbers("storage", storage).size != 1:
        raise InputError("The storage must be one number, in hours of nominal production.")
    return _finite("storage", as_numbers("storage", storage)).reshape(1)


def _forecast(plant: Plant, forecast: Any, steps: int, needed: int) -> dict[str, np.ndarray]:
    names = names_of(plant.disturbances)
    given = _by_name("forecast", forecast)
    for name in given.keys() - {*names, *plant.rate_names}:
        hint = nearest(name, names + plant.rate_names)
        if name in plant.optional_series:
            hint = "Give it in `bounds`."
        raise InputError(f"The forecast has '{name}', which is no disturbance or rate. {hint}")
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"The forecast needs {', '.join(missing)}, with a value for each of the {needed} "
            "steps from this one on."
        )
    series = {}
    for name, values in given.items():
        what = f"forecast of {name}"
        values = _per_step(what, values, steps, needed)
        known = values if name in names else values[~np.isnan(values)]
        if _finite(what, known).size:
            series[name] = values
    return series


def _bounds(plant: Plant, bounds: Any, steps: int, needed: int) -> dict[str, np.ndarray]:
    series, names = {}, plant.state_names + plant.input_names
    for name, pair in _by_name("bounds", bounds).items():
        if name not in names:
            hint = nearest(name, names)
            raise InputError(
                f"The bounds have '{name}', which is no measured state or input. {hint}"
            )
        is_sequence = isinstance(pair, list | tuple) or getattr(pair, "shape", ()) != ()
        if not is_sequence or len(pair) != 2:
            raise InputError(f"The bounds of {name} must be a pair: (lower, upper).")
        sides = np.array([_per_step(f"bounds of {name}", side, steps, needed) for side in pair])
        for column, values in zip((f"{name}_lower", f"{name}_upper"), sides, strict=True):
            if name in plant.input_names and np.isnan(values).all():
                continue
            if name in plant.input_names and column not in plant.input_bound_names:
                raise InputError(f"To bound {name} step by step, rename the variable '{column}'.")
            series[column] = values
    check_bounds(plant, series)
    return series


def _by_name(what: str, given: Any) -> dict[str, Any]:
    if given is not None and not hasattr(given, "keys"):
        raise InputError(f"The {what} must be given by name, as a dictionary.")
    return {} if given is None else dict(given)


def _per_step(what: str, given: Any, steps: int, needed: int) -> np.ndarray:
    values = as_numbers(what, given)
    if values.ndim == 0:
        return np.full(steps, values)
    if values.ndim > 1 or len(values) < needed:
        raise InputError(
            f"The {what} must have a value for each of the {needed} steps that are planned, but "
            f"has {len(values) if values.ndim == 1 else values.shape}. Give more, or fewer prices."
        )
    return values[np.arange(steps).clip(max=needed - 1)]


def as_numbers(what: str, values: object) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be given as numbers, not {values!r}.") from error


def _finite(what: str, numbers: np.ndarray) -> np.ndarray:
    if not np.isfinite(numbers).all():
        raise InputError(f"The {what} must be finite, with no NaN, but got {numbers.tolist()}.")
    return numbers


def as_time(time: Any) -> datetime | None:
    """A step's start, from a datetime, a pandas Timestamp or an ISO text."""
    with suppress(TypeError, ValueError):
        time = datetime.fromisoformat(time)
    if time is not None and not (isinstance(time, datetime) and time.tzinfo):
        raise InputError(
            f"The time must be a datetime with a zone, such as `datetime.now(UTC)`, not {time!r}."
        )
    return time
