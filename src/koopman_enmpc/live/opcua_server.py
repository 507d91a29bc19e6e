"""The plant's side of an OPC UA link, for `simulate`: a server with the nodes that a file names."""

import time
from collections.abc import Sequence
from datetime import UTC

from asyncua import sync, ua

from koopman_enmpc.errors import InputError
from koopman_enmpc.live.link import UNBOUNDED, Reading
from koopman_enmpc.live.opcua import as_reading
from koopman_enmpc.live.settings import Settings


class OpcUaServer:
    """A `Link` that reads what the service writes."""

    def __init__(self, settings: Settings) -> None:
        assert settings.opcua is not None
        self._settings, self._url = settings, settings.opcua.url
        self._server: sync.Server | None = None
        self._nodes: dict[str, sync.SyncNode] = {}

    def open(self) -> None:
        settings, server = self._settings, sync.Server()
        self._server = server
        server.set_endpoint(self._url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._add_nodes(server, list(dict.fromkeys([*settings.heard, *settings.written])))
        try:
            server.start()
        except OSError as error:
            raise InputError(
                f"{self._url} cannot be served: {error.strerror}. Name another port."
            ) from None

    def read(self, wait: float) -> dict[str, Reading]:
        time.sleep(wait)
        nodes = {address: self._nodes[address] for address in self._settings.written}
        return {address: as_reading(node.read_data_value()) for address, node in nodes.items()}

    def write(
        self, address: str, payload: str | float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        value = ua.Variant(payload if isinstance(payload, str) else float(payload))
        self._nodes[address].write_value(ua.DataValue(value, SourceTimestamp=ua.DateTime.now(UTC)))

    def close(self) -> None:
        if self._server is not None:
            self._server.stop()
        self._server = None

    def _add_nodes(self, server: sync.Server, addresses: Sequence[str]) -> None:
        settings = self._settings
        named = [name for name, point in settings.write.items() if point.payloads]
        points = [*settings.read.items(), *settings.write.items()]
        texts = [settings.status, *(p.topic for name, p in points if p.payloads or name in named)]
        for address in addresses:
            node = ua.NodeId.from_string(address)
            while len(server.get_namespace_array()) <= node.NamespaceIndex:
                server.register_namespace(f"urn:koopman-enmpc:{len(server.get_namespace_array())}")
            first = "" if address in texts else float("nan")
            name = ua.QualifiedName(str(node.Identifier), node.NamespaceIndex)
            try:
                self._nodes[address] = server.nodes.objects.add_variable(node, name, first)
            except ua.UaError:
                raise InputError(f"The server has {address} already. Use `ns=2;...`.") from None
            if address in settings.written or address == settings.switch:
                self._nodes[address].set_writable()
