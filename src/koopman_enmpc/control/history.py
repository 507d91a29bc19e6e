"""The logged steps that lead up to the present, from which a controller rebuilds its memory."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from os import PathLike
from typing import Any

import numpy as np

from koopman_enmpc.control.arguments import as_numbers
from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.past import Past
from koopman_enmpc.models.routine import NO_TIME
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR, detached
from koopman_enmpc.plants.switches import switch_names
from koopman_enmpc.plants.variables import Scaling, bound_names, names_of

# Older steps have faded from a controller's memory, and would only take time.
_REMEMBERED_STEPS = 2000
# In scaled units: a reading beyond this is a fault code, even under a holiday's bounds.
_FARTHEST = 10.0


@dataclass(frozen=True)
class History:
    """A row for each step, scaled. NaN marks what was not logged."""

    step: np.timedelta64
    states: np.ndarray
    """(rows, n), at the step's start."""
    drives: np.ndarray
    """(rows, m + d), over the step."""
    known: Forecast
    """(rows,), with prices of zero."""
    times: np.ndarray | None
    """(rows,), if the log has dates: in UTC if it `has_zone`, and else as written."""
    has_zone: bool
    metered: np.ndarray
    """(rows,): the power in its unit, if a meter was logged."""
    switches: np.ndarray
    """(3, rows, k): what a log that is finer than a step shows of the inputs with levels."""

    @classmethod
    def of(cls, plant: Plant, log: Any, keep_unmeasured: bool) -> "History":
        """From a path or a table. `plant` is as its sensors show it."""
        step = np.timedelta64(plant.step_minutes, "m")
        if _needs_reading(log, step):
            from koopman_enmpc.readers.plant_logs import read_recent  # Loads pandas.

            log = read_recent(log, plant, keep_unmeasured)
        columns = _columns(plant, log)
        states = np.column_stack([columns[name] for name in plant.state_names])
        drives = np.column_stack([columns[name] for name in names_of(plant.drives)])
        if not np.isfinite(drives[-2:]).all(axis=1).any():
            raise InputError(
                f"The log must have all of {', '.join(names_of(plant.drives))} in its last row, or "
                "in the one before. Without a recent log, call `start()` with none."
            )
        states[np.isinf(states)] = np.nan
        metered = np.full(len(states), np.nan)
        if plant.meter and plant.meter.name in columns:
            readings = columns[plant.meter.name]
            metered = np.where(
                np.abs(Scaling([plant.meter]).scale(readings)) <= FAR, readings, np.nan
            )
        seen = [columns.get(name, np.full(len(states), np.nan)) for name in _of_switches(plant)]
        has_dates = hasattr(getattr(log, "index", None), "tz")
        return cls(
            step,
            plant.state_scaling.scale(states),
            plant.drive_scaling.scale(drives),
            Forecast.of(plant, columns | {PRICE: np.zeros(len(states))}),
            _utc_or_as_written(log.index) if has_dates else None,
            has_dates and log.index.tz is not None,
            metered,
            np.reshape(seen, (-1, 3, len(states))).transpose(1, 2, 0),
        )

    def leading_to(
        self, states: np.ndarray, time: datetime | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """All sound rows before the present, which has these `states` and `time`, and those of them
        that lead up to it without a break.
        """
        usable = np.isfinite(self.drives).all(axis=1)
        for column in self.drives.T:  # A fault code would mislead the controller for long after.
            usable &= ~detached(np.nan_to_num(column))
        if time is not None and self.times is not None:
            now = np.datetime64(
                (time.astimezone(UTC) if self.has_zone else time).replace(tzinfo=None)
            )
            end = int(np.count_nonzero(self.times <= now - self.step))
            if not end or self.times[end - 1] <= now - 2 * self.step:
                return np.flatnonzero(usable[:end]), np.arange(0)
        else:
            # An export often ends with a row for the present. A plant at rest gives no such sign.
            same = (self.states[-2:] == states).all(axis=1).tolist()
            end = len(usable) - (same == [False, True] or not usable[-1])
        sound = np.flatnonzero(usable[:end])
        if self.times is not None:
            usable[: end - 1] &= np.diff(self.times[:end]) == self.step
        first = np.flatnonzero(~usable[:end]).max(initial=-1) + 1
        return sound, np.arange(first, end)[-_REMEMBERED_STEPS:]

    def seconds(self, time: datetime | None) -> np.ndarray:
        """(rows,), in UTC. Rows without dates are taken to lead up to `time`, if there is one."""
        if self.times is not None and (self.has_zone or time):
            seconds = self.times.astype("datetime64[s]").astype(float)
            offset = time.utcoffset() if time and not self.has_zone else None
            return seconds - (offset or timedelta()).total_seconds()
        if time is None:
            return np.full(len(self.states), NO_TIME)
        step = self.step / np.timedelta64(1, "s")
        return time.timestamp() - step * np.arange(len(self.states), 0, -1)

    def steps(self, rows: np.ndarray, seconds: np.ndarray, plant: Plant, past: Past) -> Experience:
        """Those of the `rows` that a model can learn from. `plant` is as the model has it."""
        states = self.states
        if plant.has_meter_state:
            last_reading = np.append(np.nan, self.metered[:-1])[:, None]
            states = np.hstack([states, Scaling(plant.states[-1:]).scale(last_reading)])
        measured = (np.abs(states) <= _FARTHEST).all(axis=1)
        usable = np.isin(np.arange(len(states) - 1), rows) & measured[:-1] & measured[1:]
        if self.times is not None:
            usable &= np.diff(self.times) == self.step
        kept = np.flatnonzero(usable)
        first, none = np.diff(kept, prepend=-2) > 1, np.zeros(len(kept), bool)
        data = Transitions(states[kept], self.drives[kept], states[kept + 1], none, first, none)
        return Experience.of(data, past, seconds[kept])


def _utc_or_as_written(times: Any) -> np.ndarray:
    return times.to_numpy("datetime64[s]")


def _needs_reading(log: Any, step: np.timedelta64) -> bool:
    """Whether it is a file, or a DataFrame whose times are not yet a row for each step."""
    if hasattr(getattr(log, "index", None), "tz"):
        return bool((np.diff(_utc_or_as_written(log.index)) < step).any())
    return isinstance(log, str | PathLike) or (
        "time" in getattr(log, "columns", ()) and len(log) > 1
    )


def _of_switches(plant: Plant) -> list[str]:
    return [name for i in plant.switched_index for name in switch_names(plant.inputs[i].name)]


def _columns(plant: Plant, log: Any) -> dict[str, np.ndarray]:
    needed = names_of([*plant.states, *plant.drives])
    if not hasattr(log, "keys") or not set(needed) <= set(log.keys()):
        raise InputError(
            f"The log must be a path, or a table with a column for each of {', '.join(needed)}."
        )
    optional = bound_names(plant.states) + names_of([plant.meter] if plant.meter else [])
    names = [name for name in needed + optional + _of_switches(plant) if name in log]
    columns = {name: as_numbers(f"log's {name}", log[name]) for name in names}
    if len({column.shape for column in columns.values()}) > 1 or columns[names[0]].ndim != 1:
        raise InputError("The log's columns must be flat lists of one length, a value per step.")
    return columns
