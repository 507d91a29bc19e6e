"""One step of the service, with no link: readings in, advice out, and a row in the log."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.config.problems import Problem
from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE, TIME, Forecast
from koopman_enmpc.control.operation import Operation
from koopman_enmpc.errors import InputError, caught_warnings
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.exploration import Explorer, small_moves
from koopman_enmpc.live.logbook import Logbook
from koopman_enmpc.live.score import IN_CONTROL
from koopman_enmpc.live.sources import ComingSeries, is_advised_against, watched_controller
from koopman_enmpc.live.status import Advice
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.variables import Variable, names_of
from koopman_enmpc.readers.times.stamps import shown

# An input that is off its command by this share of its range has not followed it.
_NOT_FOLLOWED = 0.1
# A clock that is this far past the log, at a time with no price, may well be wrong.
_FAR_AHEAD = pd.Timedelta(days=1)


class Advisor:
    """It holds the log until `logbook.close`."""

    def __init__(self, file: RunFile) -> None:
        self._settings = settings = file.settings
        self._file = None
        if settings.controller:
            self._file = watched_controller(settings.controller, settings.mode == "control")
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
        self._operation: Operation | None = None
        self._due: tuple[pd.Timestamp, Controller] | None = None
        """The step and the controller for which the operation's memory is right."""
        self._bounds = np.empty((0, 2))
        """Those of the running step's levels, while it explores with no controller."""
        self.logbook = Logbook(settings.log, self.plant)

    @property
    def controller(self) -> Controller | None:
        return self._file.content if self._file else None

    def step(
        self, time: pd.Timestamp, values: Mapping[str, float], means: Mapping[str, float]
    ) -> Advice:
        """For the step in which `time` lies, from the `values` then and the last step's `means`."""
        start, logbook = time.floor(self._step), self.logbook
        if logbook.last_start is not None and start < logbook.last_start:
            return Advice().withdrawn(
                f"The clock says {shown(time)}, but {logbook.path} goes on to "
                f"{shown(logbook.last_start)}. Set the clock right, or delete the later rows."
            )
        last, found = logbook.row_at(start - self._step), []
        if last and logbook.last_start != start:
            found = self._not_followed(last, means)
            logbook.amend(means)
        if self._file:
            self._file.refresh()
            found += self._file.warnings

        values, seen_now = _known(values), [*self.plant.levels, *self.plant.disturbances]
        row = self.coming.move_to(start) | {TIME: time, IN_CONTROL: 0}
        row |= {name: values[name] for name in names_of(seen_now) if name in values}
        is_far = logbook.last_start is not None and start > logbook.last_start + _FAR_AHEAD
        if is_far and self.controller and PRICE not in row:
            # Its row would bar all steps up to it.
            return Advice().withdrawn(f"{self._settings.prices} has no price for {shown(start)}.")
        now, earlier = row | values, _known(logbook.row_at(start))
        if time != start and earlier.keys() >= set(self.plant.state_names):
            row = earlier | {IN_CONTROL: 0}  # That try at this step was nearer to its start.
        with caught_warnings() as caught:
            try:
                advice = self._advice(start, now, _known(last))
            except InputError as error:
                advice = Advice().withdrawn(str(error))
        logbook.begin(row)
        found += [*self.coming.warnings, *caught]
        return replace(advice, warnings=list(dict.fromkeys(advice.warnings + found)))

    def alarm(self, values: Mapping[str, float]) -> str | None:
        """With no model to foresee it, a state that leaves its bounds ends the step at once."""
        for level, (lower, upper) in zip(self.plant.levels, self._bounds, strict=False):
            if not lower <= values.get(level.name, math.nan) <= upper:
                return f"{level.name} is out of its bounds, or is not known."
        return None

    def _advice(self, start: pd.Timestamp, now: dict[str, Any], last: dict[str, Any]) -> Advice:
        """`now` has the readings, and `last` what the log knows of the step before."""
        plant, controller = self.plant, self.controller
        known = now | last
        applied = {name: known[name] for name in plant.input_names if name in known}
        if controller is None:
            self._bounds = Forecast.of(plant, _one_step(plant, now)).level_bounds(plant)[0]
            if alarm := self.alarm(now):
                raise InputError(alarm)
            return Advice(small_moves(plant, self._settings.limits, start, applied | now))
        self.plant = self.logbook.plant = plant = controller.plant.observable
        ahead, acting = self.coming.ahead(controller), controller
        if plant.stores and "storage" not in now:
            raise InputError("The storage is not known.")
        if self._settings.mode == "explore":
            assert isinstance(controller, AdaptiveController)
            acting = Explorer.of(controller, self._settings.limits, start)

        if len(applied) < len(plant.inputs):
            applied = {}
        if not last.keys() >= set(plant.input_names):  # A present reading is no step's mean.
            self._due = None
        # An explorer is made anew for each step, from the controller as it was fitted.
        learn = self._settings.learn if acting is controller else False
        if self._operation is None or self._due != (start, controller):
            self._operation = acting.start(self.logbook.past(start), learn=learn)
        if plant.meter and plant.meter.name in last:
            applied[plant.meter.name] = last[plant.meter.name]
        if acting is not controller:
            self._operation.controller = acting
        states = {name: now.get(name, math.nan) for name in plant.state_names}
        plan = step_with(self._operation, states, ahead, now.get("storage"), applied or None)
        self._due = start + self._step, controller

        if plan.status == "hand_over":
            return Advice({}, plan.warnings)
        inputs = dict(zip(plant.input_names, map(_tidy, plant.inputs, plan.inputs[0]), strict=True))
        against = self._settings.mode == "control" and is_advised_against(controller)
        return Advice(inputs, plan.warnings + ["The verdict of `fit` was `do not run`."] * against)

    def _not_followed(self, sent: Mapping[str, Any], means: Mapping[str, float]) -> list[str]:
        return [
            f"{each.name} was set to {sent[each.name]:.4g}, but was {means[each.name]:.4g} over "
            "the last step. Check that the plant takes the commands."
            for each in self.plant.inputs
            if sent.get(IN_CONTROL) == 1
            and abs(sent.get(each.name, math.nan) - means.get(each.name, math.nan))
            > _NOT_FOLLOWED * (each.upper - each.lower)
        ]


def _one_step(plant: Plant, values: Mapping[str, float]) -> dict[str, np.ndarray]:
    return {name: np.array([values.get(name, np.nan)]) for name in [PRICE, *plant.series_units]}


def _tidy(variable: Variable, value: float) -> float:
    """A solver's 6e-14 is a zero, and not every device reads an exponent."""
    for bound in (variable.lower, variable.upper):
        if abs(value - bound) < 1e-9 * (variable.upper - variable.lower):
            return float(bound)
    return float(value)


def _known(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if pd.notna(value)}
