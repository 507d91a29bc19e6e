"""Check what a plant file declares: names, bounds and roles. `trials.py` tries its physics."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.plants.base import Plant, UnknownTerm, Variable

# Logs and tables have columns of these names beside the plant's own.
_RESERVED = ("time", "storage")
_SIGNS = ("positive", "negative", "any")


def checked_declaration(plant: Plant) -> Plant:
    """The same plant with plain numbers, which a controller file can hold, or an `InputError`."""
    if not isinstance(plant.name, str) or not plant.name.strip():
        raise InputError(f"the plant's name must be a text, not {plant.name!r}.")
    plant = replace(
        plant,
        states=tuple(map(_variable, _entries("states", plant.states, Variable))),
        inputs=tuple(map(_variable, _entries("inputs", plant.inputs, Variable))),
        unknowns=tuple(map(_term, _entries("unknowns", plant.unknowns, UnknownTerm))),
        storage_hours=_positive("storage_hours", plant.storage_hours),
    )
    if not plant.states or not plant.inputs:
        raise InputError("a plant needs at least one state and one input.")
    _check_names(plant.state_names + plant.input_names)
    _check_roles(plant)
    for key in ("balances", "dynamics"):
        if not (getattr(plant, key) is None or callable(getattr(plant, key))):
            raise InputError(f"`{key}` must be a function, or be left out.")
    if plant.unknowns and plant.balances is None:
        raise InputError("`unknowns` are terms of `balances`. Give both, or neither.")
    if not isinstance(plant.substeps, int) or plant.substeps < 1:
        raise InputError(f"substeps must be a whole number from 1 up, not {plant.substeps!r}.")
    return plant


def _entries(key: str, entries: Any, kind: type) -> Sequence[Any]:
    if not isinstance(entries, list | tuple) or not all(isinstance(e, kind) for e in entries):
        raise InputError(f"`{key}` must be a list, as in `{key}=[{kind.__name__}(...), ...]`.")
    return entries


def _number(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def _positive(what: str, value: Any) -> float:
    if _number(what, value) <= 0:
        raise InputError(f"{what} must be above 0, not {value:g}.")
    return float(value)


def _variable(variable: Variable) -> Variable:
    name = variable.name
    if not isinstance(name, str) or not name or name != name.strip() or set(name) & set(",=\n"):
        raise InputError(
            f"{name!r} cannot name a variable. Use a text with no comma, no = and no space at its "
            "ends, as in Variable(name, lower, upper, nominal)."
        )
    lower = _number(f"the lower bound of '{name}'", variable.lower)
    upper = _number(f"the upper bound of '{name}'", variable.upper)
    nominal = _number(f"the nominal value of '{name}'", variable.nominal)
    order = "The order is Variable(name, lower, upper, nominal)."
    if lower >= upper:
        raise InputError(
            f"the lower bound of '{name}', {lower:g}, must be below its upper bound, {upper:g}. "
            + order
        )
    if not lower <= nominal <= upper:
        raise InputError(
            f"the nominal value of '{name}', {nominal:g}, is outside its bounds, {lower:g} to "
            f"{upper:g}. {order}"
        )
    if not isinstance(variable.unit, str):
        raise InputError(f"the unit of '{name}' must be a text, not {variable.unit!r}.")
    return Variable(name, lower, upper, nominal, variable.unit)


def _term(term: UnknownTerm) -> UnknownTerm:
    if term.sign not in _SIGNS:
        raise InputError(f"'{term.name}' has the sign {term.sign!r}. {nearest(term.sign, _SIGNS)}")
    return replace(term, size=_positive(f"the size of '{term.name}'", term.size))


def _check_names(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two variables are named '{name}'. Rename one.")
        if name.lower() in _RESERVED:
            raise InputError(
                f"the name '{name}' is taken: the library keeps the time and the storage itself. "
                "Rename or remove this variable."
            )


def _check_roles(plant: Plant) -> None:
    for key, reason in (
        ("power_input", "costs are measured against it"),
        ("production_input", "it is the demand that empties the storage"),
    ):
        name = getattr(plant, key)
        if name not in plant.input_names:
            raise InputError(f"{key} {name!r} is no input. {nearest(name, plant.input_names)}")
        if plant.inputs[plant.input_names.index(name)].nominal <= 0:
            raise InputError(f"the nominal value of the {key} '{name}' must be above 0: {reason}.")
