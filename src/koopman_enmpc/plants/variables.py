"""The named quantities of a plant, and their scaling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

ENFORCED_SIDES = {"both": (1, 1), "lower": (1, 0), "upper": (0, 1), "none": (0, 0)}


@dataclass(frozen=True)
class Variable:
    """A state, an input, a disturbance or a power meter, in physical units.

    Args:
        name: Its name in logs, forecasts and plans.
        lower: Its lower bound, in `unit`.
        upper: Its upper bound, in `unit`.
        nominal: Its value in steady operation, in `unit`.
        unit: A text such as "kW" or "°C".
        enforce: For a state, which bounds to keep: "both", "lower", "upper" or "none". A bound
            that is not enforced only gives the scale.
        measured: False for a state that has no sensor, and that only the simulator knows.
        max_change: For an input, its largest change in `unit` an hour.
        risk: For a state, the share of steps that may end out of bounds, such as 0.05. The adaptive
            controller sets its distance from the bounds to meet it. With None it keeps well clear.
        levels: For an input, the only values that it can take, such as (0, 1). The lowest is "off".
        min_on_hours: Once such an input is switched on, it stays on for this long.
        min_off_hours: Once it is switched off, it stays off for this long.
        max_starts_per_day: How often it may be switched on within any 24 hours.
        violation_cost: For a state, what one `unit` beyond a bound for one hour costs, in the
            currency of the prices. With None it is several times what would keep the bound.
        wear: For an input, what one `unit` of it for one hour costs in that currency, such as a
            battery's wear per kWh. A negative value of the input wears as a positive one does.
        start_cost: For an input with `levels`, what each start costs in that currency.
    """

    name: str
    lower: float
    upper: float
    nominal: float
    unit: str = ""
    enforce: Literal["both", "lower", "upper", "none"] = "both"
    measured: bool = True
    max_change: float | None = None
    risk: float | None = None
    levels: Sequence[float] | None = None
    min_on_hours: float = 0
    min_off_hours: float = 0
    max_starts_per_day: int | None = None
    violation_cost: float | None = None
    wear: float = 0
    start_cost: float = 0

    @property
    def span(self) -> str:
        """Its bounds in words."""
        return f"{self.lower:g} to {self.upper:g} {self.unit}".rstrip()


@dataclass(frozen=True)
class UnknownTerm:
    """A term of the balance equations whose law is unknown, such as a reaction rate.

    Args:
        name: Its name in figures.
        size: Its rough magnitude in normal operation, in the unit in which `balances` takes it.
        sign: "positive" or "negative" if that is known, else "any".
        depends_on_inputs: False if it is a function of the states alone. True lets it depend on
            the inputs and the disturbances as well.
    """

    name: str
    size: float
    sign: Literal["positive", "negative", "any"] = "any"
    depends_on_inputs: bool = False


class Scaling:
    """The linear map that takes each variable's bounds to -1 and 1."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.lower = np.array([variable.lower for variable in variables], dtype=float)
        self.upper = np.array([variable.upper for variable in variables], dtype=float)
        self.centre = (self.upper + self.lower) / 2
        self.radius = (self.upper - self.lower) / 2
        self.nominal = self.scale(np.array([variable.nominal for variable in variables]))
        enforced = np.reshape([ENFORCED_SIDES[variable.enforce] for variable in variables], (-1, 2))
        self.bounds = np.where(enforced, 1.0, np.inf) * [-1, 1]
        """(variables, 2): the scaled lower and upper bounds, infinite where not enforced."""

    def scale(self, physical: np.ndarray | float) -> np.ndarray:
        return (physical - self.centre) / self.radius

    def unscale(self, scaled: np.ndarray) -> np.ndarray:
        return self.centre + self.radius * scaled

    def columns(self, scaled: Any) -> list[Any]:
        """Each variable in physical units, from an array or a tensor (..., variables)."""
        pairs = zip(self.centre.tolist(), self.radius.tolist(), strict=True)
        return [centre + radius * scaled[..., i] for i, (centre, radius) in enumerate(pairs)]


def names_of(variables: Sequence[Variable]) -> list[str]:
    return [variable.name for variable in variables]


def bound_names(variables: Sequence[Variable]) -> list[str]:
    """The columns in which a series gives these variables' bounds step by step."""
    return [f"{variable.name}_{side}" for variable in variables for side in ("lower", "upper")]


def distance_beyond(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """How far `values` (..., n) lie outside their `bounds` (..., n, 2). Inside, it is negative."""
    return np.maximum(bounds[..., 0] - values, values - bounds[..., 1])


def violation(scaled: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """As `distance_beyond`, but zero inside the bounds and on them."""
    beyond = distance_beyond(scaled, bounds)
    # A reading on its bound must not count for its rounding, in single precision too.
    return np.where(beyond < 1e-5, 0.0, beyond)
