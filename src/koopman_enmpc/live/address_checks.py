"""Faults in the addresses of the file for `run`, and in what they are to hold."""

import unicodedata
from collections.abc import Iterator

from koopman_enmpc.config.problems import Problem
from koopman_enmpc.config.yaml_file import Key
from koopman_enmpc.live.payloads import levels_of, value_in
from koopman_enmpc.live.points import Point
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant


def address_problems(settings: Settings) -> Iterator[Problem]:
    seen: dict[Key, Point] = {}
    for key, point in _places(settings).items():
        if settings.opcua:
            from koopman_enmpc.live.opcua import node_id

            if key[0] in settings.feeds:
                yield Problem(key, "can come by topic only with `mqtt`. Name a file.")
            elif point.key or node_id(point.topic) is None:
                yield Problem(key, "must be a node id, such as 'ns=2;s=Room' or 'ns=2;i=7'.")
        elif set(point.topic) & set("#+") or any(map(_is_no_letter, point.topic)):
            yield Problem(key, "must be one topic, with no # or +.")
        for other, theirs in seen.items():
            if point.topic == theirs.topic and not _may_share(key, point, other, theirs):
                yield Problem(key, f"is the same as {'.'.join(map(str, other))}. Give it its own.")
        seen[key] = point


def payload_problems(settings: Settings, plant: Plant) -> Iterator[Problem]:
    for key, point in _places(settings).items():
        if point.payloads is None:
            continue
        levels, key = levels_of(plant).get(str(key[1]), []), (*key, "payloads")
        plain = point.model_copy(update={"key": None})
        if not levels:
            yield Problem(key, "serve only an input with `levels`. Remove them.")
        elif point.part or point.scale != 1:
            yield Problem(key, "stand for the levels themselves. Remove `part` and `scale`.")
        elif [value_in(each, plain, levels) for each in point.payloads] != levels:
            shown = ", ".join(f"{level:g}" for level in levels)
            yield Problem(key, f"must be a different one for each of the levels {shown}.")


def _is_no_letter(character: str) -> bool:
    """A broker ends the connection at one of these."""
    return unicodedata.category(character) in ("Cc", "Cs")


def _places(settings: Settings) -> dict[Key, Point]:
    places: dict[Key, Point] = {("read", name): point for name, point in settings.read.items()}
    places |= {("write", name): point for name, point in settings.write.items()}
    plain: dict[Key, str | None] = {
        ("read", name, "availability"): point.availability for name, point in settings.read.items()
    }
    plain |= {(name,): feed.topic for name, feed in settings.feeds.items()}
    plain |= {(n,): getattr(settings, n) for n in ("switch", "clock", "heartbeat", "status")}
    return places | {key: Point.model_construct(topic=a) for key, a in plain.items() if a}


def _may_share(key: Key, point: Point, other: Key, theirs: Point) -> bool:
    if len(key) != 2 or len(other) != 2:
        # One device has several sensors, and one document may hold prices and forecast.
        return len(key) == len(other) == 3 or {key[0], other[0]} == {"prices", "forecast"}
    has_own_key = None not in (point.key, theirs.key) and point.key != theirs.key
    is_other_part = point.key == theirs.key and point.sign * theirs.sign == -1
    # An input may be read where it is written.
    return has_own_key or is_other_part or key[1] == other[1]
