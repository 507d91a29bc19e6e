"""The link over MQTT. It has no thread and no queue, so no command is ever delivered late."""

import hashlib
import ssl
import time
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from koopman_enmpc.errors import InputError
from koopman_enmpc.live.link import (
    REPEAT_SECONDS,
    TIMEOUT_SECONDS,
    UNBOUNDED,
    LinkError,
    Reading,
    Refused,
)
from koopman_enmpc.live.servers import Mqtt

# The broker sends the last will after one and a half times this much silence.
_KEEPALIVE_SECONDS = 30
# Retained values arrive within this time of subscribing.
_RETAINED_SECONDS = 1.0
_MAX_PAYLOAD_BYTES = 5_000_000


class MqttLink:
    """It reads the topics `heard`. What it writes expires, unless the topic is `retained`."""

    def __init__(
        self,
        server: Mqtt,
        heard: Sequence[str],
        retained: Container[str],
        will: tuple[str, str] | None = None,
    ) -> None:
        self._server, self._heard, self._retained, self._will = server, heard, retained, will
        self._password, self._tls = server.password(), _tls_context(server)
        self._port = server.port or (8883 if self._tls else 1883)
        self._latest: dict[str, Reading] = {}
        self._client: Client | None = None

    def open(self) -> None:
        # What was sent while the link was down is lost, such as an operator's "off".
        self._latest = {}
        answer = self._connect(MQTTProtocolVersion.MQTTv5)
        if answer is None or answer == "Unsupported protocol version":
            answer = self._connect(MQTTProtocolVersion.MQTTv311)
        if answer is None or answer.is_failure:
            reason = answer or "it gave no answer. Check the port and `tls`"
            raise self._failure(f"refuses the connection: {reason}")
        assert self._client is not None
        self._client.subscribe([(topic, 1) for topic in self._heard])
        self._serve(_RETAINED_SECONDS, until=lambda: len(self._latest) == len(self._heard))

    def read(self, wait: float) -> dict[str, Reading]:
        self._serve(wait)
        return dict(self._latest)

    def write(
        self, address: str, payload: str | float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        if (client := self._client) is None:
            raise self._failure("has gone away")
        retain, qos, expiry = address in self._retained, 1, None
        if not retain and client.protocol == MQTTProtocolVersion.MQTTv5:
            expiry = Properties(PacketTypes.PUBLISH)
            expiry.MessageExpiryInterval = REPEAT_SECONDS
        elif not retain:  # Before MQTT 5 nothing expires, but brokers do not queue at this QoS.
            qos = 0
        answers: list[Any] = []
        client.on_publish = lambda _client, _data, _id, reason, _more: answers.append(reason)
        sent = client.publish(address, payload, qos, retain, expiry)
        if sent.rc or not self._serve(TIMEOUT_SECONDS, until=lambda: bool(answers)):
            raise self._failure(f"did not take the message for {address}")
        if answers[0].is_failure:
            raise Refused(
                f"{self._name} denies the message for {address}: {answers[0]}. Check its ACL."
            )

    def close(self) -> None:
        if self._client is not None:
            self._client.disconnect()
        self._client = None

    @property
    def _name(self) -> str:
        return f"The MQTT broker at {self._server.host}:{self._port}"

    def _connect(self, protocol: MQTTProtocolVersion) -> Any:
        """The broker's reason code, or None if it gives none."""
        self._drop()
        # With the same id, the broker ends a half-dead connection now. Its will would otherwise
        # come later, and replace a newer status.
        name = hashlib.sha256(self._will[0].encode()).hexdigest()[:16] if self._will else ""
        client = self._client = Client(
            CallbackAPIVersion.VERSION2, name, protocol=protocol, reconnect_on_failure=False
        )
        answers: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        client.on_message = self._note
        client.username_pw_set(self._server.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        try:
            client.connect(self._server.host, self._port, _KEEPALIVE_SECONDS)
        except (OSError, UnicodeError) as error:
            raise self._failure(f"cannot be reached: {error}") from None
        with suppress(LinkError):  # A refusal ends the connection, but has a better reason.
            self._serve(TIMEOUT_SECONDS, until=lambda: bool(answers))
        return answers[0] if answers else None

    def _note(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        reading = Reading(message.payload, time.time(), bool(message.retain))
        if len(message.payload) > _MAX_PAYLOAD_BYTES:
            reading = reading._replace(payload=None, fault="holds more than 5 MB")
        self._latest[message.topic] = reading

    def _serve(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while not until():
            if (left := end - time.monotonic()) < 0:
                return False
            if self._client is None or self._client.loop(left) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                raise self._failure("has gone away")
        return True

    def _failure(self, what: str) -> LinkError:
        self._drop()
        return LinkError(f"{self._name} {what}.")

    def _drop(self) -> None:
        """End the connection with no goodbye, so that the broker sends the last will."""
        if self._client is not None and (socket := self._client.socket()) is not None:
            socket.close()
        self._client = None


def _tls_context(server: Mqtt) -> ssl.SSLContext | None:
    """It checks the broker's certificate and name, against `ca_file` or the system's roots."""
    if not server.is_encrypted:
        return None
    try:
        context = ssl.create_default_context(cafile=server.ca_file)
        if server.cert_file:
            context.load_cert_chain(server.cert_file, server.key_file, password="")
    except OSError as error:
        raise InputError(
            f"mqtt: `ca_file`, `cert_file` or `key_file` cannot be used: {error.strerror}. Give "
            "PEM files, and a key with no passphrase."
        ) from None
    return context
