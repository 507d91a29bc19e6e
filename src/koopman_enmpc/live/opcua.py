"""The link over OPC UA, as a client. It polls, since a step takes minutes."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

from asyncua import sync, ua
from asyncua.common.ua_utils import get_base_data_type
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from koopman_enmpc.live.link import TIMEOUT_SECONDS, UNBOUNDED, LinkError, Reading, Refused
from koopman_enmpc.live.opcua_identity import identity_of
from koopman_enmpc.live.opcua_types import kinds_for, typed
from koopman_enmpc.live.servers import OpcUa

logger = logging.getLogger(__name__)

# A killed service's session ends after this. A PLC has few of them to give.
_SESSION_MILLISECONDS = 60_000
_SERVER_TIME = f"i={ua.ObjectIds.Server_ServerStatus_CurrentTime}"
# Some servers renew their time only each second.
_SAME_TIME_SECONDS = 2.0
_NO_SUCH_NODE = "is no variable on the server. Check its namespace and spelling"
_CAUSES = dict.fromkeys(
    ["BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid"], _NO_SUCH_NODE
)

# The library logs a traceback for each fault that it also raises.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


def node_id(address: str) -> ua.NodeId | None:
    try:
        return ua.NodeId.from_string(address)
    except ua.UaError:
        return None


def as_reading(value: ua.DataValue, lag: float = 0.0) -> Reading:
    """The server's clock is `lag` seconds behind this computer's."""
    # The source's stamp stands still with a steady value, and the server's moves on.
    latest = max(filter(None, [value.SourceTimestamp, value.ServerTimestamp]), default=None)
    stamp = latest.timestamp() + lag if latest else time.time()
    if value.StatusCode is None or value.StatusCode.is_good():
        return Reading(value.Value.Value if value.Value else None, stamp)
    code = value.StatusCode.name
    return Reading(None, stamp, fault=_CAUSES.get(code, f"holds no sound number: it is {code}"))


class OpcUaLink:
    """It reads the nodes `heard`."""

    def __init__(self, server: OpcUa, heard: Sequence[str]) -> None:
        self._server, self._heard, self._password = server, heard, server.password()
        self._identity = identity_of(server)
        self._client: Any = None
        self._lag = 0.0

    def open(self) -> None:
        server, identity = self._server, self._identity
        self.close()
        with self._failing("cannot be reached, or refuses the connection"):
            client = self._client = sync.Client(
                server.url, TIMEOUT_SECONDS, watchdog_intervall=TIMEOUT_SECONDS
            )
            client.aio_obj.session_timeout = _SESSION_MILLISECONDS
            if server.username:
                client.set_user(server.username)
                client.set_password(self._password or "")
            if identity:
                client.application_uri = identity.uri
                client.set_security(
                    SecurityPolicyBasic256Sha256,
                    identity.certificate,
                    identity.key,
                    server_certificate=identity.server_certificate,
                    mode=ua.MessageSecurityMode.SignAndEncrypt,
                )
            client.connect()
        for address, reading in self.read(0).items():
            if reading.fault == _NO_SUCH_NODE:
                logger.warning("%s %s.", address, reading.fault)

    def read(self, wait: float) -> dict[str, Reading]:
        time.sleep(wait)
        with self._failing("has gone away"):
            *values, clock = self._read([*self._heard, _SERVER_TIME], ua.AttributeIds.Value)
        # A PLC's clock is seldom right, so a value's age is measured on that clock alone.
        if isinstance(theirs := as_reading(clock).payload, datetime):
            lag = time.time() - theirs.timestamp()
            self._lag = lag if abs(lag - self._lag) > _SAME_TIME_SECONDS else self._lag
        return {a: as_reading(v, self._lag) for a, v in zip(self._heard, values, strict=True)}

    def write(
        self, address: str, payload: str | float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        with self._failing("has gone away"):
            cause = self._offer(address, payload, bounds)
        if cause:
            raise Refused(f"{self._name} did not take the value for {address}: it {cause}.")

    def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):
                self._client.disconnect()
        self._client = None

    @property
    def _name(self) -> str:
        return f"The OPC UA server at {self._server.url}"

    def _read(self, addresses: Sequence[str], attribute: ua.AttributeIds) -> list[ua.DataValue]:
        nodes = [ua.ReadValueId(ua.NodeId.from_string(each), attribute) for each in addresses]
        request = ua.ReadParameters(0, ua.TimestampsToReturn.Both, nodes)
        return self._client.tloop.post(self._client.aio_obj.uaclient.read(request))

    def _offer(self, address: str, payload: str | float, bounds: tuple[float, float]) -> str | None:
        """Why the node has not taken the value, if it has not."""
        client, post = self._client.aio_obj, self._client.tloop.post
        declared = as_reading(self._read([address], ua.AttributeIds.DataType)[0])
        if declared.fault:
            return declared.fault
        base = post(get_base_data_type(client.get_node(declared.payload))).nodeid.Identifier
        held = self._read([address], ua.AttributeIds.Value)[0].Value
        for kind in kinds_for(base, held.VariantType if held else None, payload):
            try:
                # With no time stamp, which most PLCs refuse.
                value = ua.DataValue(ua.Variant(typed(payload, kind, bounds), kind))
            except ValueError as error:
                return str(error)
            entry = ua.WriteValue(node_id(address), ua.AttributeIds.Value, Value=value)
            [answer] = post(client.uaclient.write(ua.WriteParameters([entry])))
            if answer.name != "BadTypeMismatch":
                break
        return None if answer.is_good() else f"answers {answer.name}"

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The library's faults have no common base.
            self.close()
            # A server that distrusts a certificate may just hang up.
            hint = ". Check that it trusts `cert_file`" if self._identity else ""
            cause = str(error).rstrip(".") or f"it gives no answer{hint}"
            raise LinkError(f"{self._name} {what}: {cause}.") from None
