"""The link over OPC UA, as a client. It polls, since a step takes minutes."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from asyncua import sync, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography import x509

from koopman_enmpc.errors import InputError
from koopman_enmpc.live.link import TIMEOUT_SECONDS, UNBOUNDED, LinkError, Reading
from koopman_enmpc.live.settings import OpcUa

# A killed service's session ends after this. A PLC has few of them to give.
_SESSION_MILLISECONDS = 60_000

# The library logs a traceback for each fault that it also raises.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


def node_id(address: str) -> ua.NodeId | None:
    try:
        return ua.NodeId.from_string(address)
    except ua.UaError:
        return None


def as_reading(value: ua.DataValue) -> Reading:
    # The source's stamp stands still with a steady value, and the server's moves on.
    stamp = max(filter(None, [value.SourceTimestamp, value.ServerTimestamp]), default=None)
    is_good = value.StatusCode is None or value.StatusCode.is_good()
    payload = value.Value.Value if is_good and value.Value else None
    return Reading(payload, stamp.timestamp() if stamp else time.time())


class OpcUaLink:
    """It reads the nodes `heard`."""

    def __init__(self, server: OpcUa, heard: Sequence[str]) -> None:
        self._server, self._heard, self._password = server, heard, server.password()
        self._uri = _application_uri(server)
        self._client: Any = None

    def open(self) -> None:
        server = self._server
        with self._failing("cannot be reached, or refuses the connection"):
            client = self._client = sync.Client(
                server.url, TIMEOUT_SECONDS, watchdog_intervall=TIMEOUT_SECONDS
            )
            client.aio_obj.session_timeout = _SESSION_MILLISECONDS
            if server.username:
                client.set_user(server.username)
                client.set_password(self._password or "")
            if self._uri:
                client.application_uri = self._uri
                client.set_security(
                    SecurityPolicyBasic256Sha256,
                    server.cert_file,
                    server.key_file,
                    server_certificate=str(server.server_cert_file),
                    mode=ua.MessageSecurityMode.SignAndEncrypt,
                )
            client.connect()

    def read(self, wait: float) -> dict[str, Reading]:
        time.sleep(wait)
        with self._failing("has gone away"):
            nodes = [
                ua.ReadValueId(ua.NodeId.from_string(a), ua.AttributeIds.Value) for a in self._heard
            ]
            request = ua.ReadParameters(0, ua.TimestampsToReturn.Both, nodes)
            values = self._client.tloop.post(self._client.aio_obj.uaclient.read(request))
        return dict(zip(self._heard, map(as_reading, values), strict=True))

    def write(
        self, address: str, payload: str | float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        with self._failing(f"did not take the value for {address}"):
            node = self._client.get_node(address)
            kind = node.read_data_type_as_variant_type()
            # With no time stamp, which most PLCs refuse.
            value = ua.DataValue(ua.Variant(_typed(payload, kind, bounds), kind))
            node.write_attribute(ua.AttributeIds.Value, value)

    def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):
                self._client.disconnect()
        self._client = None

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The library's faults have no common base.
            self.close()
            cause = str(error).rstrip(".") or type(error).__name__
            raise LinkError(f"The OPC UA server at {self._server.url} {what}: {cause}.") from None


def _typed(payload: str | float, kind: ua.VariantType, bounds: tuple[float, float]) -> Any:
    """`payload` as a node of this `kind` holds it."""
    if kind == ua.VariantType.String:
        return str(payload)
    if isinstance(payload, str):
        raise ValueError("the node must be a String")
    if kind == ua.VariantType.Double:
        return float(payload)
    if kind == ua.VariantType.Float:
        single = np.float32(payload)
        around = [single, *np.nextafter(single, np.array([-np.inf, np.inf], np.float32))]
        near: list[Any] = [float(value) for value in around]
    else:
        near = [round(payload), math.floor(payload), math.ceil(payload)]
    for value in near:
        if bounds[0] <= value <= bounds[1]:
            return bool(value) if kind == ua.VariantType.Boolean else value
    raise ValueError(f"a node of the type {kind.name} has no value within the bounds")


def _application_uri(server: OpcUa) -> str | None:
    """The one in the client's certificate, which a server holds against the client's own word."""
    if server.cert_file is None:
        return None
    for path in (server.cert_file, server.key_file, server.server_cert_file):
        if path is None or not path.is_file():
            raise InputError(f"opcua: there is no file {path}. Check its path.")
    content = server.cert_file.read_bytes()
    load = x509.load_pem_x509_certificate if b"-----" in content else x509.load_der_x509_certificate
    try:
        names = load(content).extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (ValueError, IndexError, x509.ExtensionNotFound):
        raise InputError(
            f"opcua: {server.cert_file} must be a certificate with a URI in its subjectAltName."
        ) from None
