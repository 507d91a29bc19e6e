"""The service's steps, with no link: when one begins, what it advises, and how its row ends."""

import math
import time
from collections.abc import Mapping

import pandas as pd

from koopman_enmpc.live.advisor import Advisor
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.clock import GRACE, step_time
from koopman_enmpc.live.gate import Gate, too_late
from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.logbook import BRIDGED_HOURS
from koopman_enmpc.live.payloads import netted
from koopman_enmpc.live.referee import Referee
from koopman_enmpc.live.signals import Signals
from koopman_enmpc.live.status import Advice, Status
from koopman_enmpc.live.tenure import Tenure, not_followed
from koopman_enmpc.readers.marks import IN_CONTROL, TEST, marks_of

# At the start, sensors whose values are not retained have this long to send one.
_PATIENCE_SECONDS = 300


class Steps:
    """Times are Unix seconds on the service's clock. It holds the log until `logbook.close`."""

    def __init__(self, file: RunFile, is_simulated: bool) -> None:
        self._settings = settings = file.settings
        self.advisor, self._referee = Advisor(file), Referee(settings)
        self.logbook, plant = self.advisor.logbook, self.advisor.plant
        self.signals, self.tenure = Signals(settings, plant), Tenure(settings, plant, is_simulated)
        self.gate = Gate(settings, plant, self._referee)
        self._step = pd.Timedelta(minutes=plant.step_minutes)
        self._start: pd.Timestamp | None = None
        """Of the running step."""
        self._advice = Advice()
        self._patient_until, self._unread_steps = math.inf, 0
        self._lacks_readings = False
        """Whether the running step is to be planned again once all states are read."""

    @property
    def has_begun(self) -> bool:
        return self._start is not None

    def follow(self, now: float, readings: Mapping[str, Reading], is_down: bool) -> None:
        """Take a step if one is due, or again if what it lacked has come."""
        has_news = self.advisor.coming.receive(readings) and self.advisor.pilot
        if math.isnan(now):
            return
        when, faults = step_time(now, self._step), self._faults_of_levels()
        if self._start is None and self._waits(faults):
            self._advice = Advice({}, faults)
        elif self._start != when.floor(self._step):
            self._take(when, self.end(), is_down)
        elif (self._lacks_readings and not faults) or (has_news and self.advisor.ahead is None):
            self._take(when, [], is_down)
        if self._advice.inputs and (alarm := self.advisor.alarm(self.signals.values)):
            self.gate.bar(alarm)

    def take_once(self, now: float, readings: Mapping[str, Reading]) -> None:
        """For a service that has not watched the last step, and will not watch this one."""
        self.advisor.coming.receive(readings)
        if self.advisor.pilot and self._settings.mode == "advise":
            self.advisor.pilot.freeze()  # One look at a thermostat does not tell its step's mean.
        when, found = step_time(now, self._step), []
        if self.logbook.last_start == (last := when.floor(self._step) - self._step):
            row, held = self.logbook.row_at(last), self.signals.held()
            found = not_followed(self.advisor.plant, row, held) if row.get(IN_CONTROL) == 1 else []
            self.logbook.amend((self._disowned if found else {}) | held)
        self._take(when, found, is_down=False, is_once=True)
        if found:
            self.gate.bar(found[0])

    def end(self) -> list[str]:
        """Write down what happened in the running step, and return warnings of it."""
        if self._start is None or self.logbook.last_start != self._start:
            return []
        plant, tenure = self.advisor.plant, self.tenure
        row = tenure.outcome(self.signals.means())
        found = not_followed(plant, tenure.commands, row) if tenure.is_whole else []
        read = {name: row[name] for name in self._settings.read if name in row}
        self.logbook.amend(self._disowned | read if found else row)
        unread = [name for name in tenure.commands if name not in row and tenure.is_whole]
        self._unread_steps = self._unread_steps + 1 if unread else 0
        if self._unread_steps >= plant.steps_in(BRIDGED_HOURS):
            self.gate.rest(f"{unread[0]} has not been read back for {BRIDGED_HOURS} hours.")
        return found

    def status(self, now: float, fault: str | None, *warnings: str) -> Status:
        advice, controller, values = self._advice, self.advisor.controller, self.signals.values
        reason = fault or self.gate.reason
        takes_control = advice.is_written_in(self._settings.mode) and not self.tenure.holds
        if math.isnan(now):
            reason = reason or f"There is no time at {self._settings.clock}."
        elif takes_control and step_time(now, self._step) != self._start:
            reason = reason or too_late(self.advisor.plant, advice.inputs, values)
        advice = advice.withdrawn(reason) if reason else advice
        advice = advice.warned(*self.logbook.warnings, *warnings)
        if controller:
            advice = advice.warned(*self._referee.warnings(controller))
        until = self._start
        if until and advice.inputs:
            until += (1 + GRACE) * self._step
        return advice.as_status(self._settings.mode, self._start, until) | {
            "so_far": self.logbook.score.as_dict(),
            "promised": controller and controller.promise,
            "measured": self._referee.measured,
        }

    def note(self, commands: Mapping[str, float]) -> None:
        """Those that the link has just taken. None are given in a hand-over."""
        self.tenure.note(netted(self._settings.write, commands) if commands else {})
        if commands and self._settings.mode == "explore" and TEST in marks_of(self.advisor.plant):
            self.logbook.amend({TEST: 1})
            self.logbook.flush()

    def learn(self, waits: bool) -> None:
        if self.advisor.pilot:
            self.advisor.pilot.learn(waits)

    def measure(self, waits: bool) -> None:
        if self._start and self.advisor.controller:
            self._referee.look(self._start, self.advisor.controller, self.logbook.file)
        self._referee.collect(waits)

    def _take(
        self, when: pd.Timestamp, found: list[str], is_down: bool, is_once: bool = False
    ) -> None:
        signals, start = self.signals, when.floor(self._step)
        if start != self._start:
            self.gate.begin_step()
        self._start = start
        # A scheduler that is always late still gives each command a whole step.
        advice = self.advisor.step(when, signals.values, is_late=when != start and not is_once)
        self._advice = advice.warned(*found, *signals.faults.values())
        self._lacks_readings = bool(self._faults_of_levels()) and (is_down or not advice.inputs)
        drawn = self.gate.draw(start, self.advisor.controller)
        if self.logbook.last_start == start:
            self.logbook.amend(drawn)
        self.logbook.flush()
        signals.begin_step()
        self.tenure.begin_step()

    @property
    def _disowned(self) -> dict[str, float]:
        """For the row of a step in which the plant did not follow: no command stands in."""
        return dict.fromkeys(self.advisor.plant.input_names, math.nan) | {IN_CONTROL: 0}

    def _faults_of_levels(self) -> list[str]:
        faults = self.signals.faults
        return [faults[each.name] for each in self.advisor.plant.levels if each.name in faults]

    def _waits(self, faults: list[str]) -> bool:
        self._patient_until = min(self._patient_until, time.monotonic() + _PATIENCE_SECONDS)
        return bool(faults) and not self._settings.clock and time.monotonic() < self._patient_until
