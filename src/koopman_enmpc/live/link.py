"""The one interface to a plant's signals, and the payloads that cross it."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from koopman_enmpc.live.settings import Point

MAX_PAYLOAD_BYTES = 65_536
TIMEOUT_SECONDS = 5.0
UNBOUNDED = (-math.inf, math.inf)
_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


class LinkError(Exception):
    """The other side is gone, or has refused something. The link must be opened anew."""


class Reading(NamedTuple):
    payload: Any
    """Bytes, text or a number. None if it is too long, or if the server calls it bad."""
    stamp: float
    """When it was last renewed, in Unix seconds."""


class Link(Protocol):
    """It is made with the addresses that it reads. All but `close` raise `LinkError`."""

    def open(self) -> None: ...

    def read(self, wait: float) -> dict[str, Reading]:
        """After `wait` seconds, the latest reading of each address that has one."""

    def write(
        self, address: str, payload: str | float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        """Return once the other side has it. Rounding must not take a number out of `bounds`."""

    def close(self) -> None: ...


def number_in(payload: Any, key: str | None = None) -> float:
    """NaN for all but a finite number, or a word such as "on"."""
    try:
        if isinstance(payload, bytes):
            payload = payload.decode("utf-8-sig")
        if key is not None:
            payload = json.loads(payload)
            for part in [key] if key in payload else key.split("."):
                payload = payload[part]
        if isinstance(payload, str):
            word = payload.strip().strip('"').lower()
            payload = _WORDS.get(word, word)
        number = float(payload)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def write_values(
    link: Link,
    points: Mapping[str, Point],
    values: Mapping[str, float],
    bounds: Mapping[str, tuple[float, float]],
) -> None:
    """Write the value of each of the `points`. Those with keys share their topic's JSON."""
    objects: dict[str, dict[str, Any]] = {}
    for name, point in points.items():
        value = int(values[name]) if values[name].is_integer() else values[name]
        if point.key is None:
            link.write(point.topic, value, bounds.get(name, UNBOUNDED))
            continue
        inner = objects.setdefault(point.topic, {})
        *outer, last = point.key.split(".")
        for part in outer:
            inner = inner.setdefault(part, {})
        inner[last] = value
    for topic, content in objects.items():
        link.write(topic, json.dumps(content))
