"""`run`: the loop between the link and the steps. It says what holds, and does only that."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.clock import time_now
from koopman_enmpc.live.link import Link, LinkError, Reading, Refused
from koopman_enmpc.live.page import Page
from koopman_enmpc.live.status import Advice, Status
from koopman_enmpc.live.steps import Steps
from koopman_enmpc.live.wire import Wire, link_for
from koopman_enmpc.readers.marks import IN_CONTROL

logger = logging.getLogger(__name__)

POLL_SECONDS, FAST_POLL_SECONDS, RETRY_SECONDS = 0.5, 0.01, 1.0
_STOPPED = "The service has stopped."


class Service:
    """`report` is called with each new status. Call either `run` or `once`."""

    def __init__(
        self,
        file: RunFile,
        report: Callable[[Status], None] = lambda _: None,
        link: Link | None = None,
        clock: Callable[[], float] = time.time,
        retry_seconds: float = RETRY_SECONDS,
    ) -> None:
        self._settings = settings = file.settings
        self._report, self._clock, self._retry_seconds = report, clock, retry_seconds
        will = Advice().withdrawn("The service was lost.").as_status(settings.mode)
        link = link or link_for(settings, will)
        self.steps = Steps(file, is_simulated=bool(settings.clock) or clock is not time.time)
        self._wire, self._page = Wire(settings, self.steps.advisor.plant, link), Page(settings)
        self._is_open, self._now = False, math.nan
        self._sent: Status = {}
        self._reported: Status = {}
        self.stopping = False
        """Set it to end `run`, as a signal's handler does."""

    def run(self) -> None:
        try:
            while not self.stopping:
                self.poll()
        finally:
            self.steps.end()
            self.steps.logbook.flush()
            try:
                self._announce(_STOPPED)
            except LinkError as error:
                logger.warning("%s", error)
                self._is_open = False
                self._announce(_STOPPED)
            self._close()

    def once(self, at: pd.Timestamp | None = None) -> Status:
        """Take the step at the time `at`, or now. Its status stays valid after the call."""
        steps = self.steps
        try:
            self._open()
            readings = self._wire.read(0)
            now = time_now(self._settings.clock, readings, self._clock)
            self._now = now = now if at is None else at.timestamp()
            if math.isnan(now):
                raise InputError(f"There is no time at {self._settings.clock}. Give --at.")
            steps.signals.sample(now, readings, is_once=True)
            steps.gate.hear(readings)
            steps.take_once(now, readings)
            steps.measure(waits=True)
            self._announce()
            if steps.tenure.holds:
                steps.logbook.amend(steps.tenure.commands | {IN_CONTROL: 1})
                steps.logbook.flush()
            steps.learn(waits=True)
            return self._reported
        except LinkError as error:
            raise InputError(str(error)) from None
        finally:
            self._close()

    def poll(self) -> None:
        """Read the link once, and act on what has changed."""
        try:
            if not self._is_open:
                self._open()
            self._act(self._wire.read(FAST_POLL_SECONDS if self._settings.clock else POLL_SECONDS))
        except LinkError as error:
            self._is_open = False
            self._act({}, str(error))  # The model follows the plant for as long as it can.
            time.sleep(self._retry_seconds)
        self.attend(waits=False)

    def attend(self, waits: bool) -> None:
        """To the work beside the loop: begin what is due, and take up what is done."""
        self.steps.learn(waits)
        self.steps.measure(waits)

    def _act(self, readings: Mapping[str, Reading], fault: str | None = None) -> None:
        steps = self.steps
        self._now = now = time_now(self._settings.clock, readings, self._clock)
        steps.tenure.count(math.nan if fault else now)
        steps.gate.hear(readings)
        if not math.isnan(now):
            steps.signals.sample(now, readings)
            steps.tenure.hear(steps.signals.values)
            if not fault and (reason := self._wire.unheeded(now, steps.signals.values)):
                steps.gate.rest(reason)
                steps.tenure.disown()
        if not fault or steps.has_begun:
            steps.follow(now, readings, is_down=bool(fault))
        self._announce(fault or (_STOPPED if self.stopping else None))

    def _announce(self, fault: str | None = None) -> None:
        """Send the status and its commands if they have changed, and else keep them up."""
        try:
            status = self._send(fault)
        except Refused as error:
            self.steps.gate.bar(str(error))
            self.steps.note({})
            status, self._sent = self.steps.status(self._now, fault, *self._page.warnings), {}
            with suppress(Refused):  # It is the status that is refused. The next poll tries again.
                self._wire.send(status)
                self._sent = status
        if status != self._reported:
            self._reported = status
            self._page.write(status, self.steps.advisor)
            self._report(status)

    def _send(self, fault: str | None) -> Status:
        status = self.steps.status(self._now, fault, *self._page.warnings)
        if not self._is_open:
            self.steps.note({})
        elif status != self._sent:
            self._wire.send(status, self.steps.advisor.room(status["inputs"]))
            self._sent = status
            self.steps.note(status["inputs"] if status[IN_CONTROL] else {})
        else:
            self._wire.keep_up()
        return status

    def _open(self) -> None:
        self._wire.open()
        self._is_open, self._sent = True, {}

    def _close(self) -> None:
        self._wire.close()
        self.steps.logbook.close()
