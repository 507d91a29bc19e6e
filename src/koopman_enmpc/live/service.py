"""`run`: the loop around `step`. It takes control at a step's start, and gives it up at once."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.live.advisor import Advisor
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import Link, LinkError, Reading
from koopman_enmpc.live.payloads import number_in
from koopman_enmpc.live.score import IN_CONTROL
from koopman_enmpc.live.signals import Signals
from koopman_enmpc.live.status import Advice, Status
from koopman_enmpc.live.wire import Wire, link_for

logger = logging.getLogger(__name__)

POLL_SECONDS, FAST_POLL_SECONDS, RETRY_SECONDS = 0.5, 0.01, 1.0
# A step may begin this share of its length late, and its status holds for as much longer.
_GRACE = 0.1
# At the start, sensors whose values are not retained have this long to send one.
_PATIENCE_SECONDS = 300
# Unix seconds of the year 2200.
_END_OF_TIME = 7.2e9


class Service:
    """`report` is called with each new status. Call either `run` or `once`."""

    def __init__(
        self,
        file: RunFile,
        report: Callable[[Status], None] = lambda _: None,
        link: Link | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._settings, self._report, self._clock = file.settings, report, clock
        will = Advice().withdrawn("The service was lost.").as_status(file.settings.mode)
        link = link or link_for(file.settings, will)
        self._advisor = Advisor(file)
        self._logbook, plant = self._advisor.logbook, self._advisor.plant
        self._link = Wire(file.settings, plant, link)
        self._signals = Signals(file.settings, plant)
        self._step = pd.Timedelta(minutes=plant.step_minutes)
        self._start: pd.Timestamp | None = None
        """Of the running step."""
        self._advice = Advice().withdrawn("The service waits for its first readings.")
        self._is_open = False
        self._patient_until = math.inf
        self._reported: Status = {}
        self.stopping = False
        """Set it to end `run`, as a signal's handler does."""

    def run(self) -> None:
        try:
            while not self.stopping:
                self.poll()
        finally:
            self._withdraw("The service has stopped.")
            try:
                self._announce()
            except LinkError as error:
                logger.warning("%s", error)
            self._close()

    def once(self, at: pd.Timestamp | None = None) -> Status:
        """Take the step at the time `at`, or now. Its status stays valid after the call."""
        try:
            self._open()
            readings = self._link.read(0)
            now = self._now(readings) if at is None else at.timestamp()
            if math.isnan(now):
                raise InputError(f"There is no time at {self._settings.clock}. Give --at.")
            self._advisor.coming.receive(readings)
            self._signals.sample(now, readings, is_once=True)
            self._take_step(now, self._switched_off(readings), is_once=True)
            return self._reported
        except LinkError as error:
            self._withdraw(str(error))
            raise InputError(str(error)) from None
        finally:
            self._close()

    def poll(self) -> None:
        """Read the link once, and act on what has changed."""
        try:
            if not self._is_open:
                self._open()
                self._announce()
            self._act(self._link.read(FAST_POLL_SECONDS if self._settings.clock else POLL_SECONDS))
        except LinkError as error:
            self._is_open = False
            self._withdraw(str(error))
            self._announce()
            time.sleep(RETRY_SECONDS)
            if self._start is not None:  # The model follows the plant for as long as it can.
                self._act({}, str(error))

    def _act(self, readings: Mapping[str, Reading], fault: str | None = None) -> None:
        now, obstacle = self._now(readings), fault or self._switched_off(readings)
        self._advisor.coming.receive(readings)
        if not math.isnan(now):
            self._signals.sample(now, readings)
            if self._start != self._time(now).floor(self._step) and not self._waits():
                self._take_step(now, obstacle or self._too_late(now))
        obstacle = obstacle or self._advisor.alarm(self._signals.values)
        if obstacle and self._advice.inputs:
            self._withdraw(obstacle)
            self._announce()
        self._link.keep_up()

    def _take_step(self, now: float, obstacle: str | None, is_once: bool = False) -> None:
        signals, when = self._signals, self._time(now)
        self._start = when.floor(self._step)
        advice = self._advisor.step(
            when, signals.values, signals.held() if is_once else signals.means()
        )
        signals.begin_step()
        self._advice = replace(advice, warnings=[*advice.warnings, *signals.faults.values()])
        if obstacle or self.stopping:
            self._advice = self._advice.withdrawn(obstacle or "The service has stopped.")
        # A scheduler that is always late still gives each command a whole step.
        missed = 0 if is_once else (when - self._start) / self._step
        if self._in_control and missed < 0.5:
            self._logbook.amend(self._advice.inputs | {IN_CONTROL: int(not missed)})
        self._logbook.flush()
        self._announce()

    def _room(self) -> dict[str, tuple[float, float]]:
        """By input, the values to which a link may round it."""
        room = {each.name: (each.lower, each.upper) for each in self._advisor.plant.inputs}
        for name, (lowest, highest) in self._settings.limits.items():
            if lowest <= self._advice.inputs[name] <= highest:
                room[name] = lowest, highest
        return room

    @property
    def _in_control(self) -> bool:
        return self._advice.is_written_in(self._settings.mode)

    def _withdraw(self, reason: str) -> None:
        """Leave the rest of the step to the plant's own control."""
        if self._in_control:
            # What is applied from now on is known only where it is read.
            unknown = dict.fromkeys(self._advice.inputs, math.nan)
            self._logbook.amend(unknown | self._signals.means() | {IN_CONTROL: 0})
            self._logbook.flush()
        self._advice = Advice().withdrawn(reason)

    def _announce(self) -> None:
        warnings = self._advice.warnings + self._logbook.warnings
        until = self._start
        if until and self._advice.inputs:
            until += (1 + _GRACE) * self._step
        advice = replace(self._advice, warnings=warnings)
        status = advice.as_status(self._settings.mode, self._start, until)
        status["so_far"] = self._logbook.score.as_dict()
        status["promised"] = self._advisor.controller and self._advisor.controller.promise
        if self._is_open:
            self._link.send(status, self._room() if self._in_control else None)
        if status != self._reported:
            self._reported = status
            self._report(status)

    def _now(self, readings: Mapping[str, Reading]) -> float:
        """In Unix seconds. NaN if the file names a clock that has no time."""
        if self._settings.clock is None:
            return self._clock()
        now = _number_at(self._settings.clock, readings)
        return now if 0 <= now < _END_OF_TIME else math.nan

    def _time(self, now: float) -> pd.Timestamp:
        """The step's start, unless `now` is too late to count as that."""
        when = pd.Timestamp(int(now), unit="s", tz="UTC")
        start = when.floor(self._step)
        return start if when - start <= _GRACE * self._step else when

    def _waits(self) -> bool:
        if self._start is not None or self._settings.clock:
            return False
        self._patient_until = min(self._patient_until, time.monotonic() + _PATIENCE_SECONDS)
        lacking = [self._signals.faults.get(each.name) for each in self._advisor.plant.levels]
        if (texts := list(filter(None, lacking))) and texts != self._advice.warnings:
            self._advice = Advice({}, texts)
            self._announce()
        return bool(texts) and time.monotonic() < self._patient_until

    def _switched_off(self, readings: Mapping[str, Reading]) -> str | None:
        switch = self._settings.switch
        if switch is None or _number_at(switch, readings) == 1:
            return None
        return f"The operator's switch, {switch}, was not on. A later step can take control."

    def _too_late(self, now: float) -> str | None:
        """A part of a step would count in full towards an input's least time on or off."""
        when = self._time(now)
        if self._advisor.plant.switched_index and when != when.floor(self._step):
            return (
                "The service switches inputs only at the start of a step, and waits for the next."
            )
        return None

    def _open(self) -> None:
        self._link.open()
        self._is_open = True

    def _close(self) -> None:
        self._link.close()
        self._logbook.close()


def _number_at(address: str, readings: Mapping[str, Reading]) -> float:
    return number_in(readings[address].payload) if address in readings else math.nan
