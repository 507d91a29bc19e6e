"""The reasons not to act on a step's advice. Control returns as soon as none of them holds."""

import math
from collections.abc import Mapping

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.live.clock import number_at
from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.referee import Referee
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.operation.savings.draw import is_own_day
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.marks import OWN_DAY

# A plant that ignores its commands is left alone for so long, and is then tried again.
_REST_HOURS = 3
_OWN_DAY = "This day was drawn for the plant's own control, so that the saving can be measured."


class Gate:
    def __init__(self, settings: Settings, plant: Plant, referee: Referee) -> None:
        self._settings, self._plant, self._referee = settings, plant, referee
        self._position, self._was_off = math.nan, False
        """Of the operator's switch."""
        self._bar, self._barred_steps, self._is_own_day = "", 0, False

    def hear(self, readings: Mapping[str, Reading]) -> None:
        """A switch that is turned off and on again is a person who puts the controller back."""
        switch = self._settings.switch
        self._position = 1 if switch is None else number_at(switch, readings)
        if self._position == 1 and self._was_off:
            self._barred_steps = 0
            self._referee.put_back()
        if not math.isnan(self._position):
            self._was_off = self._position == 0

    def begin_step(self) -> None:
        self._barred_steps -= 1

    def draw(self, start: pd.Timestamp, controller: Controller | None) -> dict[str, float]:
        """Whose day it is, for the step's row. Empty where there is no draw."""
        share = self._settings.compare if self._settings.mode == "control" else 0
        self._is_own_day = bool(share and controller and is_own_day(controller, start, share))
        is_drawn = share and not self._was_off and not self._referee.stop
        return {OWN_DAY: int(self._is_own_day)} if is_drawn else {}

    def bar(self, reason: str) -> None:
        """For the rest of the step."""
        if self._barred_steps <= 0:
            self._bar, self._barred_steps = reason, 1

    def rest(self, reason: str) -> None:
        self._bar = f"{reason} The service tries again after {_REST_HOURS} hours."
        self._barred_steps = 1 + self._plant.steps_in(_REST_HOURS)

    @property
    def reason(self) -> str | None:
        if stop := self._referee.stop:
            return stop
        if self._position != 1:
            return f"The operator's switch, {self._settings.switch}, is not on."
        if self._barred_steps > 0:
            return self._bar
        return _OWN_DAY if self._is_own_day else None


def too_late(plant: Plant, commands: Mapping[str, float], now: Mapping[str, float]) -> str | None:
    """Within a step, taking control must not cut a least time short, or make too fast a move."""
    for each in plant.inputs:
        move = abs(commands.get(each.name, 0) - now.get(each.name, math.nan))
        slack = 0.01 * (each.upper - each.lower)
        has_rules = each.min_on_hours or each.min_off_hours or each.max_starts_per_day
        fastest = (each.max_change or math.inf) * plant.step_hours
        if each.name in commands and (not move <= slack if has_rules else move > fastest + slack):
            return f"{each.name} may move that far only at the start of a step. The service waits."
    return None
