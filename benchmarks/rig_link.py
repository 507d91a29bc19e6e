"""Puts a house of the test bed behind `run`, with no network: it is the link and the clock."""

import json
import runpy
import time
from pathlib import Path

import yaml

from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.service import Service

HOUSES = runpy.run_path(str(Path(__file__).parents[1] / "examples/testbed/heat_pump_house.py"))


class RigLink:
    """The folder must hold house.npz, prices.csv and forecast.csv. The log is operation.csv."""

    def __init__(self, rig, folder, mode, **more):
        self.rig, self.sent, self.applied = rig, {}, {}
        (self.input,) = rig.plant.input_names
        read = ["room", self.input, *["power"] * bool(rig.plant.meter)]
        settings = {"controller": "house.npz", "mode": mode, "log": "operation.csv"}
        settings |= {"prices": "prices.csv", "forecast": "forecast.csv", "mqtt": {}}
        settings |= {"read": {name: name for name in read}, "write": {self.input: "command"}}
        file = folder / "run.yaml"
        file.write_text(yaml.safe_dump(settings | {"status": "status"} | more))
        self.service = Service(RunFile.read(file), link=self, clock=self.clock)

    def clock(self):
        return self.rig.times[self.rig.step].timestamp()

    def open(self):
        pass

    def close(self):
        pass

    def read(self, wait):
        values = self.rig.measure() | self.applied
        return {name: Reading(value, time.time()) for name, value in values.items()}

    def write(self, address, payload, bounds=None):
        self.sent[address] = payload

    def step(self):
        """An hour, under the thermostat unless the service is in control. It returns the status."""
        began = time.thread_time()
        self.service.poll()
        self.step_seconds = time.thread_time() - began
        self.service.attend(waits=True)  # A real hour is long enough for a refit.
        status = json.loads(self.sent["status"])
        inputs = {self.input: self.sent["command"]} if status["in_control"] else None
        self.applied = self.rig.advance(inputs)
        return status

    def stop(self):
        self.service.poll()  # It completes the last step's row.
        self.service.stopping = True
        self.service.run()
