"""Check what a user tells a controller, in physical units, and make an observation of it."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.observation import PRICE, Forecast, Observation
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import bound_names, names_of

if TYPE_CHECKING:
    from koopman_enmpc.control.controller import Controller

Named = ArrayLike | Mapping[str, float | None]
"""Values by name, or in the plant's order."""
Bounds = Mapping[str, tuple[ArrayLike | None, ArrayLike | None]]


def observation_of(
    controller: "Controller",
    state: Named,
    storage: float | None,
    prices: ArrayLike,
    forecast: Mapping[str, ArrayLike] | None,
    bounds: Bounds | None,
    applied: Named | None,
) -> Observation:
    """A batch of one. With nothing `applied`, the last inputs are the nominal ones."""
    plant = controller.plant.observable
    states = _named("state", state, plant.state_names, may_lack=controller.filters)
    last = plant.input_scaling.nominal
    if applied is not None:
        last = plant.input_scaling.scale(_named("applied inputs", applied, plant.input_names))
    known = _numbers("prices", prices)
    if known.ndim != 1 or not known.size:
        raise InputError(
            "The prices must be a flat list with one for each step from this one on, but "
            + (f"have shape {known.shape}." if known.size else "there are none.")
        )
    known = _finite("prices", known[: controller.horizon + 1])
    # The paper's controllers see one price more than they plan steps.
    steps = len(known), min(len(known), controller.horizon)
    series = (
        {PRICE: known} | _disturbances(plant, forecast, *steps) | _bounds(plant, bounds, *steps)
    )
    return Observation(
        plant.state_scaling.scale(states)[None],
        _storage(plant, storage)[None],
        last[None],
        Forecast.of(plant, series)[None],
    )


def logged_steps(plant: Plant, log: Any) -> tuple[np.ndarray, np.ndarray, Forecast]:
    """A log's scaled states (steps, n), with NaN where missing, inputs (steps, m) and all else.

    They are its last unbroken stretch of steps with all drives. The prices are zero.
    """
    plant = plant.observable
    names, drives = plant.state_names, names_of(plant.drives)
    bounds = bound_names(plant.states)
    if isinstance(log, str | PathLike):
        from koopman_enmpc.readers.logs import read_log  # Needs pandas, which a table does not.

        units = {variable.name: variable.unit for variable in (*plant.states, *plant.drives)}
        found = read_log(
            str(log),
            names + drives,
            bounds,
            drives,
            step_minutes=plant.step_minutes,
            units=units | plant.series_units,
        )
        for text in found.warnings:
            warnings.warn(f"{log}: {text}", stacklevel=4)
        log = found.episodes[-1]
    if not hasattr(log, "keys") or not set(names + drives) <= set(log.keys()):
        raise InputError(
            "The log must be a path, or a table with a column for each of "
            f"{', '.join(names + drives)}."
        )
    columns = {
        name: _numbers(f"log's {name}", log[name])
        for name in names + drives + bounds
        if name in log
    }
    if len({column.shape for column in columns.values()}) > 1 or columns[names[0]].ndim != 1:
        raise InputError("The log's columns must be flat lists of one length, a value per step.")
    states, driven = (np.column_stack([columns[name] for name in part]) for part in (names, drives))
    whole = np.flatnonzero(np.isfinite(driven).all(axis=1))
    if not whole.size or whole[-1] < len(driven) - 2:
        raise InputError(
            f"The log must have all of {', '.join(drives)} in its last row, or in the one before. "
            "Without a recent log, call `start()` with none."
        )
    if hasattr(getattr(log, "index", None), "tz"):  # A table by time may skip steps.
        follows = log.index[1:] - log.index[:-1] == np.timedelta64(plant.step_minutes, "m")
        whole = whole[whole > np.flatnonzero(~follows[: whole[-1]]).max(initial=-1)]
    states[np.isinf(states)] = np.nan
    rows = whole[whole - np.arange(len(whole)) == whole[-1] - len(whole) + 1]
    inputs = plant.drive_scaling.scale(driven[rows])[:, : len(plant.inputs)]
    known = Forecast.of(plant, columns | {PRICE: np.zeros(len(states))})
    return plant.state_scaling.scale(states[rows]), inputs, known[rows]


def _named(what: str, given: Any, names: Sequence[str], may_lack: bool = False) -> np.ndarray:
    if hasattr(given, "keys"):
        by_name = dict(given)
        if set(by_name) - set(names) or (set(names) - set(by_name) and not may_lack):
            raise InputError(
                f"The {what} needs a value for each of {', '.join(names)}, but has "
                f"{', '.join(map(str, by_name)) or 'none'}."
            )
        given = [by_name.get(name) for name in names]
    values = _numbers(what, given)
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
    if storage is None or (level := _finite("storage", _numbers("storage", storage))).size != 1:
        raise InputError("The storage must be one number, in hours of nominal production.")
    return level.reshape(1)


def _disturbances(plant: Plant, forecast: Any, steps: int, needed: int) -> dict[str, np.ndarray]:
    names, given = names_of(plant.disturbances), _by_name("forecast", forecast)
    for name in given.keys() - set(names):
        hint = nearest(name, names) if names else f"'{plant.name}' has none."
        raise InputError(f"The forecast has '{name}', which is no disturbance. {hint}")
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"The forecast needs {', '.join(missing)}, with a value for each of the {needed} "
            "steps from this one on."
        )
    return {
        name: _finite(
            f"forecast of {name}", _per_step(f"forecast of {name}", values, steps, needed)
        )
        for name, values in given.items()
    }


def _bounds(plant: Plant, bounds: Any, steps: int, needed: int) -> dict[str, np.ndarray]:
    series = {}
    for name, pair in _by_name("bounds", bounds).items():
        if name not in plant.state_names:
            hint = nearest(name, plant.state_names)
            raise InputError(f"The bounds have '{name}', which is no measured state. {hint}")
        is_sequence = isinstance(pair, list | tuple) or getattr(pair, "shape", ()) != ()
        if not is_sequence or len(pair) != 2:
            raise InputError(f"The bounds of {name} must be a pair: (lower, upper).")
        sides = np.array([_per_step(f"bounds of {name}", side, steps, needed) for side in pair])
        series[f"{name}_lower"], series[f"{name}_upper"] = sides
    check_bounds(plant, series)
    return series


def check_bounds(plant: Plant, series: Mapping[str, np.ndarray]) -> None:
    """Refuse bounds in `series` that cross each other or the plant's own."""
    for state, own in zip(plant.states, plant.state_scaling.bounds, strict=True):
        declared = np.where(np.isinf(own), own, [state.lower, state.upper])
        given = [series.get(f"{state.name}_{side}", np.nan) for side in ("lower", "upper")]
        lower, upper = map(np.where, map(np.isnan, given), declared, given)
        if (
            crossed := np.atleast_1d((lower > upper) | (lower == np.inf) | (upper == -np.inf))
        ).any():
            raise InputError(
                f"The lower bound of {state.name} lies above its upper bound in step "
                f"{crossed.argmax() + 1}. A bound that is not given is the plant's own."
            )


def _by_name(what: str, given: Any) -> dict[str, Any]:
    if given is not None and not hasattr(given, "keys"):
        raise InputError(f"The {what} must be given by name, as a dictionary.")
    return {} if given is None else dict(given)


def _per_step(what: str, given: Any, steps: int, needed: int) -> np.ndarray:
    values = _numbers(what, given)
    if values.ndim == 0:
        return np.full(steps, values)
    if values.ndim > 1 or len(values) < needed:
        raise InputError(
            f"The {what} must have a value for each of the {needed} steps that are planned, but "
            f"has {len(values) if values.ndim == 1 else values.shape}. Give more, or fewer prices."
        )
    return values[np.arange(steps).clip(max=needed - 1)]


def _numbers(what: str, values: object) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be given as numbers, not {values!r}.") from error


def _finite(what: str, numbers: np.ndarray) -> np.ndarray:
    if not np.isfinite(numbers).all():
        raise InputError(f"The {what} must be finite, with no NaN, but got {numbers.tolist()}.")
    return numbers
