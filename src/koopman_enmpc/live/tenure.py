"""What the service really did in a step, and what the log may say of it."""

import math
from collections.abc import Mapping

from koopman_enmpc.live.clock import GRACE
from koopman_enmpc.live.read_back import NOT_FOLLOWED
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.marks import IN_CONTROL

# So much of a step stands for all of it. A step may begin a tenth late.
_WHOLE = 0.89


class Tenure:
    """Times are Unix seconds on the service's clock. One that `is_simulated` moves in steps."""

    def __init__(self, settings: Settings, plant: Plant, is_simulated: bool) -> None:
        self._settings, self._step = settings, 60 * plant.step_minutes
        self._time, self._longest = math.nan, GRACE + is_simulated
        """After a longer share of a step, the loop has stood still or the clock has jumped."""
        self._echoes: dict[str, float] = {}
        """What the inputs that are read where they are written last showed under a command."""
        self.begin_step()

    def begin_step(self) -> None:
        self.holds = False
        """Whether the step's commands are in force."""
        self.commands: dict[str, float] = {}
        self._watched = self._held = 0.0
        """As shares of the step."""

    def note(self, commands: Mapping[str, float]) -> None:
        """Those that the link has just taken. None are given in a hand-over."""
        self.holds = bool(commands)
        self.commands |= commands

    def count(self, now: float) -> None:
        """The time since the last call. `now` is NaN while the link is down."""
        share, self._time = (now - self._time) / self._step, now
        if 0 < share <= self._longest:
            self._watched += share
            self._held += share * self.holds

    def hear(self, values: Mapping[str, float]) -> None:
        """A command stays at its address after a hand-over, until another writes there."""
        for name in (name for name in self._settings.echoed if not math.isnan(values[name])):
            if self.holds:
                self._echoes[name] = values[name]
            elif self._echoes.get(name) != values[name]:
                self._echoes.pop(name, None)

    def disown(self) -> None:
        """The commands have had no effect."""
        self._held = 0.0

    @property
    def is_whole(self) -> bool:
        return self._held >= _WHOLE

    def outcome(self, means: Mapping[str, float]) -> dict[str, float]:
        """For the step's row. A command stands in only for an input that is not read back."""
        known = dict(means) if self._watched >= _WHOLE else {}
        if not self.is_whole:
            known = {name: mean for name, mean in known.items() if name not in self._echoes}
            return known | {IN_CONTROL: math.floor(10 * self._held + 1e-9) / 10}
        unread = {k: value for k, value in self.commands.items() if k not in self._settings.read}
        known |= unread
        return known | {IN_CONTROL: int(known.keys() >= self.commands.keys())}


def not_followed(plant: Plant, sent: Mapping[str, float], means: Mapping[str, float]) -> list[str]:
    """Warnings, for a step in which the commands `sent` were in force."""
    return [
        f"{each.name} was set to {sent[each.name]:.4g}, but was {means[each.name]:.4g} over "
        "the last step. Check that the plant takes the commands."
        for each in plant.inputs
        if abs(sent.get(each.name, math.nan) - means.get(each.name, math.nan))
        > NOT_FOLLOWED * (each.upper - each.lower)
    ]
