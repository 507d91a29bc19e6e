"""The link to asyncua's server, on loopback."""

import json
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from asyncua import sync, ua
from asyncua.crypto.permission_rules import User, UserRole
from bench import START, write_files
from secrets_for_links import SECRET, certificate

from koopman_enmpc import InputError
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import Refused
from koopman_enmpc.live.opcua import OpcUaLink
from koopman_enmpc.live.servers import OpcUa
from koopman_enmpc.live.service import Service

NODES = {
    "mqtt": None,
    "read": {name: f"ns=2;s={name}" for name in ("level", "pump")},
    "write": {"pump": "ns=2;s=command"},
    "status": "ns=2;s=status",
}


def once(file):
    return Service(RunFile.read(file)).once(START)


class Plc:
    """asyncua's server, with single precision as a PLC has it."""

    def __init__(self, port, prepare=lambda _: None):
        self.server, self.url = sync.Server(), f"opc.tcp://127.0.0.1:{port}"
        self.server.set_endpoint(self.url)
        self.server.register_namespace("urn:plc")
        prepare(self.server)
        values = {"level": 5.0, "pump": 1.0, "command": -1.0, "clock": 0.0, "status": ""}
        kinds = {"clock": ua.VariantType.Double, "status": ua.VariantType.String}
        self.nodes = {
            name: self.server.nodes.objects.add_variable(
                f"ns=2;s={name}", name, value, kinds.get(name, ua.VariantType.Float)
            )
            for name, value in values.items()
        }
        for name in ("command", "status"):
            self.nodes[name].set_writable()

    def __enter__(self):
        self.server.start()
        return self

    def __exit__(self, *_):
        self.server.stop()


def test_opc_ua_values_that_are_bad_or_old_are_missing_and_writes_keep_the_bounds(tmp_path, port):
    with Plc(port) as plc:
        file = write_files(tmp_path, **NODES, opcua={"url": plc.url})
        level, single = plc.nodes["level"], ua.Variant(-1.0, ua.VariantType.Float)
        level.write_value(single)
        assert once(file)["inputs"] == {"pump": 2.1}
        assert 2.1 - 1e-6 < plc.nodes["command"].read_value() <= 2.1

        uncertain = ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue)
        yesterday = datetime.now(UTC) - timedelta(days=1)
        for value, words in [
            (ua.DataValue(single, uncertain), "holds no sound number"),
            (
                ua.DataValue(single, SourceTimestamp=yesterday, ServerTimestamp=yesterday),
                "is over 60 minutes old",
            ),
        ]:
            plc.server.write_attribute_value(level.nodeid, value)
            assert (status := once(file))["status"] == "hand_over"
            assert words in " ".join(status["warnings"])

        steady = ua.DataValue(single, SourceTimestamp=yesterday, ServerTimestamp=datetime.now(UTC))
        plc.server.write_attribute_value(level.nodeid, steady)
        assert once(file)["in_control"]

        plc.nodes["command"].set_writable(False)
        assert "did not take the value for ns=2;s=command" in once(file)["warnings"][0]
        assert not json.loads(plc.nodes["status"].read_value())["in_control"]


def test_it_survives_an_opc_ua_server_that_goes_away(tmp_path, port, start, until):
    url = f"opc.tcp://127.0.0.1:{port}"
    file = write_files(tmp_path, **NODES, opcua={"url": url}, clock="ns=2;s=clock")
    service = start("run", file, "--json")
    for hour in range(2):
        plc = Plc(port)
        plc.nodes["clock"].write_value(START.timestamp() + 3600 * hour)
        with plc:
            until(lambda plc=plc: '"in_control": true' in plc.nodes["status"].read_value())
            until(lambda plc=plc: plc.nodes["command"].read_value() >= 0)
        until(lambda: service.statuses[-1]["status"] == "hand_over")
    assert service.process.poll() is None and "Traceback" not in service.text


def test_opc_ua_signed_and_encrypted_with_a_password(tmp_path, port):
    (theirs, their_key), (ours, our_key) = (certificate(tmp_path, n) for n in ("plc", "enmpc"))

    class Users:
        def get_user(self, _server, username=None, password=None, certificate=None):
            is_channel = username is None and certificate is not None
            return User(UserRole.User) if is_channel or password == SECRET else None

    def prepare(server):
        server.load_certificate(theirs, "pem")
        server.load_private_key(their_key, None, "pem")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.aio_obj.iserver.set_user_manager(Users())

    (tmp_path / "secret").write_text(SECRET + "\n")
    (tmp_path / "wrong").write_text("wrong")
    with Plc(port, prepare) as plc:
        plain = {"url": plc.url, "username": "me", "password_file": "secret"}
        secure = plain | {"cert_file": ours, "key_file": our_key, "server_cert_file": theirs}
        assert once(write_files(tmp_path, **NODES, opcua=secure))["status"] == "ok"
        for opcua in (
            plain,
            secure | {"password_file": "wrong"},
            secure | {"server_cert_file": ours},
        ):
            with pytest.raises(InputError, match="refuses the connection") as refusal:
                once(write_files(tmp_path, **NODES, opcua=opcua))
            assert SECRET not in str(refusal.value)


def link_to(plc, *heard, **server):
    link = OpcUaLink(OpcUa(url=plc.url, **server), heard)
    link.open()
    return closing(link)


def test_each_type_of_node_takes_a_command_and_a_heartbeat(tmp_path, port):
    kinds = ua.VariantType
    with Plc(port) as plc, link_to(plc) as link:

        def node(name, first, kind, declared=None):
            add = plc.server.nodes.objects.add_variable
            made = add(f"ns=2;s={name}", name, first, kind, declared and ua.NodeId(declared))
            made.set_writable()
            return made

        for i, (first, kind, declared, payload, bounds, held) in enumerate(
            [
                (False, kinds.Boolean, None, 0.4, (0, 0.4), True),
                (True, kinds.Boolean, None, 1, (1, 2), False),
                (False, kinds.Boolean, None, "ON", (-np.inf, np.inf), True),
                (0, kinds.Int16, None, 50.7, (0, 50.9), 50),
                (0, kinds.Int16, None, "3", (-np.inf, np.inf), 3),
                (0.0, kinds.Float, None, 3.7, (3.7, 3.7), np.float32(3.7)),
                (0.0, kinds.Double, ua.ObjectIds.Number, 1.5, (0, 2), 1.5),
                (0.0, kinds.Float, ua.ObjectIds.Number, 1.5, (0, 2), 1.5),
                (0, kinds.Int64, ua.ObjectIds.Integer, 2, (0, 2), 2),
                (0.0, kinds.Double, ua.ObjectIds.Duration, 1.5, (0, 2), 1.5),
                ("", kinds.String, ua.ObjectIds.BaseDataType, "Eco", (-np.inf, np.inf), "Eco"),
            ]
        ):
            made = node(f"n{i}", first, kind, declared)
            link.write(f"ns=2;s=n{i}", payload, bounds)
            assert made.read_value() == held

        for first, kind in [(False, kinds.Boolean), (0, kinds.Byte), (0, kinds.Int16)]:
            made, beats = node(kind.name, first, kind), []
            for count in (32766, 32767, 0, 1):
                link.write(f"ns=2;s={kind.name}", count)
                beats.append(made.read_value())
            assert np.diff(np.array(beats, int)).all()

        for address, payload, words in [
            ("ns=2;s=Int16", 40_000.0, "Int16, which cannot hold 40000. Check the `scale`"),
            ("ns=2;s=Int16", "{}", "must be a String"),
            ("ns=2;s=comand", 1.0, "is no variable on the server"),
            ("ns=2;s=level", 1.0, "answers Bad"),
        ]:
            with pytest.raises(Refused, match=words):
                link.write(address, payload, (0, 50_000))
        link.write("ns=2;s=command", 1.0)  # The link is still open.


def test_a_mistyped_node_is_called_that_and_the_status_fits_a_plc(tmp_path, port):
    with Plc(port) as plc:
        nodes = NODES | {"opcua": {"url": plc.url}}
        status = once(write_files(tmp_path, **nodes | {"read": {"level": "ns=3;s=level"}}))
        assert "ns=3;s=level is no variable on the server" in " ".join(status["warnings"])
        status = once(write_files(tmp_path, **nodes))
        text = plc.nodes["status"].read_value()
        assert len(text) <= 254 and json.loads(text)["valid_until"] == status["valid_until"]
        once(write_files(tmp_path, **NODES, opcua={"url": plc.url, "max_status_bytes": 50_000}))
        assert "so_far" in json.loads(plc.nodes["status"].read_value())


def test_a_node_that_holds_the_long_status_of_an_earlier_release_keeps_its_keys(tmp_path, port):
    with Plc(port) as plc:
        file, node = write_files(tmp_path, **NODES, opcua={"url": plc.url}), plc.nodes["status"]
        # The second is what a restart of the server leaves.
        for held in (json.dumps({"so_far": "x" * 700}), ""):
            node.write_value(held)
            status = once(file)
            del status["plan"], status["measured"]
            assert json.loads(node.read_value()) == status
        once(write_files(tmp_path, **NODES, opcua={"url": plc.url, "max_status_bytes": 254}))
        assert len(node.read_value()) <= 254


@pytest.mark.parametrize("hours", [-30, 30])
def test_a_value_is_as_old_as_the_clock_of_its_server_says(port, hours):
    theirs = datetime.now(UTC) + timedelta(hours=hours)
    with Plc(port, lambda server: server.disable_clock()) as plc:
        write = plc.server.write_attribute_value
        write(ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime), ua.DataValue(theirs))
        for name, stamp in [("level", theirs), ("pump", theirs - timedelta(hours=2))]:
            value = ua.Variant(1.0, ua.VariantType.Float)
            stamped = ua.DataValue(value, SourceTimestamp=stamp, ServerTimestamp=stamp)
            write(plc.nodes[name].nodeid, stamped)
        with link_to(plc, "ns=2;s=level", "ns=2;s=pump") as link:
            ages = [(time.time() - each.stamp) / 3600 for each in link.read(0).values()]
    assert ages == pytest.approx([0, 2], abs=0.1)


def test_a_key_or_certificate_that_cannot_serve_is_named(tmp_path):
    (ours, our_key), (theirs, their_key) = (certificate(tmp_path, n) for n in ("enmpc", "plc"))
    good = {"cert_file": ours, "key_file": our_key, "server_cert_file": theirs}
    for changes, words in [
        ({"key_file": ours}, "enmpc.crt must be a private key"),
        ({"key_file": their_key}, "plc.key is not the key of"),
        ({"server_cert_file": their_key}, "plc.key must be a certificate"),
        ({"cert_file": "none.der"}, "none.der cannot be read"),
    ]:
        with pytest.raises(InputError, match=words):
            OpcUaLink(OpcUa(url="opc.tcp://127.0.0.1:1", **good | changes), [])
