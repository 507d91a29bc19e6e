"""`make home-assistant`: the service, a broker, and Home Assistant Core with the blueprint."""

import json
import os
import re
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from exact_controllers import exact

from koopman_enmpc import Plant, Variable

OWN, BY_HAND = 16.5, 25.0
HOUSE = Plant(
    name="House",
    states=[Variable("room", 19.0, 24.0, 21.0, "°C")],
    inputs=[Variable("set_point", 18.0, 23.0, 21.0, "°C")],
    power_input="set_point",
    step_minutes=15,
)
ADVISED, SWITCH = "sensor.house_mpc_advised_set_point", "switch.house_mpc_allow_control"
LOUNGE = {"entity_id": "climate.lounge"}
INPUTS = {
    "advised": ADVISED,
    "valid_until": "sensor.house_mpc_valid_until",
    "target": "climate.lounge",
    "hand_over": [
        {"action": "climate.set_temperature", "target": LOUNGE, "data": {"temperature": OWN}}
    ],
}
MANUAL = (Path(__file__).parents[3] / "docs/links.md").read_text()
PUBLISH_PRICES = yaml.safe_load(re.search(r"action: mqtt.publish[^`]*", MANUAL)[0])
CONFIGURATION = {
    "input_boolean": {"boiler": {}},
    "input_number": {"room": {"min": 0, "max": 40, "initial": 21}},
    "climate": {
        "platform": "generic_thermostat",
        "name": "lounge",
        "heater": "input_boolean.boiler",
        "target_sensor": "input_number.room",
        "precision": 0.1,
    },
    "automation": [
        {
            "alias": "watchdog",
            "use_blueprint": {"path": "watchdog_blueprint.yaml", "input": INPUTS},
        },
        {"alias": "prices", "triggers": [], "actions": PUBLISH_PRICES},
    ],
}


class HomeAssistant:
    def __init__(self, folder, port, blueprint):
        self.folder, self.port, self.process = folder, port, None
        (folder / "blueprints/automation").mkdir(parents=True)
        shutil.copy(blueprint, folder / "blueprints/automation")
        (folder / "configuration.yaml").write_text(yaml.safe_dump(CONFIGURATION, sort_keys=False))

    def start(self):
        program = [os.environ["HOME_ASSISTANT_PYTHON"], "-I"]
        arguments = [Path(__file__).with_name("home_assistant.py"), self.folder, str(self.port)]
        with (self.folder / "log.txt").open("a") as log:
            self.process = subprocess.Popen(
                program + arguments, stdin=subprocess.PIPE, stderr=log, text=True
            )

    def stop(self):
        self.process.communicate(timeout=120)
        (self.folder / "states.json").unlink()

    def call(self, action, **data):
        print(json.dumps([action, data]), file=self.process.stdin, flush=True)

    def publish(self, topic, payload):
        self.call("mqtt.publish", topic=topic, payload=payload, retain=True)

    @property
    def log(self):
        return (self.folder / "log.txt").read_text()

    @property
    def states(self):
        assert self.process.poll() is None, self.log
        path = self.folder / "states.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def state(self, entity):
        return self.states.get(entity, {}).get("state")

    @property
    def set_point(self):
        return self.states.get("climate.lounge", {}).get("attributes", {}).get("temperature")

    @property
    def follows_the_service(self):
        advised = self.state(ADVISED)
        is_number = advised not in (None, "unknown", "unavailable")
        return is_number and self.set_point == pytest.approx(float(advised), abs=0.06)


@pytest.fixture
def home(broker, pytestconfig, until):
    broker.start()
    blueprint = pytestconfig.rootpath / "examples/watchdog_blueprint.yaml"
    home = HomeAssistant(broker.folder / "home", broker.port, blueprint)
    home.start()
    try:
        until(lambda: home.set_point == OWN)
        yield home
    finally:
        home.process.kill()
        home.process.wait()


def run_file(folder, port):
    replace(exact(HOUSE, np.array([0.01]), value=0.0), horizon=192).save(folder / "house.npz")
    settings = {
        "controller": "house.npz",
        "mode": "control",
        "prices": {"topic": "home/prices"},
        "log": "operation.csv",
        "mqtt": {"port": port, "discovery": True},
        "read": {"room": {"topic": "home/room", "availability": "home/online"}},
        "write": {"set_point": "home/set_point"},
        "status": "home/enmpc",
    }
    (folder / "run.yaml").write_text(yaml.safe_dump(settings))
    return folder / "run.yaml"


def feed(home):
    midnight = pd.Timestamp.now("Europe/Vienna").normalize()
    times = pd.date_range(midnight, periods=4 * 96, freq="15min")
    home.call("test.set_prices", **{str(at): 0.1 + 0.01 * (at.hour % 5) for at in times})
    home.call("automation.trigger", entity_id="automation.prices")
    home.publish("home/room", "21")
    home.publish("home/online", "online")


def test_the_thermostat_takes_over_whenever_the_service_cannot_go_on(home, broker, start, until):
    def shows(what, condition):
        began = time.monotonic()
        until(condition)
        print(f"{what}: the set-point is {home.set_point} after {time.monotonic() - began:.1f} s")

    def controlled():
        return home.follows_the_service

    def taken_over():
        return home.set_point == OWN

    file = run_file(broker.folder, broker.port)
    feed(home)
    service = start("run", file, "--json")
    shows("\nThe service starts", controlled)

    until(lambda: home.state("binary_sensor.house_mpc_in_control") == "on")
    entities = {name: each for name, each in home.states.items() if "house_mpc" in name}
    for name, each in entities.items():
        print(f"  {name} = {each['state']}")
        assert len(json.dumps(each["attributes"], separators=(",", ":"))) < 16_384
    assert home.states["devices"] == ["House MPC"] and len(entities) == 8
    assert home.state(SWITCH) == "on" and home.state("sensor.house_mpc_plan") == "48.0"
    assert len(entities["sensor.house_mpc_plan"]["attributes"]["plan"]) >= 96

    home.call("switch.turn_off", entity_id=SWITCH)
    shows("The switch is turned off", taken_over)
    home.call("climate.set_temperature", **LOUNGE, temperature=BY_HAND)
    until(lambda: home.set_point == BY_HAND)
    service.process.terminate()
    until(lambda: "has stopped" in home.state("sensor.house_mpc_reason"))
    assert home.set_point == BY_HAND
    home.call("switch.turn_on", entity_id=SWITCH)
    service = start("run", file, "--json")
    shows("It is turned on", controlled)

    service.process.kill()
    shows("The service is killed", taken_over)
    service = start("run", file, "--json")
    shows("It starts again", controlled)

    broker.stop()
    shows("The broker is lost", taken_over)
    broker.start()
    until(lambda: home.state(SWITCH) == "on")
    feed(home)
    until(lambda: service.statuses[-1]["in_control"])
    shows("It is back, with nothing retained", controlled)

    home.stop()
    home.start()
    shows("Home Assistant restarts", controlled)
    home.stop()
    service.process.kill()
    home.start()
    shows("It restarts, and the service was killed meanwhile", taken_over)

    until(lambda: time.time() % 60 < 30)  # So that the check of each minute cannot stand in.
    minute = time.time() // 60
    end = (pd.Timestamp.now("UTC") + pd.Timedelta(seconds=10)).isoformat()
    last = {"in_control": True, "valid_until": end, "inputs": {"set_point": 22}, "warnings": []}
    home.publish("home/enmpc", json.dumps(last | {"status": "ok", "mode": "control"}))
    until(lambda: home.set_point == 22)
    shows("A command for 10 s is the last that is heard", taken_over)
    assert time.time() // 60 == minute

    expected = ("MQTT server", "No previously saved temperature")
    assert [line for line in home.log.splitlines() if not any(e in line for e in expected)] == []
