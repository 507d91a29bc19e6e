"""Try a plant's equations within its bounds, so that a fault shows before any training."""

import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Columns, Plant
from koopman_enmpc.plants.physics import known_rates, runge_kutta_step, simulate_step
from koopman_enmpc.plants.variables import names_of

# Enough to meet most corners of a small plant, and quick.
_POINTS = 64
# In scaled units, in which a state's range is 2.
_SIMULATOR_ERROR, _GREYBOX_ERROR = 0.01, 0.05
# A steady state moves by less than this in a step: 5% of a range.
_NOMINAL_DRIFT = 0.1
# Beyond this, a plant is too stiff for an explicit method.
_MOST_SUBSTEPS_TRIED = 1024
_ON_ARRAYS = (
    "Its arguments are arrays: use xp.exp, xp.sqrt, xp.where and the like, not math, numpy or `if`."
)


def describe_failure(error: BaseException, filename: str | None) -> str:
    """The error, with the last line of the user's file that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == filename]
    place = f"in line {frames[-1].lineno} " if frames else ""
    return f"{place}with {type(error).__name__}: {str(error).rstrip('.')}"


def tried(plant: Plant) -> Plant:
    """The plant with as many `substeps` as its simulator needs, or an `InputError`."""
    states, drives = _points(plant)
    for key in ("balances", "dynamics"):
        if getattr(plant, key) is not None:
            rates = _rates(plant, key, _physical(plant, states, drives), np)
            _check_finite(plant, key, np.stack(rates, -1), _physical(plant, states, drives))
    if callable(plant.power) and not plant.power_input:
        _try_power(plant, states, drives)
    if plant.dynamics is None:
        return plant

    def after(substeps: int) -> np.ndarray:
        return simulate_step(replace(plant, substeps=substeps), states, drives)

    plant = replace(plant, substeps=_enough("dynamics", after, plant.substeps, 2, _SIMULATOR_ERROR))
    drift = np.abs(after(plant.substeps)[0] - states[0])
    if drift.max() > _NOMINAL_DRIFT:
        warnings.warn(
            f"The nominal point of '{plant.name}' is no steady state: "
            f"'{plant.state_names[drift.argmax()]}' moves by {drift.max() / 2:.0%} of its range in "
            "a step. Episodes start there, and savings are measured against it.",
            stacklevel=2,
        )
    return plant


def _try_power(plant: Plant, states: np.ndarray, drives: np.ndarray) -> None:
    values = _physical(plant, states, drives)
    power = _call(plant, "power", values, np)
    if not isinstance(power, np.ndarray) or power.shape != (_POINTS,):
        raise InputError(
            "`power` must return one value in the shape of its arguments, and no list. "
            f"{_ON_ARRAYS}"
        )
    finite = np.isfinite(power)
    if not finite.all():
        point = _describe(plant, values[:, finite.argmin()])
        raise InputError(f"`power` is not finite at {point}. It must be, within the bounds.")
    if not plant.power_span:
        raise InputError("`power` depends on no state and no input, so there is nothing to shift.")
    hidden = [i for i, state in enumerate(plant.states) if not state.measured]
    guessed = states.copy()
    guessed[:, hidden] = plant.state_scaling.nominal[hidden]
    if not np.allclose(plant.power_at(guessed, drives), power):
        warnings.warn(
            f"The power of '{plant.name}' depends on a state that is not measured, which "
            "controllers take as nominal. If the power is logged, declare that meter instead.",
            stacklevel=2,
        )


def _points(plant: Plant) -> tuple[np.ndarray, np.ndarray]:
    """Scaled states and drives: the nominal point first, then points inside and on the bounds."""
    rng, n = np.random.default_rng(0), len(plant.states)
    points = np.clip(rng.uniform(-1.5, 1.5, (_POINTS, n + len(plant.drives))), -1, 1)
    points[0] = np.concatenate([plant.state_scaling.nominal, plant.drive_scaling.nominal])
    return points[:, :n], points[:, n:]


def _typical_unknowns(plant: Plant) -> np.ndarray:
    """(points, k), in units of their size."""
    return np.tile([-1.0 if t.sign == "negative" else 1.0 for t in plant.unknowns], (_POINTS, 1))


def _physical(plant: Plant, states: np.ndarray, drives: np.ndarray) -> np.ndarray:
    """A row each (variables, points) for the states, the drives and the unknown terms."""
    unknowns = _typical_unknowns(plant) * [term.size for term in plant.unknowns]
    return np.vstack(
        [plant.state_scaling.unscale(states).T, plant.drive_scaling.unscale(drives).T, unknowns.T]
    )


def _call(plant: Plant, key: str, values: Any, xp: ModuleType) -> Any:
    """Call the function `key` as the learners do."""
    function, rows, n, m = getattr(plant, key), list(values), len(plant.states), len(plant.drives)
    arguments = {"states": rows[:n], "inputs": rows[n : n + m]}
    if key == "balances":
        arguments["unknowns"] = rows[n + m :]
    try:
        with np.errstate(all="ignore"):
            return function(*arguments.values(), xp)
    except Exception as error:
        filename = getattr(getattr(function, "__code__", None), "co_filename", None)
        sizes = ", ".join(f"{len(columns)} {name}" for name, columns in arguments.items())
        sizes += " (the last are the disturbances)" * bool(plant.disturbances)
        raise InputError(
            f"`{key}` fails under {xp.__name__} {describe_failure(error, filename)}. It is called "
            f"as {key}({', '.join(arguments)}, xp), with {sizes}. {_ON_ARRAYS}"
        ) from error


def _rates(plant: Plant, key: str, values: Any, xp: ModuleType) -> Sequence[Any]:
    """What the function `key` gives, if that has the form of one rate for each state."""
    rates, n = _call(plant, key, values, xp), len(plant.states)
    is_list = isinstance(rates, list | tuple) or getattr(rates, "ndim", 0) == 2
    if not is_list or len(rates) != n:
        raise InputError(
            f"`{key}` must return a list of {n} derivatives, one each for "
            f"{', '.join(plant.state_names)}, but returns {len(rates) if is_list else 'no list'}."
        )
    for name, rate in zip(plant.state_names, rates, strict=True):
        if not isinstance(rate, type(values)) or rate.shape != values[0].shape:
            raise InputError(
                f"`{key}` must give the derivative of '{name}' in the shape of its arguments. "
                f"Write a constant as `0 * states[0] + value`. {_ON_ARRAYS}"
            )
    return rates


def _check_finite(plant: Plant, key: str, rates: np.ndarray, values: np.ndarray) -> None:
    if not np.isfinite(rates).all():
        point, state = np.argwhere(~np.isfinite(rates))[0]
        raise InputError(
            f"`{key}` gives {'NaN' if np.isnan(rates[point, state]) else 'infinity'} for "
            f"'{plant.state_names[state]}' at {_describe(plant, values[:, point])}. It must be "
            "finite within the bounds: look for a root, a logarithm or a division."
        )


def _describe(plant: Plant, point: np.ndarray) -> str:
    names = names_of([*plant.states, *plant.drives])
    return ", ".join(f"{name}={value:.4g}" for name, value in zip(names, point, strict=False))


def try_gradients(plant: Plant) -> None:
    import torch

    states, drives = _points(plant)
    # A root of a state has no slope at a bound of zero, where no fit ever lands exactly.
    values = torch.tensor(_physical(plant, 0.999 * states, drives), requires_grad=True)
    total = torch.stack(list(_rates(plant, "balances", values, torch))).sum()
    (slopes,) = torch.autograd.grad(total + 0 * values.sum(), values)
    finite = slopes[: len(plant.states)].isfinite().all(dim=0).numpy()
    if not finite.all():
        point = _describe(plant, values.detach().numpy()[:, finite.argmin()])
        raise InputError(
            f"`balances` has no finite slope at {point}, so it cannot be fitted. Look for a root "
            "of zero, or one inside xp.where."
        )


def substeps_for_balances(plant: Plant, least: int) -> int:
    """The Runge-Kutta steps an hour, from `least` up, that integrate the balances."""
    (states, drives), unknowns = _points(plant), _typical_unknowns(plant)

    def rates(scaled: Columns) -> Columns:
        return [known_rates(plant, scaled[0], drives, unknowns, np)]

    def after(substeps: int) -> np.ndarray:
        return runge_kutta_step(rates, [states], plant, substeps)[0]

    return _enough("balances", after, least, 4, _GREYBOX_ERROR)


def _enough(
    key: str, after: Callable[[int], np.ndarray], substeps: int, finer: int, tolerance: float
) -> int:
    """Double `substeps` until `finer` times as many give the same states `after` a step."""
    with np.errstate(all="ignore"):
        while not _agree(after(substeps), after(finer * substeps), tolerance):
            if substeps >= _MOST_SUBSTEPS_TRIED:
                raise InputError(
                    f"`{key}` cannot be integrated in {substeps:,} steps an hour. Check that its "
                    "rates are per hour. Write a state that settles within seconds as a formula."
                )
            substeps *= 2
    return substeps


def _agree(coarse: np.ndarray, fine: np.ndarray, tolerance: float) -> bool:
    """Whether the nominal point and most others agree. A plant may run away from a few corners."""
    close = np.isclose(coarse, fine, rtol=0, atol=tolerance).all(axis=1) & np.isfinite(fine).all(1)
    return bool(close[0] and close.mean() > 0.75)
