"""Whether the plant follows its commands, as far as the inputs are read."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from koopman_enmpc.live.payloads import netted
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant

# An input that is off its command by this share of its range has not followed it.
NOT_FOLLOWED = 0.1
# The share of a step that it has to begin to move.
_PATIENCE = 0.5


class _Off(NamedTuple):
    since: float
    value: float
    side: float
    """1 if the command is above the value, else -1."""


class ReadBack:
    """An input that ramps towards its command, or cycles around it, follows it."""

    def __init__(self, settings: Settings, plant: Plant) -> None:
        self._settings, self._minutes = settings, _PATIENCE * plant.step_minutes
        self._slack = {each.name: NOT_FOLLOWED * (each.upper - each.lower) for each in plant.inputs}
        self._commands: dict[str, float] = {}
        self._off: dict[str, _Off] = {}
        self._last: tuple[float, Mapping[str, float]] | None = None

    def expect(self, inputs: Mapping[str, float]) -> None:
        """These commands hold from the time of the last `check`. There may be none."""
        sent = netted(self._settings.write, inputs) if inputs else {}
        self._commands = {name: sent[name] for name in sent if name in self._settings.read}
        self._off = {name: off for name, off in self._off.items() if name in self._commands}
        if self._last:
            self.check(*self._last)

    def check(self, now: float, values: Mapping[str, float]) -> str | None:
        """Why the commands have no effect, if that is so by `now`, in Unix seconds."""
        self._last, found = (now, dict(values)), None
        for name, command in self._commands.items():
            point, value, slack = self._settings.read[name], values[name], self._slack[name]
            is_lost = math.isnan(value) and point.availability is not None
            if not (is_lost or abs(command - value) > slack):
                self._off.pop(name, None)
                continue
            side, off = 1 if command > value else -1, self._off.get(name)
            if not off or off.side != side or side * (value - off.value) > slack or off.since > now:
                off = self._off[name] = _Off(now, value, side)
            # A device that reports seldom cannot show its answer sooner.
            if now - off.since >= 60 * max(self._minutes, point.max_age_minutes or 0):
                seen = "its device is not online" if is_lost else f"{point.topic} shows {value:.4g}"
                found = found or (
                    f"{name} was set to {command:.4g}, but {seen}. Check that the plant takes the "
                    "commands."
                )
        return found
