"""What a controller is told at a step, and what it answers. All is scaled, and for a batch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_enmpc.control.record import Record
from koopman_enmpc.control.switching import Switching
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.bill import Bill
from koopman_enmpc.plants.series import input_bounds
from koopman_enmpc.plants.tariff import MARKET_ONLY, TARIFF_SERIES
from koopman_enmpc.plants.variables import Scaling, bound_names

PRICE, TIME = "price", "time"
_WHOLE_RANGE = np.array([-1.0, 1.0])

Series = Mapping[str, np.ndarray] | Any
"""Columns (steps,) in physical units: `price`, each disturbance, and any optional series.

A tariff may need the `time` in UTC seconds. A DataFrame by time will do.
"""


@dataclass(frozen=True)
class Forecast:
    """Prices, disturbances and bounds, step by step. Indexing it indexes the leading axes."""

    values: np.ndarray
    """(..., steps, columns). NaN marks a gap."""
    n_disturbances: int = 0
    has_calendar: bool = False
    """Whether the last two columns are the tariff's calendar."""
    n_input_bounds: int = 0
    """The columns, after any of the states' bounds, that hold the inputs' bounds."""
    has_rates: bool = False
    """Whether the tariff's two series follow those."""

    @classmethod
    def of(cls, plant: Plant, series: Series) -> "Forecast":
        """Where `series` has no bound or rate for a step, the plant's own holds."""
        columns = [np.asarray(series[PRICE])]
        for disturbance in plant.disturbances:
            if disturbance.name not in series:
                raise InputError(f"There is no series for the disturbance '{disturbance.name}'.")
            columns.append(Scaling([disturbance]).scale(series[disturbance.name]))
        seen = plant.observable
        empty = np.full(len(series[PRICE]), np.nan)
        if any(name in series for name in bound_names(seen.states)):
            given = np.reshape(
                [series.get(name, empty) for name in bound_names(seen.states)], (-1, 2, len(empty))
            )
            scaled = seen.state_scaling.scale(given.T).T
            own = seen.state_scaling.bounds[..., None]
            columns += list(np.where(np.isnan(scaled), own, scaled).reshape(-1, len(empty)))
        bounds_inputs = any(name in series for name in plant.input_bound_names)
        if bounds_inputs:
            columns.append(input_bounds(plant, series).reshape(len(empty), 2 * len(plant.inputs)))
        rates = {name: series[name] for name in plant.rate_names if name in series}
        if rates:
            given = np.column_stack([rates.get(name, empty) for name in TARIFF_SERIES])
            columns.append(np.where(np.isnan(given), np.inf, given))
        seconds = _seconds(series) if plant.tariff and plant.tariff.needs_time else None
        if plant.tariff and seconds is not None:
            columns.append(plant.tariff.calendar(seconds))
        values = np.column_stack(columns).astype(float)
        layout = seconds is not None, 2 * len(plant.inputs) * bounds_inputs, bool(rates)
        return cls(values, len(plant.disturbances), *layout)

    def __getitem__(self, index: Any) -> "Forecast":
        layout = self.has_calendar, self.n_input_bounds, self.has_rates
        return Forecast(self.values[index], self.n_disturbances, *layout)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def prices(self) -> np.ndarray:
        """(..., steps), per MWh."""
        return self.values[..., 0]

    @property
    def disturbances(self) -> np.ndarray:
        """(..., steps, d), each held over its step."""
        return self.values[..., 1 : 1 + self.n_disturbances]

    @property
    def _rates_column(self) -> int:
        return self.values.shape[-1] - 2 * (self.has_calendar + self.has_rates)

    @property
    def has_bounds(self) -> bool:
        """Whether those of the states vary."""
        return self._rates_column - self.n_input_bounds > 1 + self.n_disturbances

    @property
    def tariff_series(self) -> np.ndarray:
        """(..., steps, 2), or no columns: the fee and the export price. Infinity is none given."""
        return self.values[..., self._rates_column :][..., : 2 * self.has_rates]

    @property
    def calendar(self) -> np.ndarray:
        """(..., steps, 2): the minute of the local week and the month, or zeros if not needed."""
        if not self.has_calendar:
            return np.zeros((*self.prices.shape, 2), int)
        return self.values[..., -2:].astype(int)

    def bill(self, plant: Plant, power: np.ndarray, peak_so_far: np.ndarray | float = 0.0) -> Bill:
        """For steps at `power` (..., steps)."""
        tariff, series = plant.tariff or MARKET_ONLY, self.tariff_series if self.has_rates else None
        return tariff.bill(power, self.prices, self.calendar, plant.step_hours, peak_so_far, series)

    def rates(self, plant: Plant) -> tuple[np.ndarray, np.ndarray]:
        """(..., steps): per MWh that is drawn, and that is fed in."""
        if plant.tariff is None and not self.has_rates:
            return self.prices, self.prices
        tariff, series = plant.tariff or MARKET_ONLY, self.tariff_series if self.has_rates else None
        return tariff.rates(self.prices, self.calendar, plant.step_hours, series)

    def marginal_prices(self, plant: Plant) -> np.ndarray:
        """(..., steps): what one more MWh costs at the nominal inputs. Stores are valued by it."""
        if plant.tariff is None and not self.has_rates:
            return self.prices
        return np.where(plant.steady_power(self.disturbances) >= 0, *self.rates(plant))

    def bounds(self, plant: Plant) -> np.ndarray:
        """The measured states' bounds at each step's end: (..., steps, n, 2), or (n, 2) for all."""
        if not self.has_bounds:
            return plant.observable.state_scaling.bounds
        columns = self.values[
            ..., 1 + self.n_disturbances : self._rates_column - self.n_input_bounds
        ]
        return columns.reshape(*self.prices.shape, -1, 2)

    def input_bounds(self, plant: Plant) -> np.ndarray:
        """(..., steps, m, 2): the scaled bounds of the inputs over each step."""
        if not self.n_input_bounds:
            return np.zeros((*self.prices.shape, len(plant.inputs), 1)) + _WHOLE_RANGE
        return plant.input_scaling.scale(self.physical_input_bounds(plant).mT).mT.clip(-1, 1)

    def physical_input_bounds(self, plant: Plant) -> np.ndarray:
        """The same in their units, with not a digit changed."""
        shape, scaling = (*self.prices.shape, len(plant.inputs), 2), plant.input_scaling
        if not self.n_input_bounds:
            return np.broadcast_to(np.column_stack([scaling.lower, scaling.upper]), shape)
        return self.values[..., : self._rates_column][..., -self.n_input_bounds :].reshape(shape)

    def level_bounds(self, plant: Plant) -> np.ndarray:
        """(steps, levels, 2): those of the measured states and the storage, in their units."""
        seen = plant.observable
        scaled = np.broadcast_to(self.bounds(plant), (len(self), len(seen.states), 2))
        stores = np.tile([0, plant.storage_hours], (len(self), len(plant.stores), 1))
        return np.concatenate([seen.state_scaling.unscale(scaled.mT).mT, stores], axis=1)


def _seconds(series: Series) -> np.ndarray | None:
    index = getattr(series, "index", None)
    if index is not None and hasattr(index, "tz"):
        return index.to_numpy("datetime64[s]").astype(int)
    return series.get(TIME) if index is None else None


@dataclass(frozen=True)
class Observation:
    states: np.ndarray
    """(batch, n): the measured states. NaN marks a missing measurement."""
    storage: np.ndarray
    """(batch, stores), in hours of nominal production."""
    last_inputs: np.ndarray
    """(batch, m), as they were applied."""
    forecast: Forecast
    """(batch, steps), from this step on and as far as prices are known."""
    record: Record | None = None
    """None stands for a plant that has long been at its last inputs, and has drawn no power."""
    seconds: np.ndarray | None = None
    """(batch,): the step's start in UTC, if it is known."""

    def __len__(self) -> int:
        return len(self.states)

    def up_to(self, steps: int) -> "Observation":
        """With the forecast of no more than `steps`."""
        return replace(self, forecast=self.forecast[:, :steps])

    def record_of(self, plant: Plant) -> Record:
        return self.record or Record.first(Switching(plant), self.last_inputs)

    def __getitem__(self, rows: Any) -> "Observation":
        parts: list[Any] = [None if part is None else part[rows] for part in vars(self).values()]
        return Observation(*parts)


@dataclass(frozen=True)
class Decision:
    inputs: np.ndarray
    """(batch, steps, m). Those of the first step are to be applied."""
    memory: Any = None
    """What the policy wants back at the next step."""
    failures: int = 0
    """How many of the batch got fallback inputs, because a solve failed."""


Policy = Callable[[Observation, Any], Decision]
"""An observation and the last decision's memory, which is None at first, to a decision."""


def memoryless(rule: Callable[[Observation], np.ndarray]) -> Policy:
    """The policy that applies the inputs (batch, m) which `rule` gives."""
    return lambda observation, _: Decision(rule(observation)[:, None])
