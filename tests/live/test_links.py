"""The commands against mosquitto and asyncua's server, on loopback."""

import json
import re
import shutil
import socket
import subprocess
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from bench import START, TANK, controller_of, write_files
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from secrets_for_links import SECRET, certificate
from wiring import HOME, settings_in, status_of

from koopman_enmpc import InputError, load_controller
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import LinkError
from koopman_enmpc.live.mqtt import MqttLink
from koopman_enmpc.live.servers import Mqtt
from koopman_enmpc.live.service import Service
from koopman_enmpc.live.wire import Wire, link_for
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_step


def once(file):
    return Service(RunFile.read(file)).once(START)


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


@pytest.mark.parametrize("link", ["mqtt", "opcua"])
def test_simulate_speaks_in_payloads_and_scales(link, request, tmp_path, port, start):
    plant = replace(TANK, inputs=[replace(TANK.inputs[0], nominal=0.0, levels=(0, 2.1))])
    if link == "mqtt":
        request.getfixturevalue("broker").start()
    level, pump, command, up, status, clock = (f"ns=2;i={i}" for i in range(1, 7))
    file = write_files(
        tmp_path,
        controller_of(plant, horizon=4),
        mqtt={"port": port, "discovery": True} if link == "mqtt" else None,
        opcua={"url": f"opc.tcp://127.0.0.1:{port}"} if link == "opcua" else None,
        read={"level": {"topic": level, "scale": 0.01, "availability": up}, "pump": pump},
        write={"pump": {"topic": command, "payloads": ["Idle", "Run"]}},
        status=status,
        clock=clock,
    )
    source = tmp_path / "tank.py"
    source.write_text(source.read_text().replace('1.0, "kW"', '0.0, "kW", levels=(0, 2.1)'))
    service = start("run", file)
    assert start("simulate", "--plant", source, file, "--hours", 12, "--pause", 0).wait() == 0
    service.process.terminate()
    assert service.wait() == 0
    log = pd.read_csv(tmp_path / "operation.csv")
    assert set(log["pump"][:-1]) == {0, 2.1} and log["in_control"][:-1].all()
    demand = 1 + 0.1 * (np.arange(11) % 4)
    assert np.diff(log["level"]) == pytest.approx(log["pump"][:-1] - demand, abs=1e-4)


def test_the_own_control_of_simulate_keeps_an_input_locked_out_by_local_time(broker, start):
    broker.start()
    file = write_files(broker.folder, mqtt={"port": broker.port}, mode="advise", clock="clock")
    source = broker.folder / "tank.py"
    locked = "{'pump_upper': 2.1 * (t.hour != 2), 'demand'"
    source.write_text(source.read_text().replace("{'demand'", locked))
    start("run", file)
    period = "--at", "2024-03-29T01:00+01:00", "--hours", 3
    simulator = start("simulate", "--plant", source, file, *period, "--pause", 0)
    assert simulator.wait() == 0
    assert re.findall(r"pump = (.*)", simulator.text) == ["1", "0", "1"]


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
        plant.show(level=5.1, clock=START.timestamp() + 7200)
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


def test_a_command_that_the_broker_denies_is_no_control(broker, start, until):
    allowed = "".join(f"topic readwrite {t}\n" for t in ("status", "level", "pump", "demand"))
    (broker.folder / "acl").write_text(allowed)
    broker.start(f"allow_anonymous true\nacl_file {broker.folder / 'acl'}")
    file = write_files(broker.folder, mqtt={"port": broker.port})
    with Plant(broker.port) as plant:
        assert start("run", file, "--once", "--at", START.isoformat()).wait() == 1
        until(lambda: plant.says("denies the message for command: Not authorized"))
    assert pd.read_csv(broker.folder / "operation.csv")["in_control"].item() == 0


def test_commands_expire_in_the_broker_and_the_status_does_not(broker, until):
    broker.start()
    device, messages = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5), {}
    device.on_message = lambda _, __, message: messages.update({message.topic: message})
    device.on_subscribe = lambda *_: messages.update(subscribed=True)
    device.connect("127.0.0.1", broker.port)
    device.subscribe("#", 1)
    until(lambda: device.loop(0.1) or messages)
    settings = settings_in(broker.folder, mqtt={"port": broker.port}, heartbeat="beat")
    with closing(Wire(settings, HOME, link_for(settings, {}))) as wire:
        wire.open()
        wire.send(status_of())
    until(lambda: device.loop(0.1) or "beat" in messages)
    device.disconnect()
    assert list(messages)[1:3] == ["status", "charge/set"]
    assert not hasattr(messages["status"].properties, "MessageExpiryInterval")
    for topic in ("charge/set", "beat"):
        assert 0 < messages[topic].properties.MessageExpiryInterval <= 20


def test_a_broker_from_before_mqtt_5_gets_commands_that_it_does_not_queue(port):
    got = []

    def old_broker(listener):
        for _ in range(2):
            with listener.accept()[0] as client:
                version = client.recv(1000)[8]
                client.sendall(bytes([0x20, 2, 0, version != 4]))
                while version == 4 and (packet := client.recv(1000)):
                    got.append(packet)

    with socket.create_server(("127.0.0.1", port)) as listener:
        thread = threading.Thread(target=old_broker, args=[listener], daemon=True)
        thread.start()
        with closing(MqttLink(Mqtt(port=port), ["level"], retained=[])) as link:
            link.open()
            link.write("command", 2)
        thread.join(60)
    assert b"\x30\x0a\x00\x07command2" in b"".join(got)  # PUBLISH at QoS 0.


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


def test_simulate_refuses_the_file_of_a_real_plant(tmp_path, port, start):
    file = write_files(tmp_path, mqtt={"port": port})
    simulator = start("simulate", "--plant", tmp_path / "tank.py", file)
    assert simulator.wait() == 1 and "clock: is missing" in simulator.text
