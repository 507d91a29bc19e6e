"""What each logged step used and met, who set its inputs, and at which rates it is billed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.operation.savings.calendar import Calendar
from koopman_enmpc.operation.savings.readings import metered, sound, stored
from koopman_enmpc.operation.savings.rows import mark
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Scaling, names_of, violation
from koopman_enmpc.readers.marks import IN_CONTROL, OWN_DAY, TEST
from koopman_enmpc.simulation.stores import stock_charge

DRAWN, FED_IN, WEAR, STORED = range(4)
"""The columns of `Steps.uses`."""


@dataclass(frozen=True)
class Steps:
    """Arrays have a row for each step. `plant` is as its sensors show it."""

    plant: Plant
    calendar: Calendar
    uses: np.ndarray
    """(steps, 4): the power drawn and fed in, the inputs' wear, and the power put in store."""
    rates: np.ndarray
    """(steps, 4): the money for a unit of each use."""
    peak_rate: np.ndarray
    """The step's share of the charge for a unit of its month's peak."""
    months: np.ndarray
    disturbances: np.ndarray
    """(steps, d), scaled."""
    bounds: np.ndarray
    """(steps, 2 n): each state's scaled lower and upper bound, and 0 for one that it lacks."""
    levels: np.ndarray
    """(steps, levels), scaled and at the step's end."""
    fullness: np.ndarray
    """The scaled states as one, which is the higher the more power they took."""
    beyond: np.ndarray
    """(steps, levels): how far those lie outside their bounds. NaN where they are not known."""
    is_overloaded: np.ndarray
    """Whether the power passed a limit of the connection."""
    is_metered: np.ndarray
    is_priced: np.ndarray
    is_ordinary: np.ndarray
    """Like the two below, it is false where the power is not known, and during a step test."""
    is_controlled: np.ndarray
    is_drawn_for: tuple[np.ndarray, np.ndarray]
    """The controller, whoever then set the inputs; and the own control."""

    @classmethod
    def of(cls, plant: Plant, rows: pd.DataFrame, timezone: str) -> "Steps":
        """`rows` are by the UTC start of their step, in order, and in physical units."""
        needed = [*names_of([*plant.levels, *plant.drives]), PRICE, OWN_DAY]
        rows = rows.reindex(columns=rows.columns.union(needed)).replace([np.inf, -np.inf], np.nan)
        times = pd.DatetimeIndex(rows.index)
        follows = np.append(
            times[1:] - times[:-1] == pd.Timedelta(minutes=plant.step_minutes), False
        )
        forecast, is_priced = Forecast.of(plant, rows.fillna({PRICE: 0.0})), rows[PRICE].notna()
        levels = sound(Scaling(plant.levels).scale(rows[names_of(plant.levels)].to_numpy(float)))
        reached = np.where(follows[:, None], np.roll(levels, -1, axis=0), np.nan)
        drives = sound(plant.drive_scaling.scale(rows[names_of(plant.drives)].to_numpy(float)))
        inputs, n = drives[:, : len(plant.inputs)], len(plant.states)

        states = np.where(np.isnan(levels[:, :n]), plant.state_scaling.nominal, levels[:, :n])
        readings = metered(plant, rows)
        power = np.where(np.isnan(readings), plant.power_at(states, drives), readings)
        kept, fullness = stored(plant, levels[:, :n], drives, power, follows)
        ones = np.ones(len(rows))
        drawing, feeding = forecast.bill(plant, ones), forecast.bill(plant, -ones)
        worn = forecast.bill(plant, 0 * ones).with_wear(plant, inputs).total
        uses = np.column_stack([power.clip(min=0), -power.clip(max=0), worn, kept])
        priced = np.flatnonzero(is_priced) if is_priced.any() else np.s_[:]
        of_stores = stock_charge(plant, forecast[priced], np.ones(1))
        rates = np.column_stack(
            [drawing.total - drawing.peak, feeding.total, ones, of_stores * ones]
        )
        # Each month has the same charge, which the first step of this bill pays in full.
        peak_rate = forecast[:1].bill(plant, ones[:1]).pro_rata(plant.step_hours).peak * ones

        bounds = np.broadcast_to(forecast.bounds(plant), (len(rows), n, 2))
        of_levels = np.hstack([bounds, np.tile([-1, 1], (len(rows), len(plant.stores), 1))])
        share, drawn = mark(plant, rows, IN_CONTROL), rows[OWN_DAY].to_numpy(float)
        counts = np.isfinite(power) & (mark(plant, rows, TEST) == 0)
        return cls(
            plant=plant,
            calendar=Calendar.of(times.tz_convert(timezone), plant.step_minutes),
            uses=np.nan_to_num(uses),
            rates=rates * plant.money_factor,
            peak_rate=peak_rate * plant.money_factor,
            months=forecast.calendar[:, 1],
            disturbances=drives[:, len(plant.inputs) :],
            bounds=np.nan_to_num(bounds, posinf=0, neginf=0).reshape(len(rows), -1),
            levels=reached,
            fullness=fullness,
            beyond=violation(reached, of_levels),
            is_overloaded=plant.overloads(power),
            is_metered=np.isfinite(readings),
            is_priced=is_priced.to_numpy(),
            is_ordinary=counts & (share == 0),
            is_controlled=counts & (share == 1),
            is_drawn_for=(counts & (drawn == 0), counts & (drawn == 1) & (share == 0)),
        )

    @property
    def power(self) -> np.ndarray:
        return self.uses[:, DRAWN] - self.uses[:, FED_IN]

    @cached_property
    def usual_sizes(self) -> np.ndarray:
        """(slots, uses): the mean size of what is billed, under either control."""
        known = self.is_ordinary | self.is_controlled
        days = self.calendar.totals(known) > 0
        profiles = self.calendar.profiles(np.abs(self.uses), known)[days]
        return profiles.mean(axis=0) * (np.arange(self.uses.shape[1]) != STORED)

    def gross_costs(self, chosen: np.ndarray) -> np.ndarray:
        """(days,): the size of a usual bill at the rates of the `chosen` steps. Nothing cancels."""
        costs = (np.abs(self.rates) * self.usual_sizes[self.calendar.slot]).sum(axis=1)
        return self.calendar.totals(costs * chosen)

    def peak_rates(self, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """By month, for the `chosen` steps: each day's share of the peak rate, and the peak."""
        for month in np.unique(self.months[chosen & (self.peak_rate > 0)]):
            within = chosen & (self.months == month)
            yield self.calendar.totals(self.peak_rate * within), self.power[within].max(initial=0)

    def paid(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(days,): the bill of the `chosen` steps, and the worth of what they took out of store."""
        money = self.calendar.totals(self.uses * self.rates * chosen[:, None])
        peaks = sum(rates * peak for rates, peak in self.peak_rates(chosen))
        return money[:, :STORED].sum(axis=1) + peaks, money[:, STORED]
