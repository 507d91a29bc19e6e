"""Between a variable's value in the plant's unit, and what its address holds."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from koopman_enmpc.live.link import UNBOUNDED, Link
from koopman_enmpc.live.points import Point
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.signed import part_of

_MAX_BYTES = 65_536
_WORDS = {"on": True, "true": True, "off": False, "false": False}
_UNREADABLE = (ValueError, TypeError, LookupError, OverflowError, RecursionError)

Bounds = Mapping[str, tuple[float, float]]


def number_in(payload: Any, key: str | None = None) -> float:
    """NaN for all but a finite number, or a word such as "on"."""
    content = _content(payload, key)
    return math.nan if isinstance(content, str) else float(content)


def is_online(payload: Any) -> bool:
    """As Home Assistant, Tasmota, ESPHome and Zigbee2MQTT say it, or as a flag."""
    return any(_content(payload, key) in ("online", 1) for key in (None, "state"))


def value_in(payload: Any, point: Point, levels: Sequence[float] = ()) -> float:
    """In the variable's unit, or NaN. `levels` are the variable's, rising."""
    content = _content(payload, point.key)
    names = point.payloads or (("off", "on") if len(levels) == 2 else ())
    for name, level in zip(names, levels, strict=False):
        meant = _content(name)
        if type(meant) is type(content) and meant == content:  # A 1 is a number, and not "on".
            return float(level)
    if isinstance(content, str):
        return math.nan
    value = float(part_of(_tidy(content * point.scale, point), point.sign))
    return value if math.isfinite(value) else math.nan


def levels_of(plant: Plant) -> dict[str, list[float]]:
    """Of the inputs that have levels, rising."""
    return {each.name: sorted(each.levels) for each in plant.inputs if each.levels}


def netted(points: Mapping[str, Point], values: Mapping[str, float]) -> dict[str, float]:
    """The `values` as they arrive: of two that share a signed number, only the difference does."""
    net = {name: values[name] for name in points}
    for name, point in points.items():
        if point.part:
            total = sum(p.sign * values[n] for n, p in points.items() if p.place == point.place)
            net[name] = float(part_of(total, point.sign))
    return net


def write_values(
    link: Link,
    points: Mapping[str, Point],
    values: Mapping[str, float],
    bounds: Bounds,
    levels: Mapping[str, Sequence[float]] | None = None,
) -> None:
    """Write the value of each of the `points`. Those with keys share their topic's JSON."""
    objects: dict[str, dict[str, Any]] = {}
    for topic, key in dict.fromkeys(point.place for point in points.values()):
        sharing = {name: point for name, point in points.items() if point.place == (topic, key)}
        payload, room = _payload(sharing, values, bounds, levels or {})
        if key is None:
            link.write(topic, payload, room)
            continue
        inner = objects.setdefault(topic, {})
        *outer, last = key.split(".")
        for part in outer:
            inner = inner.setdefault(part, {})
        inner[last] = payload
    for topic, content in objects.items():
        link.write(topic, json.dumps(content))


def _payload(
    points: Mapping[str, Point],
    values: Mapping[str, float],
    bounds: Bounds,
    levels: Mapping[str, Sequence[float]],
) -> tuple[str | float, tuple[float, float]]:
    """Of `points` that share one place, and the bounds within which it may be rounded."""
    total = lowest = highest = 0.0
    for name, point in points.items():
        if point.payloads:
            distances = [abs(level - values[name]) for level in levels[name]]
            return point.payloads[distances.index(min(distances))], UNBOUNDED
        numbers = values[name], *bounds.get(name, UNBOUNDED)
        value, *ends = (_tidy((point.sign or 1) * each / point.scale, point) for each in numbers)
        total, lowest, highest = total + value, lowest + min(ends), highest + max(ends)
    return int(total) if total.is_integer() else total, (lowest, highest)


def _tidy(number: float, point: Point) -> float:
    """2.1 / 0.1 is 21, and not a little more."""
    return number if point.scale == 1 else float(f"{number:.12g}")


def _content(payload: Any, key: str | None = None) -> bool | float | str:
    """On or off, a finite number, or else text in lower case, which is empty if there is none."""
    try:
        if isinstance(payload, bytes):
            payload = payload.decode("utf-8-sig") if len(payload) <= _MAX_BYTES else None
        if key is not None:
            payload = json.loads(payload)
            for part in [key] if key in payload else key.split("."):
                payload = payload[part]
        if isinstance(payload, str):
            payload = payload.strip().strip('"').lower()
            if payload in _WORDS:
                return _WORDS[payload]
    except _UNREADABLE:
        return ""
    try:
        if math.isfinite(number := float(payload)):
            return payload if isinstance(payload, bool) else number
    except _UNREADABLE:
        pass
    return payload if isinstance(payload, str) else ""
