"""How old each reading is. A broker hands out a retained value as new, however long it has had it.

So the service remembers, across restarts too, what each topic last held and since when.
"""

import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.live.link import Reading


class _Seen(NamedTuple):
    checksum: int
    renewed: float
    watched: float
    """When the service last knew that the topic still held this."""
    is_dated: bool
    """False if `renewed` is only when a retained value was first seen."""


class Ages:
    """Times are Unix seconds on the service's clock. They are kept at `path`, if there is one.

    A plant that `waits` for the service, as a simulated one does, has just sent any new value.
    """

    def __init__(self, path: Path | None, waits: bool) -> None:
        self._path, self._waits = path, waits
        self._stamps: dict[str, float] = {}
        self._seen: dict[str, _Seen] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):  # Then no age is known.
            for topic, entry in (read_json(path) if path else {}).items():
                self._seen[topic] = _Seen(*map(float, entry))  # type: ignore[arg-type]

    def of(self, topic: str, reading: Reading, now: float) -> tuple[float, bool]:
        """Its age in seconds, and False if it may be older still."""
        seen = self._seen.get(topic)
        if seen is None or reading.stamp != self._stamps.get(topic):
            seen, self._stamps[topic] = self._dated(reading, seen, now), reading.stamp
        # What came while the clock was ahead keeps its age when the clock returns.
        back = seen.watched - now if seen.renewed > now else 0
        seen = self._seen[topic] = seen._replace(renewed=seen.renewed - back, watched=now)
        return now - seen.renewed, bool(seen.is_dated)

    def save(self) -> None:
        if self._path and self._seen:
            # An older version makes the readings older, never newer.
            with suppress(OSError, ValueError):
                write_json(self._path, self._seen)

    def _dated(self, reading: Reading, before: _Seen | None, now: float) -> _Seen:
        checksum = zlib.crc32(repr(reading.payload).encode())
        if not reading.is_retained:
            return _Seen(checksum, now - max(time.time() - reading.stamp, 0), now, True)
        if before and before.checksum == checksum:
            return before
        if before and not self._waits:  # It was sent at some time since.
            return _Seen(checksum, before.watched, before.watched, True)
        return _Seen(checksum, now, now, self._waits)
