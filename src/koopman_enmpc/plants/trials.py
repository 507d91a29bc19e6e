"""Try a plant's equations within its bounds, so that a fault shows before any training."""

import traceback
import warnings
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import known_rates, runge_kutta_hour, simulate_hour

_POINTS = 64
# In scaled units, in which a state's range is 2.
_SIMULATOR_TOLERANCE = 0.01
_GREYBOX_TOLERANCE = 0.05
_NOMINAL_DRIFT = 0.1
_ON_ARRAYS = (
    "Its arguments are arrays: use xp.exp, xp.sqrt, xp.where and the like, not math, numpy or `if`."
)


def describe_failure(error: BaseException, filename: str | None) -> str:
    """The error, with the last line of the user's file that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == filename]
    place = f"in line {frames[-1].lineno} " if frames else ""
    return f"{place}with {type(error).__name__}: {str(error).rstrip('.')}"


def try_physics(plant: Plant) -> None:
    """Raise `InputError` unless the equations give finite rates and can be integrated."""
    states, inputs = _points(plant)
    for key in ("balances", "dynamics"):
        if getattr(plant, key) is not None:
            rates = _rates(plant, key, _physical(plant, states, inputs), np)
            _check_finite(plant, key, np.stack(rates, -1), _physical(plant, states, inputs))
    if plant.dynamics is None:
        return
    with np.errstate(all="ignore"):
        after = simulate_hour(plant, states, inputs)
        finer = simulate_hour(replace(plant, substeps=2 * plant.substeps), states, inputs)
    if not _agree(after, finer, _SIMULATOR_TOLERANCE):
        raise InputError(
            f"`dynamics` cannot be integrated in {plant.substeps} steps an hour. Check that its "
            "rates are per hour, and raise `substeps` if the plant is that fast."
        )
    drift = np.abs(after[0] - states[0])
    if drift.max() > _NOMINAL_DRIFT:
        warnings.warn(
            f"The nominal point of '{plant.name}' is no steady state: "
            f"'{plant.state_names[drift.argmax()]}' moves by {drift.max() / 2:.0%} of its range in "
            "an hour. Episodes start there, and savings are measured against it.",
            stacklevel=2,
        )


def _points(plant: Plant) -> tuple[np.ndarray, np.ndarray]:
    """Scaled states and inputs: the nominal point first, then points inside and on the bounds."""
    rng, n = np.random.default_rng(0), len(plant.states)
    points = np.clip(rng.uniform(-1.5, 1.5, (_POINTS, n + len(plant.inputs))), -1, 1)
    points[0] = np.concatenate([plant.state_scaling.nominal, plant.input_scaling.nominal])
    return points[:, :n], points[:, n:]


def _typical_unknowns(plant: Plant) -> np.ndarray:
    """(points, k), in units of their size."""
    return np.tile([-1.0 if t.sign == "negative" else 1.0 for t in plant.unknowns], (_POINTS, 1))


def _physical(plant: Plant, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """A row each (n + m + k, points) for the states, the inputs and the unknown terms."""
    unknowns = _typical_unknowns(plant) * [term.size for term in plant.unknowns]
    return np.vstack(
        [plant.state_scaling.unscale(states).T, plant.input_scaling.unscale(inputs).T, unknowns.T]
    )


def _rates(plant: Plant, key: str, values: Any, xp: ModuleType) -> Sequence[Any]:
    """Call the function `key` as the learners do, and check the form of its result."""
    function, rows, n, m = getattr(plant, key), list(values), len(plant.states), len(plant.inputs)
    arguments = {"states": rows[:n], "inputs": rows[n : n + m]}
    if key == "balances":
        arguments["unknowns"] = rows[n + m :]
    try:
        with np.errstate(all="ignore"):
            rates = function(*arguments.values(), xp)
    except Exception as error:
        filename = getattr(getattr(function, "__code__", None), "co_filename", None)
        sizes = ", ".join(f"{len(columns)} {name}" for name, columns in arguments.items())
        raise InputError(
            f"`{key}` fails under {xp.__name__} {describe_failure(error, filename)}. It is called "
            f"as {key}({', '.join(arguments)}, xp), with {sizes}. {_ON_ARRAYS}"
        ) from error
    is_list = isinstance(rates, list | tuple) or getattr(rates, "ndim", 0) == 2
    if not is_list or len(rates) != n:
        raise InputError(
            f"`{key}` must return a list of {n} derivatives, one each for "
            f"{', '.join(plant.state_names)}, but returns {len(rates) if is_list else 'no list'}."
        )
    for name, rate in zip(plant.state_names, rates, strict=True):
        if not isinstance(rate, type(rows[0])) or rate.shape != rows[0].shape:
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
    names = plant.state_names + plant.input_names
    return ", ".join(f"{name}={value:.4g}" for name, value in zip(names, point, strict=False))


def try_gradients(plant: Plant) -> None:
    import torch

    states, inputs = _points(plant)
    # A root of a state has no slope at a bound of zero, where no fit ever lands exactly.
    values = torch.tensor(_physical(plant, 0.999 * states, inputs), requires_grad=True)
    total = torch.stack(list(_rates(plant, "balances", values, torch))).sum()
    (slopes,) = torch.autograd.grad(total + 0 * values.sum(), values)
    if not (finite := slopes[: len(plant.states)].isfinite().all(dim=0).numpy()).all():
        point = _describe(plant, values.detach().numpy()[:, finite.argmin()])
        raise InputError(
            f"`balances` has no finite slope at {point}, so it cannot be fitted. Look for a root "
            "of zero, or one inside xp.where."
        )


def try_integration(plant: Plant, substeps: int) -> None:
    (states, inputs), unknowns = _points(plant), _typical_unknowns(plant)

    def rates(scaled: np.ndarray) -> np.ndarray:
        return known_rates(plant, scaled, inputs, unknowns, np)

    with np.errstate(all="ignore"):
        after, finer = (runge_kutta_hour(rates, states, k) for k in (substeps, 4 * substeps))
    if not _agree(after, finer, _GREYBOX_TOLERANCE):
        raise InputError(
            f"`balances` cannot be integrated in {substeps} steps an hour. Check that its rates "
            "are per hour, and raise greybox.substeps in the params if the plant is that fast."
        )


def _agree(coarse: np.ndarray, fine: np.ndarray, tolerance: float) -> bool:
    """Whether the nominal point and most others agree. A plant may run away from a few corners."""
    close = np.isclose(coarse, fine, rtol=0, atol=tolerance).all(axis=1) & np.isfinite(fine).all(1)
    return bool(close[0] and close.mean() > 0.75)
