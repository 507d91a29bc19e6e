"""Check what a plant file declares: names, bounds and roles. `trials.py` tries its physics."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.option_checks import checked_input, checked_tariff, finite_number
from koopman_enmpc.plants.power import PowerLaw
from koopman_enmpc.plants.variables import (
    ENFORCED_SIDES,
    UnknownTerm,
    Variable,
    bound_names,
    names_of,
)

# Far above real use. They refuse a slip before it takes the machine's memory or time.
MAX_VARIABLES, MAX_SUBSTEPS = 200, 10_000
# Logs and tables have columns of these names beside the plant's own.
_RESERVED = ("time", "storage")
_SIGNS = ("positive", "negative", "any")
_STEP_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)
# Each option of a variable, with the one kind of variable that can have it.
_OPTIONS = {
    **dict.fromkeys(["enforce", "measured", "risk", "violation_cost"], "states"),
    **dict.fromkeys(["max_change", "wear", "levels", "start_cost"], "inputs"),
    **dict.fromkeys(["min_on_hours", "min_off_hours", "max_starts_per_day"], "inputs"),
}


def checked_declaration(plant: Plant) -> Plant:
    """The same plant with plain numbers, which a controller file can hold, or an `InputError`."""
    if not isinstance(plant.name, str) or not plant.name.strip():
        raise InputError(f"the plant's name must be a text, not {plant.name!r}.")
    if isinstance(plant.step_minutes, bool) or plant.step_minutes not in _STEP_MINUTES:
        raise InputError(
            f"step_minutes must divide an hour, and is {plant.step_minutes!r}. Choose from: "
            f"{', '.join(map(str, _STEP_MINUTES))}."
        )
    variables: dict[str, Any] = {
        key: tuple(_variable(entry, key) for entry in _entries(key, getattr(plant, key), Variable))
        for key in ("states", "inputs", "disturbances")
    }
    meters = [_variable(plant.power, "power")] if isinstance(plant.power, Variable) else []
    variables["inputs"] = tuple(checked_input(v, plant.step_minutes) for v in variables["inputs"])
    plant = replace(
        plant,
        **variables,
        power=meters[0] if meters else plant.power,
        unknowns=tuple(map(_term, _entries("unknowns", plant.unknowns, UnknownTerm))),
        storage_hours=_positive("storage_hours", plant.storage_hours),
        step_minutes=int(plant.step_minutes),
    )
    if not plant.states or not plant.inputs:
        raise InputError("a plant needs at least one state and one input.")
    if not plant.measured_index:
        raise InputError("no state is measured. A controller needs at least one that is.")
    _check_names(plant, names_of([*plant.states, *plant.drives, *meters]))
    _check_power(plant)
    _check_roles(plant)
    plant = replace(plant, tariff=checked_tariff(plant.tariff, plant))
    for key in ("balances", "dynamics", "scenario"):
        if not (getattr(plant, key) is None or callable(getattr(plant, key))):
            raise InputError(f"`{key}` must be a function, or be left out.")
    if plant.unknowns and plant.balances is None:
        raise InputError("`unknowns` are terms of `balances`. Give both, or neither.")
    if not isinstance(plant.substeps, int) or not 1 <= plant.substeps <= MAX_SUBSTEPS:
        raise InputError(
            f"substeps must be a whole number from 1 to {MAX_SUBSTEPS:,}, not {plant.substeps!r}."
        )
    return plant


def _entries(key: str, entries: Any, kind: type) -> Sequence[Any]:
    if not isinstance(entries, list | tuple) or not all(isinstance(e, kind) for e in entries):
        raise InputError(f"`{key}` must be a list, as in `{key}=[{kind.__name__}(...), ...]`.")
    if len(entries) > MAX_VARIABLES:
        raise InputError(f"`{key}` has {len(entries):,} entries, and the limit is {MAX_VARIABLES}.")
    return entries


def _positive(what: str, value: Any) -> float:
    if finite_number(what, value) <= 0:
        raise InputError(f"{what} must be above 0, not {value:g}.")
    return float(value)


def _variable(variable: Variable, kind: str) -> Variable:
    name = variable.name
    if not isinstance(name, str) or not name or name != name.strip() or set(name) & set(",=\n"):
        raise InputError(
            f"{name!r} cannot name a variable. Use a text with no comma, no = and no space at its "
            "ends, as in Variable(name, lower, upper, nominal)."
        )
    lower = finite_number(f"the lower bound of '{name}'", variable.lower)
    upper = finite_number(f"the upper bound of '{name}'", variable.upper)
    nominal = finite_number(f"the nominal value of '{name}'", variable.nominal)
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
    return _with_options(replace(variable, lower=lower, upper=upper, nominal=nominal), kind)


def _with_options(variable: Variable, kind: str) -> Variable:
    name, enforce = variable.name, variable.enforce
    for option, home in _OPTIONS.items():
        # A disturbance's bounds are only a scale, and may say so.
        says_so = option == "enforce" and enforce == "none" and kind != "inputs"
        if (
            kind != home
            and np.any(getattr(variable, option) != getattr(Variable, option))
            and not says_so
        ):
            raise InputError(f"'{name}' sets `{option}`, which only {home} have. Leave it out.")
    if not isinstance(enforce, str) or enforce not in ENFORCED_SIDES:
        raise InputError(f"'{name}' has enforce={enforce!r}. {nearest(enforce, ENFORCED_SIDES)}")
    if not isinstance(variable.measured, bool):
        raise InputError(f"`measured` of '{name}' must be True or False.")
    if variable.violation_cost is not None:
        variable = replace(variable, violation_cost=_violation_cost(variable))
    if variable.risk is not None:
        variable = replace(variable, risk=_risk(variable))
    if variable.max_change is None:
        return variable
    return replace(variable, max_change=_positive(f"max_change of '{name}'", variable.max_change))


def _violation_cost(state: Variable) -> float:
    cost = finite_number(f"the violation_cost of '{state.name}'", state.violation_cost)
    if cost <= 0:
        raise InputError(
            f"the violation_cost of '{state.name}' must be above 0, not {cost:g}. For a bound that "
            "need not be kept, set `enforce`."
        )
    if not state.measured or state.enforce == "none":
        raise InputError(
            f"'{state.name}' sets `violation_cost`, but has no sensor or no bound to keep. Leave "
            "it out."
        )
    return cost


def _risk(state: Variable) -> float:
    risk = finite_number(f"the risk of '{state.name}'", state.risk)
    if not 0 < risk <= 0.5:
        raise InputError(
            f"the risk of '{state.name}' is a share of the steps, above 0 and at most 0.5, not "
            f"{risk:g}. Write 5% as 0.05, or leave it out to keep well clear of the bounds."
        )
    if state.enforce == "none" or not state.measured:
        raise InputError(
            f"'{state.name}' sets `risk`, but has no sensor or no bound to keep. Leave it out."
        )
    return risk


def _term(term: UnknownTerm) -> UnknownTerm:
    if term.sign not in _SIGNS:
        raise InputError(f"'{term.name}' has the sign {term.sign!r}. {nearest(term.sign, _SIGNS)}")
    return replace(term, size=_positive(f"the size of '{term.name}'", term.size))


def _check_names(plant: Plant, names: list[str]) -> None:
    for name in set(names_of(plant.disturbances)) & {"price", *bound_names(plant.states)}:
        raise InputError(f"a forecast has its own column '{name}'. Rename this disturbance.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two variables are named '{name}'. Rename one.")
        if name.lower() in _RESERVED:
            raise InputError(
                f"the name '{name}' is taken: the library keeps the time and the storage itself. "
                "Rename or remove this variable."
            )


def _check_power(plant: Plant) -> None:
    ways = (
        "Name the input that draws it as `power_input`, or give `power`: a function "
        "(states, inputs, xp), or the Variable of a logged meter."
    )
    if plant.power_input and getattr(plant.power, "__self__", None) is not plant:
        raise InputError(f"`power_input` and `power` both say what the power is. {ways}")
    if not (callable(plant.power) or isinstance(plant.power, Variable | PowerLaw)):
        raise InputError(f"the plant does not say what its power is. {ways}")


def _check_roles(plant: Plant) -> None:
    for key in ("power_input", "production_input"):
        name = getattr(plant, key)
        if name is not None and name not in plant.input_names:
            raise InputError(f"{key} {name!r} is no input. {nearest(name, plant.input_names)}")
    if plant.stores and plant.inputs[plant.production_index].nominal <= 0:
        raise InputError(
            f"the nominal value of the production_input '{plant.production_input}' must be above "
            "0: it is the demand that empties the storage."
        )
