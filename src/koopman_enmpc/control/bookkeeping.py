"""Keep the record of one running plant, whose steps are known only once they are over."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from koopman_enmpc.control.history import History
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.control.record import Record
from koopman_enmpc.control.switching import Switching
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR

# An export that begins at midnight in UTC lacks this much of a European month, unremarked.
_SPARED_HOURS = 2


@dataclass(frozen=True)
class _Begun:
    """A step, in a batch of one."""

    states: np.ndarray
    disturbances: np.ndarray
    month: np.ndarray
    metered: float = np.nan
    inputs: np.ndarray | float = np.nan
    switches: np.ndarray | float = np.nan
    """Of a logged step. They hold unless the caller reports other `inputs` than the log."""


class Bookkeeper:
    """`plant` is as its sensors show it."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._rules = plant, Switching(plant)
        self._record: Record | None = None
        self._begun: _Begun | None = None

    def begin(self, states: np.ndarray, now: Forecast) -> None:
        self._begun = _Begun(states, now.disturbances, now.calendar[:, 1])

    def end(self, inputs: np.ndarray, metered: float) -> Record:
        """The record once the last step has ended at these `inputs` (1, m). NaN is no reading."""
        record, begun = self._record or Record.first(self._rules, inputs), self._begun
        if begun is not None:
            metered = begun.metered if np.isnan(metered) else metered
            drives = np.hstack([inputs, begun.disturbances])
            power = self._power(begun.states, drives, metered)
            seen = begun.switches if np.allclose(inputs, begun.inputs, atol=0.02) else np.nan
            record = record.after(self._rules, inputs, power, begun.month, seen)
        elif self._record is not None:  # The log ended earlier, and no more is known of the gap.
            record = record.after(self._rules, inputs, np.zeros(1), record.month)
        self._record = replace(record, metered=np.array([metered]))
        return self._record

    def take_up(self, history: History, rows: np.ndarray, time: datetime | None) -> None:
        """The logged `rows`. The last is left open, since the next step may know better of it."""
        plant, m, months = self._plant, len(self._plant.inputs), np.zeros(len(rows), int)
        if plant.tariff and plant.tariff.peak and time:
            months = plant.tariff.calendar(history.seconds(time)[rows])[:, 1]
        states, drives, metered = history.states[rows], history.drives[rows], history.metered[rows]
        power, seen = self._power(states, drives, metered), history.switches[:, rows]
        recent = np.arange(len(rows))[-self._rules.length - 1 :]
        peak = np.fmax.reduce(power[:-1][months[:-1] == months[-1]], initial=0)
        record = Record.first(self._rules, drives[recent[:1], :m])
        for row in recent[:-1, None]:
            record = record.after(
                self._rules, drives[row, :m], power[row], months[row], seen[:, row]
            )
        self._record = replace(record, peak=np.array([peak]), month=months[-1:])
        self._begun = _Begun(
            states[-1:], drives[-1:, m:], months[-1:], metered[-1], drives[-1:, :m], seen[:, -1:]
        )

    def doubts(self, history: History, rows: np.ndarray, time: datetime | None) -> list[str]:
        """What the logged `rows` leave open at `time`."""
        plant, tariff = self._plant, self._plant.tariff
        if not (tariff and tariff.peak and time):
            return []
        back = np.arange(plant.steps_in(32 * 24))
        months = tariff.calendar(time.timestamp() - 60 * plant.step_minutes * back)[:, 1]
        due = back[months == months[0]][1 : -plant.steps_in(_SPARED_HOURS)]
        ages = (time.timestamp() - history.seconds(time)[rows]) // (60 * plant.step_minutes)
        if not (lacking := len(np.setdiff1d(due, ages))):
            return []
        return [
            f"The month's peak may be higher than the log shows, since the log lacks "
            f"{lacking * plant.step_hours:g} hour(s) of this month, or has no sound reading in "
            "them. Give the log from the start of the month."
        ]

    def skip_gap(self, inputs: np.ndarray) -> None:
        """End the last logged step at its own `inputs` (1, m), since it is not the one before."""
        self.end(inputs, np.nan)
        self._begun = None

    def _power(self, states: np.ndarray, drives: np.ndarray, metered: Any) -> np.ndarray:
        if self._plant.tariff is None:
            return np.zeros(len(states))
        # A missing or false reading must not set the month's peak.
        sound = np.where(np.abs(states) <= FAR, states, self._plant.state_scaling.nominal)
        return np.where(np.isnan(metered), self._plant.power_at(sound, drives), metered)
