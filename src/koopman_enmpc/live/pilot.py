"""A controller at work in the service: its memory, its plans, and its refits beside the loop."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.operation import Operation, Plan
from koopman_enmpc.errors import InputError
from koopman_enmpc.live.exploration import Explorer
from koopman_enmpc.live.job import Job
from koopman_enmpc.live.keeper import Keeper
from koopman_enmpc.live.logbook import Logbook
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.live.status import Advice
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Variable

logger = logging.getLogger(__name__)


class Pilot:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.keeper, self._job = settings, Keeper(settings), Job("A refit")
        self._operation: Operation | None = None
        self._due: pd.Timestamp | None = None
        """The step for which the operation's memory is right."""
        self._refitting: tuple[Operation | None, str] = None, ""
        """The operation and the accepted file from which the last refit stems."""
        self._learn = settings.learn
        controller = self.keeper.controller
        unread = [name for name in controller.plant.input_names if name not in settings.read]
        unread += settings.echoed if settings.mqtt else []
        if unread and self._learn is None:
            self._learn = False
            logger.warning(
                "The controller does not learn, since the service cannot know what %s really does. "
                "In `read`, name the address at which its device reports.",
                ", ".join(unread),
            )

    def freeze(self) -> None:
        """Unless the file asks it to learn. Call it before the first step."""
        self._learn = bool(self._learn)

    @property
    def warnings(self) -> list[str]:
        return self.keeper.warnings + self._job.warnings

    def refresh(self) -> None:
        """Take up a new version of the controller's file."""
        source = self.keeper.source
        self.keeper.refresh()
        if self.keeper.source != source:
            self._operation = None

    def advice(
        self, logbook: Logbook, ahead: pd.DataFrame, now: Mapping[str, Any], is_late: bool
    ) -> Advice:
        """For the first step `ahead`, from the readings `now`, which may be too late for it."""
        controller, start = self.keeper.controller, ahead.index[0]
        plant, step = (
            controller.plant.observable,
            pd.Timedelta(minutes=controller.plant.step_minutes),
        )
        if plant.stores and "storage" not in now:
            raise InputError("The storage is not known.")
        if explores := self._settings.mode == "explore":
            assert isinstance(controller, AdaptiveController)
            controller = Explorer.of(controller, self._settings.limits, start)

        last = known(logbook.row_at(start - step))
        # A present reading is no step's mean, so only the log's bridge may stand for a gap.
        is_unbroken = last.keys() >= set(plant.input_names) and not is_late
        if self._operation is None or self._due != start or not is_unbroken:
            past = logbook.past(start, controller.estimates_state, is_late)
            self._operation = Operation(controller, past, self._learn, refits_apart=True)
        elif explores:
            self._operation.controller = controller
        states = {name: now.get(name, math.nan) for name in plant.state_names}
        applied = _applied(plant, last, now)
        plan = step_with(self._operation, states, ahead, now.get("storage"), applied)
        if explores:  # A refit must start from the controller itself.
            self._operation.controller = self.keeper.controller
        self._due = None if is_late else start + step

        if plan.status == "hand_over":
            return Advice({}, plan.warnings)
        inputs = dict(zip(plant.input_names, map(_tidy, plant.inputs, plan.inputs[0]), strict=True))
        return Advice(inputs, plan.warnings, _steps_of(plant, plan, ahead.index))

    def learn(self, waits: bool) -> None:
        """Begin a refit if one is due, and adopt one that is done. Call it between steps."""
        operation, source = self._operation, self.keeper.source
        if operation and self._job.is_idle and (refit := operation.due_refit()):
            self._refitting = operation, source
            self._job.start(refit)
        learned = self._job.result(waits)
        if learned is None or self._refitting[1] != source:
            return
        self.keeper.keep(learned)
        if operation and operation is self._refitting[0]:
            operation.adopt(learned)
        else:  # One that was started meanwhile has taken the same steps from the log.
            self._operation = None


def known(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if pd.notna(value)}


def _applied(
    plant: Plant, last: Mapping[str, float], now: Mapping[str, float]
) -> dict[str, float] | None:
    """The last step's inputs, or else the present ones, and what the meter took."""
    values = {**now, **last}
    applied = {name: values[name] for name in plant.input_names if name in values}
    if len(applied) < len(plant.inputs):
        applied = {}
    if plant.meter and plant.meter.name in last:
        applied[plant.meter.name] = last[plant.meter.name]
    return applied or None


def _tidy(variable: Variable, value: float) -> float:
    """A solver's 6e-14 is a zero, and not every device reads an exponent."""
    for bound in (variable.lower, variable.upper):
        if abs(value - bound) < 1e-9 * (variable.upper - variable.lower):
            return float(bound)
    return float(value)


def _steps_of(plant: Plant, plan: Plan, times: pd.Index) -> list[dict[str, Any]]:
    """With six digits, to keep the status small."""

    def named(variables: Any, values: np.ndarray) -> dict[str, float]:
        pairs = zip(variables, values.tolist(), strict=False)
        return {each.name: float(f"{_tidy(each, x):.6g}") for each, x in pairs if math.isfinite(x)}

    levels = np.full((len(plan.inputs), len(plant.levels)), np.nan)
    levels[: len(plan.states), : len(plant.states)] = plan.states
    if plan.storage is not None:
        levels[:, -1] = plan.storage
    return [
        {
            "time": time.isoformat(),
            "inputs": named(plant.inputs, inputs),
            "states": named(plant.levels, reached),
            "price": float(f"{price:.6g}"),
        }
        for time, inputs, reached, price in zip(
            times, plan.inputs, levels, plan.prices, strict=False
        )
    ]
