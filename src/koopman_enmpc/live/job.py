"""Work that goes on beside the loop, so that it delays no step and no heartbeat."""

from collections.abc import Callable
from threading import Thread
from typing import Any


class Job:
    """One piece of work at a time. It has a thread that does not keep the service from exiting."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._thread: Thread | None = None
        self._result: Any = None
        self.warnings: list[str] = []
        """Of the last work, if it failed."""

    @property
    def is_idle(self) -> bool:
        return self._thread is None

    def start(self, work: Callable[[], Any]) -> None:
        def attempt() -> None:
            try:
                self._result, self.warnings = work(), []
            except Exception as error:  # The plant is better off with a controller that goes on.
                self.warnings = [f"{self._what} has failed, and will be tried again: {error}"]

        self._thread = Thread(target=attempt, daemon=True)
        self._thread.start()

    def result(self, waits: bool) -> Any:
        """Once, when the work is done. Otherwise None."""
        if self._thread is None or (self._thread.is_alive() and not waits):
            return None
        self._thread.join()
        result, self._thread, self._result = self._result, None, None
        return result
