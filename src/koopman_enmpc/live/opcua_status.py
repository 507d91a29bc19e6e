"""The status as text that fits its OPC UA node."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from koopman_enmpc.files import write_text
from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.settings import Settings

# A PLC's String holds no more.
_PLC_BYTES = 254
# What a short status keeps for as long as there is room, the most needed first.
_NEEDED = ("in_control", "valid_until", "status", "time", "mode", "inputs", "warnings")
_BULKY = ("plan", "measured")


class StatusNode:
    """A node that is found with a whole status, as earlier releases wrote it, keeps those keys."""

    def __init__(self, settings: Settings) -> None:
        assert settings.opcua is not None
        self._address, self._limit = settings.status, settings.opcua.max_status_bytes
        self._note, self._is_roomy = settings.state / "roomy_node.txt", False
        with suppress(OSError, UnicodeError):  # A server's restart empties the node.
            self._is_roomy = self._note.read_text("utf-8") == self._address

    def note(self, readings: Mapping[str, Reading]) -> None:
        if not (self._limit or self._is_roomy):
            with suppress(LookupError, TypeError, ValueError, RecursionError, OSError):
                if "so_far" in json.loads(readings[self._address].payload):
                    self._is_roomy = True
                    write_text(self._note, self._address)

    def text(self, status: Mapping[str, Any]) -> str:
        if self._is_roomy and not self._limit:
            return _without(status, _BULKY)
        return shortened(status, self._limit or _PLC_BYTES)


def shortened(status: Mapping[str, Any], limit: int) -> str:
    """As JSON in ASCII, of at most `limit` characters."""
    for count in range(len(_BULKY) + 1):
        if len(text := _without(status, _BULKY[:count])) <= limit:
            return text
    short = {key: status[key] for key in _NEEDED}
    short["inputs"] = {name: float(f"{value:.6g}") for name, value in short["inputs"].items()}
    reason = "".join(short["warnings"][:1])[:limit]
    short["warnings"] = [reason] if reason else []
    while len(text := json.dumps(short)) > limit:
        if reason and "warnings" in short:
            reason = reason[:-1]
            short["warnings"] = [f"{reason}..."]
        else:
            short.popitem()
    return text


def _without(status: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    return json.dumps({key: value for key, value in status.items() if key not in keys})
