"""One step of the service, with no link: readings in, advice out, and a row in the log."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.config.problems import Problem
from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE, TIME, Forecast
from koopman_enmpc.errors import InputError, caught_warnings
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.exploration import is_within_the_connection, small_moves
from koopman_enmpc.live.logbook import Logbook
from koopman_enmpc.live.pilot import Pilot, known
from koopman_enmpc.live.sources import ComingSeries
from koopman_enmpc.live.status import Advice
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.series import input_bounds
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.marks import marks_of
from koopman_enmpc.readers.times.stamps import shown

# A clock that is this far past the log, at a time with no price, may well be wrong.
_FAR_AHEAD = pd.Timedelta(days=1)


class Advisor:
    """It holds the log until `logbook.close`."""

    def __init__(self, file: RunFile) -> None:
        self._settings = settings = file.settings
        self.pilot = Pilot(settings) if settings.controller else None
        if self.controller:
            self.plant = self.controller.plant.observable
            if settings.mode == "explore" and not isinstance(self.controller, AdaptiveController):
                file.refuse(Problem(("mode",), "only an adaptive controller can explore. Fit one."))
        else:
            self.plant = load_plant(str(settings.plant), with_simulator=False).observable
        if settings.learn and not isinstance(self.controller, AdaptiveController):
            file.refuse(Problem(("learn",), "only an adaptive controller can learn. Fit one."))
        file.check_against(self.plant)
        self._step = pd.Timedelta(minutes=self.plant.step_minutes)
        self.coming = ComingSeries(settings, self.plant)
        self.ahead: pd.DataFrame | None = None
        """The series that the running step was planned on. None if there were none."""
        self._bounds = np.empty((0, 2))
        """Those of the running step's levels, while it explores with no controller."""
        self._input_bounds = input_bounds(self.plant, {})
        """(m, 2), over the running step."""
        self.logbook = Logbook(settings.log, self.plant)

    @property
    def controller(self) -> Controller | None:
        return self.pilot.keeper.controller if self.pilot else None

    def step(self, time: pd.Timestamp, values: Mapping[str, float], is_late: bool) -> Advice:
        """For the step in which `time` lies, from the `values` then. It opens the step's row."""
        start, logbook, self.ahead = time.floor(self._step), self.logbook, None
        values, seen_now = known(values), [*self.plant.levels, *self.plant.disturbances]
        row = self.coming.move_to(start) | {TIME: time} | dict.fromkeys(marks_of(self.plant), 0)
        row |= {name: values[name] for name in names_of(seen_now) if name in values}
        try:
            found = self._follow_the_clock(start, has_price=PRICE in row or not self.controller)
        except InputError as error:
            return Advice().withdrawn(str(error))
        if self.pilot:
            self.pilot.refresh()
            self.plant = logbook.plant = self.pilot.keeper.controller.plant.observable

        now, earlier = row | values, known(logbook.row_at(start))
        if time != start and earlier.keys() >= set(self.plant.state_names):
            # That try at this step was nearer to its start.
            row |= {name: earlier[name] for name in [TIME, *names_of(seen_now)] if name in earlier}
        with caught_warnings() as caught:
            try:
                advice = self._advice(start, now, is_late)
            except InputError as error:
                advice = Advice().withdrawn(str(error))
        logbook.begin(row)
        found += self.pilot.warnings if self.pilot else []
        return advice.warned(*found, *self.coming.warnings, *caught)

    def alarm(self, values: Mapping[str, float]) -> str | None:
        """With no model to foresee it, a state that leaves its bounds ends the step at once."""
        for level, (lower, upper) in zip(self.plant.levels, self._bounds, strict=False):
            if not lower <= values.get(level.name, math.nan) <= upper:
                return f"{level.name} is out of its bounds, or is not known."
        if not self.pilot and not is_within_the_connection(self.plant, values):
            return "The power is beyond the limit of the connection."
        return None

    def room(self, commands: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        """By input, the values to which a link may round it. A level is told by its whole range."""
        room = {
            each.name: (each.lower, each.upper) if each.levels else (lower, upper)
            for each, (lower, upper) in zip(
                self.plant.inputs, self._input_bounds.tolist(), strict=True
            )
        }
        for name, (lowest, highest) in self._settings.limits.items():
            if lowest <= commands.get(name, math.nan) <= highest:
                room[name] = max(lowest, room[name][0]), min(highest, room[name][1])
        return room

    def _follow_the_clock(self, start: pd.Timestamp, has_price: bool) -> list[str]:
        """Warnings. It raises `InputError` for a time that must get no row."""
        logbook, last = self.logbook, self.logbook.last_start or start
        if start > last + _FAR_AHEAD and not has_price:
            raise InputError(f"{self._settings.prices} has no price for {shown(start)}.")
        if start >= last:
            return []
        fault = f"The clock says {shown(start)}, but {logbook.file.path} went on to {shown(last)}."
        if not has_price or not logbook.has_jumped_past(start):
            raise InputError(f"{fault} Set the clock right, or delete the later rows.")
        target = self._settings.state / "later_rows.csv"
        try:
            logbook.rewind(start, target)
        except OSError as error:
            raise InputError(f"{fault} Its later rows cannot be moved: {error.strerror}.") from None
        return [f"{fault} The clock had jumped ahead, so the later rows were moved to {target}."]

    def _advice(self, start: pd.Timestamp, now: dict[str, Any], is_late: bool) -> Advice:
        self._input_bounds = input_bounds(self.plant, now)
        if self.pilot:
            self.ahead = self.coming.ahead(self.pilot.keeper.controller)
            return self.pilot.advice(self.logbook, self.ahead, now, is_late)
        plant, last = self.plant, known(self.logbook.row_at(start - self._step))
        self._bounds = Forecast.of(plant, _one_step(plant, now)).level_bounds(plant)[0]
        applied = {name: last[name] for name in plant.input_names if name in last}
        if alarm := self.alarm(now):
            raise InputError(alarm)
        return Advice(small_moves(plant, self._settings.limits, start, applied | now))


def _one_step(plant: Plant, values: Mapping[str, float]) -> dict[str, np.ndarray]:
    return {name: np.array([values.get(name, np.nan)]) for name in [PRICE, *plant.series_units]}
