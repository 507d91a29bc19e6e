"""What the library knows about a plant."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from koopman_enmpc.plants.power import PowerLaw
from koopman_enmpc.plants.tariff import KW_PER_MW, MARKET_ONLY, TARIFF_SERIES, Tariff
from koopman_enmpc.plants.variables import Scaling, UnknownTerm, Variable, bound_names, names_of

# Physics is written per variable, on columns of any array type. `xp` is numpy, torch or casadi,
# for functions such as `xp.exp`.
Columns = Sequence[Any]
Balances = Callable[[Columns, Columns, Columns, ModuleType], Columns]
Dynamics = Callable[[Columns, Columns, ModuleType], Columns]
Scenario = Callable[[Any], Mapping[str, Any]]

MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
# A function of the power is sampled at these many points: several for each term of its law.
_POWER_SAMPLES = 3000
_WHOLE_RANGE = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Plant:
    """A plant that draws electric power, and whose inputs are set once a step.

    The functions get a list of columns for each argument, in physical units. Their `inputs` are
    the inputs followed by the disturbances, and their rates are per hour.

    Args:
        name: Its name in reports and figures.
        states: What evolves in time, and may have bounds to keep.
        inputs: What the controller sets.
        power_input: The input to which the electric power is proportional. Or give `power`.
        production_input: The input that fills a product storage, if there is one. Its nominal
            value meets the demand. Any other tank is an ordinary state.
        storage_hours: That storage's capacity, in hours of nominal production.
        unknowns: The terms of `balances` whose law is not known.
        balances: The known physics, `(states, inputs, unknowns, xp)`, which gives a rate for each
            state. Learners may use it if every state is measured.
        dynamics: The true law, `(states, inputs, xp)`, for the simulator and the yardsticks alone.
        substeps: The least number of Runge-Kutta steps an hour in the simulator.
        power: A function `(states, inputs, xp)` that gives kW, or the `Variable` of a logged meter.
        disturbances: What acts on the plant from outside, and is logged and forecast.
        step_minutes: The length of a step: a divisor of 60, from 5 up.
        scenario: For a study, a function from local times (a pandas `DatetimeIndex`) to a series
            by name for each disturbance, and for any bound that varies, such as `room_lower`.
        tariff: Fees, a price for what is fed in, a peak charge, and the connection's limits.
    """

    name: str
    states: Sequence[Variable]
    inputs: Sequence[Variable]
    power_input: str | None = None
    production_input: str | None = None
    storage_hours: float = 6.0
    unknowns: Sequence[UnknownTerm] = ()
    balances: Balances | None = None
    dynamics: Dynamics | None = None
    substeps: int = 8
    power: Any = field(default=None, compare=False, repr=False)
    disturbances: Sequence[Variable] = ()
    step_minutes: int = 60
    scenario: Scenario | None = None
    tariff: Tariff | None = None

    def __post_init__(self) -> None:
        # `plant.power(scaled_inputs)` is a released method of a plant that has a `power_input`.
        if self.power is None or getattr(self.power, "__func__", None) is Plant._named_power:
            object.__setattr__(self, "power", self._named_power if self.power_input else None)

    @property
    def drives(self) -> tuple[Variable, ...]:
        """The inputs and then the disturbances: all that acts on the states."""
        return (*self.inputs, *self.disturbances)

    @property
    def stores(self) -> tuple[Variable, ...]:
        """The product storage, or nothing. Arrays of levels in hours have a column for each."""
        if self.production_input is None:
            return ()
        return (Variable("storage", 0.0, self.storage_hours, 0.0, "h"),)

    @property
    def levels(self) -> tuple[Variable, ...]:
        """The states and then the storage: all that has soft bounds."""
        return (*self.states, *self.stores)

    @cached_property
    def state_scaling(self) -> Scaling:
        return Scaling(self.states)

    @cached_property
    def input_scaling(self) -> Scaling:
        return Scaling(self.inputs)

    @cached_property
    def drive_scaling(self) -> Scaling:
        return Scaling(self.drives)

    @property
    def state_names(self) -> list[str]:
        return names_of(self.states)

    @property
    def input_names(self) -> list[str]:
        return names_of(self.inputs)

    @property
    def series_units(self) -> dict[str, str]:
        """The columns that a log or a forecast may have beside the price, with their units."""
        bounded = [*self.observable.states, *self.inputs]
        units = {name: each.unit for each in bounded for name in bound_names([each])}
        units |= dict.fromkeys(TARIFF_SERIES, "per MWh")
        optional = {name: units[name] for name in self.optional_series}
        return {variable.name: variable.unit for variable in self.disturbances} | optional

    @property
    def optional_series(self) -> list[str]:
        """Those that are no disturbance. Where one has no value, the plant's own holds."""
        return [*bound_names(self.observable.states), *self.input_bound_names, *self.rate_names]

    @cached_property
    def input_bound_names(self) -> list[str]:
        """The series that bound the inputs over each step."""
        return self._not_taken(bound_names(self.inputs))

    @cached_property
    def rate_names(self) -> list[str]:
        """The series that stand in for the tariff's fee and export price."""
        return self._not_taken(TARIFF_SERIES)

    def _not_taken(self, names: Sequence[str]) -> list[str]:
        taken = names_of([*self.states, *self.drives, *filter(None, [self.meter])])
        return [name for name in names if name not in taken]

    @cached_property
    def measured_index(self) -> list[int]:
        return [i for i, state in enumerate(self.states) if state.measured]

    @cached_property
    def power_index(self) -> int:
        return self.input_names.index(str(self.power_input))

    @cached_property
    def production_index(self) -> int:
        return self.input_names.index(str(self.production_input))

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def steps_in(self, hours: int) -> int:
        return hours * 60 // self.step_minutes

    @cached_property
    def max_moves(self) -> np.ndarray:
        """(m,): how far each scaled input may move in a step. Infinite if it has no limit."""
        hourly = np.array([variable.max_change or np.inf for variable in self.inputs])
        return hourly * self.step_hours / self.input_scaling.radius

    @cached_property
    def limited_index(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.max_moves))

    @cached_property
    def switched_index(self) -> list[int]:
        """The inputs that have `levels`."""
        return [i for i, variable in enumerate(self.inputs) if variable.levels is not None]

    def reachable(
        self, inputs: np.ndarray, last: np.ndarray, bounds: np.ndarray = _WHOLE_RANGE
    ) -> np.ndarray:
        """The scaled `inputs` (..., m), clipped to a move from the `last` and then to `bounds`."""
        if len(self.limited_index):
            inputs = np.minimum(np.maximum(inputs, last - self.max_moves), last + self.max_moves)
        return np.minimum(np.maximum(inputs, bounds[..., 0]), bounds[..., 1])

    def storage_change(self, inputs: np.ndarray) -> np.ndarray:
        """Hours of product (...,) that one step at the scaled inputs (..., m) adds to storage."""
        production = self.input_scaling.unscale(inputs)[..., self.production_index]
        return (production / self.inputs[self.production_index].nominal - 1) * self.step_hours

    @cached_property
    def storage_law(self) -> tuple[np.ndarray, float]:
        """Gain (m,) and drift, such that a step at scaled inputs u adds `gain @ u + drift`."""
        drift = float(self.storage_change(np.zeros(len(self.inputs))))
        return self.storage_change(np.eye(len(self.inputs))) - drift, drift

    def scaled_levels(self, states: np.ndarray, storage: np.ndarray) -> np.ndarray:
        """Scaled states (..., n), joined by the storage (..., stores), scaled from its hours."""
        return np.concatenate([states, 2 * storage / self.storage_hours - 1], axis=-1)

    @property
    def power_unit(self) -> str:
        if self.power_input:
            return self.inputs[self.power_index].unit
        return getattr(self.power, "unit", "kW")

    def power_at(self, states: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """The power (...,) of a step that starts at the scaled `states` (..., n)."""
        if self.power_input:
            return self._named_power(drives)
        if isinstance(self.power, PowerLaw):
            return self.power.at(np.concatenate([states[..., self.measured_index], drives], -1))
        columns = self.state_scaling.columns(states), self.drive_scaling.columns(drives)
        return self.power(*columns, np) + np.zeros(drives.shape[:-1])

    def step_power(self, states: np.ndarray, drives: np.ndarray, reached: np.ndarray) -> np.ndarray:
        """`power_at`, also where it is known only from the states that the step `reached`."""
        return self.power_at(reached if self.has_meter_state else states, drives)

    @property
    def meter(self) -> Variable | None:
        if isinstance(self.power, PowerLaw) and self.power.meter:
            return Variable(*self.power.meter, self.power.unit)
        return self.power if isinstance(self.power, Variable) else None

    @property
    def has_meter_state(self) -> bool:
        return getattr(self.power, "of_next_states", False)

    def with_meter_state(self) -> "Plant":
        """The observable plant with one more state: the meter's reading over the last step.

        A model can then predict a power that depends on the past, as a control loop's does.
        """
        seen, meter = self.observable, self.meter
        assert meter is not None
        size, scaling = len(seen.states) + 1 + len(self.drives), Scaling([meter])
        coefficients = np.zeros(1 + size)
        coefficients[[0, 1 + len(seen.states)]] = scaling.centre[0], scaling.radius[0]
        law = PowerLaw(
            size, 1, tuple(coefficients), meter.unit, self.power.never_negative, of_next_states=True
        )
        return replace(seen, states=(*seen.states, replace(meter, enforce="none")), power=law)

    def cost(self, power: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The value of steps at `power`, in the prices' unit times the power's times hours."""
        return prices * power * self.step_hours

    def steady_power(self, disturbances: np.ndarray) -> np.ndarray:
        """The power (...,) at nominal states and inputs, under scaled disturbances (..., d)."""
        shape, n = disturbances.shape[:-1], len(self.states)
        if self.power_input:
            return np.full(shape, self.inputs[self.power_index].nominal)
        nominal = np.concatenate([self.state_scaling.nominal, self.input_scaling.nominal])
        points = np.concatenate([np.broadcast_to(nominal, shape + nominal.shape), disturbances], -1)
        return self.power_at(points[..., :n], points[..., n:])

    @cached_property
    def nominal_power(self) -> float:
        return float(self.steady_power(self.drive_scaling.nominal[len(self.inputs) :]))

    @property
    def money_factor(self) -> float:
        """It turns a `cost` into the `cost_unit`, and the power times hours into MWh."""
        return MEGAWATTS.get(self.power_unit, 1.0)

    @cached_property
    def power_limits(self) -> np.ndarray:
        """(2,): the lowest and the highest power that the connection carries, in its unit."""
        tariff = self.tariff or MARKET_ONLY
        most = [np.inf if kw is None else kw for kw in (tariff.max_export, tariff.max_import)]
        return np.multiply(most, [-1, 1]) / (KW_PER_MW * self.money_factor)

    def overloads(self, power: np.ndarray) -> np.ndarray:
        """Whether each `power` is beyond the connection's limits by more than rounding."""
        lowest, highest = self.power_limits
        slack = 1e-6 * np.abs(power) + 1e-9 / self.money_factor
        return (power < lowest - slack) | (power > highest + slack)

    @property
    def cost_unit(self) -> str:
        if self.power_unit in MEGAWATTS:
            return "the currency of the prices"
        return f"price times {self.power_input or 'power'}"

    def _named_power(self, inputs: np.ndarray) -> np.ndarray:
        scaling, i = self.input_scaling, self.power_index
        return scaling.centre[i] + scaling.radius[i] * inputs[..., i]

    @cached_property
    def power_span(self) -> float:
        """How much the power changes as each state and input in turn crosses its range."""
        n, moved = len(self.states), len(self.states) + len(self.inputs)
        nominal = np.concatenate([self.state_scaling.nominal, self.drive_scaling.nominal])
        points = np.tile(nominal, (3, moved, 1))
        points[:2, range(moved), range(moved)] = [[-1], [1]]
        return float(np.ptp(self.power_at(points[..., :n], points[..., n:]), axis=0).sum())

    @cached_property
    def power_law(self) -> PowerLaw:
        """The power as a controller knows it. States that are not measured count as nominal."""
        if isinstance(self.power, PowerLaw):
            return self.power
        n = len(self.measured_index)
        size = n + len(self.drives)
        if self.power_input:
            i, coefficients = self.power_index, np.zeros(1 + size)
            scaling = self.input_scaling
            coefficients[[0, 1 + n + i]] = scaling.centre[i], scaling.radius[i]
            return PowerLaw(size, 1, tuple(coefficients.tolist()), self.power_unit)
        points = np.random.default_rng(0).uniform(-1, 1, (_POWER_SAMPLES, size))
        states = np.tile(self.state_scaling.nominal, (len(points), 1))
        states[:, self.measured_index] = points[:, :n]
        return PowerLaw.fitted(points, self.power_at(states, points[:, n:]), self.power_unit)

    def without_simulator(self) -> "Plant":
        """The plant as learners may know it."""
        return replace(self, dynamics=None)

    def relaxed(self) -> "Plant":
        """The plant whose inputs may take any value between their levels."""
        return replace(self, inputs=[replace(each, levels=None) for each in self.inputs])

    def with_power_law(self) -> "Plant":
        """The plant as a controller file can hold it."""
        return self if self.power_input else replace(self, power=self.power_law)

    @cached_property
    def observable(self) -> "Plant":
        """The plant as its sensors show it. Physics that needs other states is left out."""
        if len(self.measured_index) == len(self.states):
            return self
        states = tuple(self.states[i] for i in self.measured_index)
        hidden: dict[str, Any] = {"unknowns": (), "balances": None, "dynamics": None}
        known = self if isinstance(self.power, Variable) else self.with_power_law()
        return replace(known, states=states, **hidden)

    def description(self) -> dict[str, Any]:
        """Names, bounds and roles as plain data, without the functions."""
        optional = {
            "disturbances": list(map(_described, self.disturbances)),
            "step_minutes": self.step_minutes != 60 and self.step_minutes,
            "power": isinstance(self.power, PowerLaw) and asdict(self.power),
            "tariff": self.tariff and _described(self.tariff),
        }
        return {
            "name": self.name,
            "states": list(map(_described, self.states)),
            "inputs": list(map(_described, self.inputs)),
            "power_input": self.power_input,
            "production_input": self.production_input,
            "storage_hours": self.storage_hours,
        } | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Plant":
        parts: dict[str, Any] = {
            key: [Variable(**entry) for entry in description.get(key, ())]
            for key in ("states", "inputs", "disturbances")
        }
        if "power" in description:
            parts["power"] = PowerLaw(**description["power"])
        if "tariff" in description:
            parts["tariff"] = Tariff(**description["tariff"])
        return cls(**(description | parts))


def _described(part: Variable | Tariff) -> dict[str, Any]:
    """Options at their defaults are left out, so that a new option changes no description."""
    always = ("unit", "fee", "export", "peak", "timezone")
    defaults = {f.name: f.default for f in fields(part) if f.name not in always}
    return {k: v for k, v in asdict(part).items() if k not in defaults or v != defaults[k]}
