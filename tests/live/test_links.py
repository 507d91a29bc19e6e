"""The commands against mosquitto and asyncua's server, on loopback."""

import json
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from asyncua import sync, ua
from asyncua.crypto.permission_rules import User, UserRole
from bench import START, write_files
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from koopman_enmpc import InputError, load_controller
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import LinkError
from koopman_enmpc.live.mqtt import MqttLink
from koopman_enmpc.live.service import Service
from koopman_enmpc.live.settings import Mqtt
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_step

SECRET = "correct horse"
NODES = {
    "mqtt": None,
    "read": {name: f"ns=2;s={name}" for name in ("level", "pump")},
    "write": {"pump": "ns=2;s=command"},
    "status": "ns=2;s=status",
}


def once(file):
    return Service(RunFile.read(file)).once(START)


def certificate(folder, name):
    """A self-signed one for 127.0.0.1, and its key."""
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.IPAddress(ip_address("127.0.0.1"))]
    days = now - timedelta(days=1), now + timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *days)
    signed = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(
        key, hashes.SHA256()
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    files = folder / f"{name}.pem", folder / f"{name}_key.pem"
    files[0].write_bytes(signed.public_bytes(pem))
    files[1].write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return map(str, files)


class Plant:
    """A client of the broker that is none of the product's."""

    def __init__(self, port, prepare=lambda _: None):
        self.messages, self.client = [], Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe([("status", 1), ("command", 1)])
        self.client.loop_start()
        self.show(level=5, pump=1, demand=1)

    def show(self, **payloads):
        for topic, payload in payloads.items():
            self.client.publish(topic, payload, qos=1, retain=True).wait_for_publish()

    def got(self, topic):
        return [json.loads(each.payload) for each in self.messages if each.topic == topic]

    def says(self, words):
        return any(words in " ".join(status["warnings"]) for status in self.got("status")[-1:])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.mark.parametrize("link", ["mqtt", "opcua"])
def test_a_simulated_week_gives_the_inputs_of_the_closed_loop(
    link, request, tmp_path, port, start, pytestconfig
):
    root, hours = pytestconfig.rootpath, 168
    settings = yaml.safe_load((root / "examples/house.yaml").read_text())
    del settings["opcua"]
    if link == "mqtt":
        request.getfixturevalue("broker").start()
    settings[link] = {"port": port} if link == "mqtt" else {"url": f"opc.tcp://127.0.0.1:{port}"}
    settings["controller"] = str(root / "tests/fixtures/adaptive_format2.npz")
    file, house = tmp_path / "house.yaml", root / "examples/house.py"
    file.write_text(yaml.safe_dump(settings))
    plant, times = load_plant(str(house)), pd.date_range(START, periods=220, freq="h", name="time")
    prices = pd.Series(50 + 20 * np.sin(np.arange(220) / 3), times, name="price EUR/MWh")
    outdoor = pd.Series(plant.scenario(times)["outdoor"], times, name="outdoor")
    prices.to_csv(tmp_path / "prices.csv")
    outdoor.to_csv(tmp_path / "forecast.csv")

    service = start("run", file)
    assert start("simulate", "--plant", house, file, "--hours", hours, "--pause", 0).wait() == 0
    service.process.terminate()
    assert service.wait() == 0

    operation, states = load_controller(settings["controller"]).start(), plant.state_scaling.nominal
    heater = []
    for hour in range(hours):
        room = plant.state_scaling.unscale(states)[:1]
        plan = operation.step(room, prices[hour:], forecast={"outdoor": outdoor[hour:]})
        heater.append(plan.inputs[0, 0])
        drives = plant.drive_scaling.scale(np.array([heater[-1], outdoor.iloc[hour]]))
        states = simulate_step(plant, states, drives)
    logged = pd.read_csv(tmp_path / "operation.csv")["heater"]
    assert logged[:-1].tolist() == pytest.approx(heater[:-1], abs=1e-4) and np.ptp(heater) > 2


def test_once_serves_from_retained_values_and_leaves_no_command_behind(broker, start, until):
    broker.start()
    file = write_files(broker.folder, mqtt={"port": broker.port})
    with Plant(broker.port) as plant:
        assert start("run", file, "--once", "--at", "2024-03-29T01:00+01:00").wait() == 0
        [status] = until(lambda: plant.got("status"))
        assert status["status"] == "ok" and until(lambda: plant.got("command")) == [
            status["inputs"]["pump"]
        ]

        plant.show(level="5" + " " * 100_000)
        late = start("run", file, "--once", "--at", "2024-04-02T00:00Z")
        assert late.wait() == 1 and "no sound reading of level" in late.text
        until(lambda: plant.says("level is missing"))
    with Plant(broker.port) as newcomer:
        assert until(lambda: newcomer.got("status")) and not newcomer.got("command")


def test_it_survives_a_broker_that_goes_away_and_is_marked_lost_when_killed(broker, start, until):
    file = write_files(broker.folder, mqtt={"port": broker.port}, clock="clock")
    service = start("run", file, "--json")
    until(lambda: "cannot be reached" in service.text)
    for hour in range(2):
        broker.start()
        with Plant(broker.port) as plant:
            plant.show(clock=START.timestamp() + 3600 * hour)
            until(lambda: any(each["in_control"] for each in plant.got("status")))
            if not hour:
                broker.stop()
                until(lambda: "has gone away" in service.text)

    with Plant(broker.port) as plant:
        second = start("run", file)
        assert second.wait() == 1 and "Another `run`" in second.text
        service.process.kill()
        until(lambda: plant.says("The service was lost"))
        plant.show(clock=START.timestamp() + 7200)
        service = start("run", file)
        until(lambda: plant.got("status")[-1]["in_control"])
        service.process.terminate()
        assert service.wait() == 0
        until(lambda: plant.says("The service has stopped"))
    assert len(pd.read_csv(broker.folder / "operation.csv")) == 3


def test_a_value_from_before_an_outage_is_not_believed_after_it(broker, until):
    broker.start()
    link = MqttLink(Mqtt(port=broker.port), ["level"], retained=[])
    with Plant(broker.port):
        link.open()
    assert until(lambda: link.read(0.1))["level"].payload == b"5"
    broker.stop()
    with pytest.raises(LinkError):
        link.read(60)
    broker.start()
    link.open()
    assert link.read(0) == {}
    link.close()


def test_mqtt_with_tls_and_a_password(broker, start, monkeypatch):
    folder = broker.folder
    (cert, key), (other, _) = certificate(folder, "broker"), certificate(folder, "other")
    tool = shutil.which("mosquitto_passwd") or Path(broker.program).with_name("mosquitto_passwd")
    subprocess.run([tool, "-c", "-b", folder / "users", "me", SECRET], check=True)
    broker.start(f"certfile {cert}\nkeyfile {key}\npassword_file {folder / 'users'}")
    mqtt = {"port": broker.port, "ca_file": cert, "username": "me", "password_env": "PASSWORD"}

    def prepare(client):
        client.tls_set(cert)
        client.username_pw_set("me", SECRET)

    with Plant(broker.port, prepare):
        monkeypatch.setenv("PASSWORD", SECRET)
        good = start("run", write_files(folder, mqtt=mqtt), "--once", "--at", START.isoformat())
        assert good.wait() == 0 and SECRET not in good.text
    with pytest.raises(InputError, match="certificate verify failed"):
        once(write_files(folder, mqtt=mqtt | {"ca_file": other}))
    monkeypatch.setenv("PASSWORD", "wrong")
    with pytest.raises(InputError, match="refuses the connection: Not authorized"):
        once(write_files(folder, mqtt=mqtt))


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
        with pytest.raises(InputError, match="did not take the value for ns=2;s=command"):
            once(file)


def test_it_survives_an_opc_ua_server_that_goes_away(tmp_path, port, start, until):
    url = f"opc.tcp://127.0.0.1:{port}"
    file = write_files(tmp_path, **NODES, opcua={"url": url}, clock="ns=2;s=clock")
    service = start("run", file, "--json")
    for hour in range(2):
        plc = Plc(port)
        plc.nodes["clock"].write_value(START.timestamp() + 3600 * hour)
        with plc:
            until(lambda plc=plc: '"in_control":true' in plc.nodes["status"].read_value())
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
        server.load_certificate(theirs)
        server.load_private_key(their_key)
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


def test_simulate_refuses_the_file_of_a_real_plant(tmp_path, port, start):
    file = write_files(tmp_path, mqtt={"port": port})
    simulator = start("simulate", "--plant", tmp_path / "tank.py", file)
    assert simulator.wait() == 1 and "clock: is missing" in simulator.text
