"""The daily look at the log: what the controller has saved, and whether it must stop."""

from contextlib import suppress
from typing import Any

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.files import write_text
from koopman_enmpc.live.job import Job
from koopman_enmpc.live.keeper import verdict_of
from koopman_enmpc.live.log_file import LogFile, rows_in
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.operation.savings.measuring import measure
from koopman_enmpc.operation.savings.stopping import reason_to_stop

# With a year of rows, a look takes as long in every later year.
_MEASURED_HOURS = 365 * 24


class Referee:
    """A stop lasts for as long as its file in the state folder does."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._job = settings, Job("Measuring the saving")
        self._marker, self._note = settings.state / "stopped.txt", settings.state / "last_stop.txt"
        self.measured: dict[str, Any] | None = None
        self._day: pd.Timestamp | None = None
        """Of the last look."""
        self._since: pd.Timestamp | None = None
        """The last stop. The days before it are not held against the controller again."""
        self._reason, self._is_kept = "", True
        with suppress(OSError, ValueError):
            self._since = pd.Timestamp(self._note.read_text("ascii").strip()).tz_convert("UTC")
        with suppress(OSError):
            lines = self._marker.read_text("utf-8", "replace").splitlines()
            self._reason = "".join(lines[:1]) or "The controller was stopped."

    @property
    def stop(self) -> str | None:
        """The reason for it and the way back, while it lasts."""
        if self._reason and self._is_kept and not self._marker.exists():
            self._reason = ""
        if not self._reason or self._settings.mode != "control":
            return None
        by_switch = "turn the switch off and on again, or " * bool(self._settings.switch)
        return f"{self._reason} To put it back, {by_switch}delete {self._marker}."

    def put_back(self) -> None:
        if self.stop:
            self._reason = ""
            with suppress(OSError):
                self._marker.unlink()

    def warnings(self, controller: Controller) -> list[str]:
        """A verdict of `fit` against the controller holds until a saving has been measured."""
        found, verdict = list(self._job.warnings), verdict_of(controller)
        is_proven = ((self.measured or {}).get("saving_range") or [0])[0] > 0
        if (
            verdict in ("trial", "do not run")
            and self._settings.mode == "control"
            and not is_proven
        ):
            advice = " Set `compare` to measure it." * (not self._settings.compare)
            found.append(f"The verdict of `fit` was `{verdict}`, and no saving is proven.{advice}")
        return found

    def look(self, start: pd.Timestamp, controller: Controller, log: LogFile) -> None:
        """Begin the day's look, unless that has been done."""
        if self._day == start.floor("D") or not self._job.is_idle:
            return
        try:
            content = log.tail(controller.plant.steps_in(_MEASURED_HOURS))
        except OSError:  # The logbook warns of it.
            return
        self._day, since = start.floor("D"), self._since
        may_stop = self._settings.mode == "control" and not self.stop

        def work() -> tuple[pd.Timestamp, dict[str, Any], str | None]:
            rows = rows_in(content)
            reason = reason_to_stop(controller, rows, since) if may_stop else None
            return start, measure(controller, rows).as_dict(), reason

        self._job.start(work)

    def collect(self, waits: bool) -> None:
        if result := self._job.result(waits):
            start, self.measured, reason = result
            if reason:
                self._reason, self._since, self._is_kept = reason, start, False
        if self._reason and not self._is_kept:
            with suppress(OSError):  # On a full disk, a restart finds the same reason again.
                write_text(self._marker, f"{self._reason}\nDelete this file to put it back.\n")
                write_text(self._note, f"{self._since}\n")
                self._is_kept = True
