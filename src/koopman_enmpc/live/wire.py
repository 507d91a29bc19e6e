"""What the service tells the plant, in which order and how often."""

import json
import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from koopman_enmpc.live.discovery import Discovery, retained_topics
from koopman_enmpc.live.link import REPEAT_SECONDS, Link, LinkError, Reading
from koopman_enmpc.live.opcua_status import StatusNode
from koopman_enmpc.live.payloads import Bounds, levels_of, write_values
from koopman_enmpc.live.read_back import ReadBack
from koopman_enmpc.live.servers import is_loopback
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant

logger = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 5.0
# It fits a PLC's 16-bit integer.
_HEARTBEAT_LIMIT = 2**15


def link_for(settings: Settings, will: Mapping[str, Any]) -> Link:
    """`will` is the status that a broker is to give out if it loses the service."""
    server = settings.server
    if server.has_password and not server.is_encrypted and not is_loopback(server.host):
        logger.warning(
            "The link to %s is not encrypted, so others may read its password.", server.host
        )
    if settings.opcua:
        from koopman_enmpc.live.opcua import OpcUaLink

        return OpcUaLink(settings.opcua, [*settings.heard, settings.status])
    from koopman_enmpc.live.mqtt import MqttLink

    assert settings.mqtt is not None
    last_words = settings.status, json.dumps(will)
    return MqttLink(settings.mqtt, settings.heard, retained_topics(settings), last_words)


class Wire:
    """It has no thread, so a heartbeat proves that its caller lives.

    After any `LinkError` it repeats nothing until the next `send`.
    """

    def __init__(
        self,
        settings: Settings,
        plant: Plant,
        link: Link,
        timer: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._link, self._timer = settings, link, timer
        self._bounds = {each.name: (each.lower, each.upper) for each in plant.inputs}
        self._levels, self._read_back = levels_of(plant), ReadBack(settings, plant)
        self._discovery = Discovery(settings, plant, link) if settings.has_discovery else None
        self._node, self._status = StatusNode(settings) if settings.opcua else None, ""
        self._commands: Mapping[str, float] = {}
        self._room: Bounds = self._bounds
        self._commanded = self._beaten = -math.inf
        self._count = int(time.time())

    def open(self) -> None:
        self._command({})
        self._link.open()
        if self._discovery:
            self._discovery.announce()

    def read(self, wait: float) -> dict[str, Reading]:
        readings = self._link.read(wait)
        for listener in filter(None, [self._discovery, self._node]):
            listener.note(readings)
        return readings

    def send(self, status: Mapping[str, Any], room: Bounds | None = None) -> None:
        """The status goes first, since a watchdog drops commands until it says `in_control`.

        `room` has by input the values to which a link may round it. By default it is the bounds.
        """
        self._status = self._node.text(status) if self._node else json.dumps(status)
        self._commands = {}
        self._link.write(self._settings.status, self._status)
        self._room = room or self._bounds
        self._command(status["inputs"] if status["in_control"] else {})
        self.keep_up()

    def keep_up(self) -> None:
        """Repeat the commands and the heartbeat, if they are due."""
        settings, now = self._settings, self._timer()
        try:
            if self._commands and now >= self._commanded + REPEAT_SECONDS:
                if self._node and math.isfinite(self._commanded):  # Only a broker retains it.
                    self._link.write(settings.status, self._status)
                self._commanded = now
                write_values(self._link, settings.write, self._commands, self._room, self._levels)
            if self._commands and settings.heartbeat and now >= self._beaten + _HEARTBEAT_SECONDS:
                self._beaten, self._count = now, (self._count + 1) % _HEARTBEAT_LIMIT
                self._link.write(settings.heartbeat, self._count)
        except LinkError:
            self._command({})
            raise

    def unheeded(self, now: float, values: Mapping[str, float]) -> str | None:
        """Why the commands have no effect, by the `values` that are read at the time `now`."""
        return self._read_back.check(now, values)

    def close(self) -> None:
        self._link.close()

    def _command(self, inputs: Mapping[str, float]) -> None:
        self._commands, self._commanded, self._beaten = inputs, -math.inf, -math.inf
        self._read_back.expect(inputs)
