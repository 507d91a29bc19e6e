"""What the library knows about a plant."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any, Literal

import numpy as np

# Physics is written per variable, on columns of any array type. `xp` is numpy, torch or casadi,
# for functions such as `xp.exp`. Both forms return one time derivative per state, per hour.
Columns = Sequence[Any]
Balances = Callable[[Columns, Columns, Columns, ModuleType], Columns]
Dynamics = Callable[[Columns, Columns, ModuleType], Columns]


@dataclass(frozen=True)
class Variable:
    """A state or an input, in physical units."""

    name: str
    lower: float
    upper: float
    nominal: float
    unit: str = ""


@dataclass(frozen=True)
class UnknownTerm:
    """A term of the balance equations whose law is unknown, such as a reaction rate."""

    name: str
    size: float
    """Its rough magnitude in normal operation."""
    sign: Literal["positive", "negative", "any"] = "any"
    depends_on_inputs: bool = False
    """False if it is a function of the states alone."""


class Scaling:
    """The linear map that takes each variable's bounds to -1 and 1."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.lower = np.array([variable.lower for variable in variables], dtype=float)
        self.upper = np.array([variable.upper for variable in variables], dtype=float)
        self.centre = (self.upper + self.lower) / 2
        self.radius = (self.upper - self.lower) / 2
        self.nominal = self.scale(np.array([variable.nominal for variable in variables]))

    def scale(self, physical: np.ndarray) -> np.ndarray:
        return (physical - self.centre) / self.radius

    def unscale(self, scaled: np.ndarray) -> np.ndarray:
        return self.centre + self.radius * scaled


@dataclass(frozen=True)
class Plant:
    """A plant that draws power and fills a product storage, controlled once an hour."""

    name: str
    states: Sequence[Variable]
    inputs: Sequence[Variable]
    power_input: str
    """The input to which the electric power is proportional."""
    production_input: str
    """The input that fills the storage. Its nominal value meets the demand."""
    storage_hours: float = 6.0
    """Storage capacity, in hours of nominal production."""
    unknowns: Sequence[UnknownTerm] = ()
    balances: Balances | None = None
    """The known physics, `(states, inputs, unknowns, xp)`. Learners may use it."""
    dynamics: Dynamics | None = None
    """The true law, `(states, inputs, xp)`. It is for the simulator and the yardsticks alone."""
    substeps: int = 8
    """Runge-Kutta steps per hour of the simulator."""

    @cached_property
    def state_scaling(self) -> Scaling:
        return Scaling(self.states)

    @cached_property
    def input_scaling(self) -> Scaling:
        return Scaling(self.inputs)

    @property
    def state_names(self) -> list[str]:
        return [variable.name for variable in self.states]

    @property
    def input_names(self) -> list[str]:
        return [variable.name for variable in self.inputs]

    @cached_property
    def power_index(self) -> int:
        return self.input_names.index(self.power_input)

    @cached_property
    def production_index(self) -> int:
        return self.input_names.index(self.production_input)

    def power(self, inputs: np.ndarray) -> np.ndarray:
        """The power input (...,) in physical units, from scaled inputs (..., m)."""
        return self.input_scaling.unscale(inputs)[..., self.power_index]

    def storage_change(self, inputs: np.ndarray) -> np.ndarray:
        """Hours of product (...,) that one hour at the scaled inputs (..., m) adds to storage."""
        production = self.input_scaling.unscale(inputs)[..., self.production_index]
        return production / self.inputs[self.production_index].nominal - 1

    def without_simulator(self) -> "Plant":
        """The plant as learners may know it."""
        return replace(self, dynamics=None)

    def description(self) -> dict[str, Any]:
        """Names, bounds and roles as plain data, without the physics."""
        return {
            "name": self.name,
            "states": [asdict(variable) for variable in self.states],
            "inputs": [asdict(variable) for variable in self.inputs],
            "power_input": self.power_input,
            "production_input": self.production_input,
            "storage_hours": self.storage_hours,
        }

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Plant":
        variables: dict[str, Any] = {
            key: [Variable(**entry) for entry in description[key]] for key in ("states", "inputs")
        }
        return cls(**(description | variables))
