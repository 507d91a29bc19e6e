"""A tank with an exact model, its files, and a link and a clock that a test sets by hand."""

import json
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import yaml
from exact_controllers import exact

from koopman_enmpc import Plant, Tariff, Variable
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import LinkError, Reading, Refused
from koopman_enmpc.live.service import Service

START = pd.Timestamp("2024-03-29T00:00Z")  # Two days before Europe's clocks go forward.
HOUR, MINUTE = pd.Timedelta(hours=1), pd.Timedelta(minutes=1)
TIMES = pd.date_range(START, periods=400, freq="h", name="time")
PRICES = pd.Series((50 + 30 * np.sin(np.arange(400) * 0.7) + np.arange(400) % 7).round(2), TIMES)
DEMAND = pd.Series((1 + 0.4 * np.cos(np.arange(400) * 0.26)).round(3), TIMES)
TANK = Plant(
    name="Tank",
    states=[Variable("level", 0.0, 10.0, 5.0, "m")],
    inputs=[Variable("pump", 0.0, 2.1, 1.0, "kW")],
    disturbances=[Variable("demand", 0.0, 2.0, 1.0)],
    power_input="pump",
)
PEAK = Tariff(fee=10, peak=2, timezone="Europe/Vienna")
PLANT_FILE = """
from koopman_enmpc import Plant, Variable
plant = Plant(
    name="Tank",
    states=[Variable("level", 0.0, 10.0, 5.0, "m")],
    inputs=[Variable("pump", 0.0, 2.1, 1.0, "kW")],
    disturbances=[Variable("demand", 0.0, 2.0, 1.0)],
    power_input="pump",
    dynamics=lambda x, u, xp: [u[0] - u[1]],
    scenario=SCENARIO,
)
""".replace("SCENARIO", "lambda t: {'demand': 1 + 0.1 * (t.hour % 4)}")
SETTINGS = {
    "controller": "tank.npz",
    "mode": "control",
    "prices": "prices.csv",
    "forecast": "forecast.csv",
    "log": "operation.csv",
    "mqtt": {"host": "127.0.0.1"},
    "read": {"level": "level", "pump": "pump", "demand": "demand"},
    "write": {"pump": "command"},
    "status": "status",
}


def controller_of(plant=TANK, effects=(1.0, -1.0), **changes):
    return replace(exact(plant, np.array(effects), value=2.0), **{"horizon": 12} | changes)


def write_files(folder, controller=None, /, **changes):
    """A setting of None is left out."""
    (controller or controller_of()).save(folder / "tank.npz")
    PRICES.to_csv(folder / "prices.csv", header=["price EUR/MWh"])
    DEMAND.to_csv(folder / "forecast.csv", header=["demand"])
    (folder / "tank.py").write_text(PLANT_FILE)
    settings = {key: value for key, value in (SETTINGS | changes).items() if value is not None}
    (folder / "run.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    return folder / "run.yaml"


class Bench:
    """It is the service's link and clock, and plays the tank. Its own control runs at 1 kW."""

    def __init__(self, folder, controller=None, /, **changes):
        self.folder, self.file = folder, write_files(folder, controller, **changes)
        self.now, self.level, self.is_up = START, 5.0, True
        self.readings, self.sent, self.refused, self.service = {}, [], set(), None
        self.state = RunFile.read(self.file).settings.state
        self.show(level=5.0, pump=1.0, demand=DEMAND[START], switch="on")
        self.restart()

    def restart(self):
        """As after SIGKILL: the service has no time to do anything."""
        if self.service:
            self.service.steps.logbook.close()
        self.service = Service(
            RunFile.read(self.file), link=self, clock=self.clock, retry_seconds=0
        )

    def clock(self):
        return self.now.timestamp()

    def open(self):
        self.read(0)

    def read(self, wait):
        if not self.is_up:
            raise LinkError("The link is down.")
        return self.readings

    def write(self, address, payload, bounds=None):
        self.read(0)
        if address in self.refused:
            raise Refused(f"{address} is refused.")
        self.sent.append((address, payload))
        if address == "command":  # For a service that listens there.
            self.show(command=payload)

    def close(self):
        pass

    def show(self, **payloads):
        stamp = max([time.time(), *(each.stamp + 1e-6 for each in self.readings.values())])
        self.readings = self.readings | {k: Reading(v, stamp) for k, v in payloads.items()}

    @property
    def status(self):
        return json.loads(self._last("status"))

    def _last(self, address):
        return next(payload for to, payload in reversed(self.sent) if to == address)

    @property
    def commands(self):
        """One for each step in control: the last that was sent in it."""
        by_step, time = {}, None
        for to, payload in self.sent:
            if to == "status":
                time = json.loads(payload)["time"]
            elif to == "command":
                by_step[time] = payload
        return list(by_step.values())

    @property
    def log(self):
        return pd.read_csv(self.folder / "operation.csv", index_col="time", parse_dates=True)

    def poll(self):
        """With the work beside the loop done, so that nothing rests on how long that takes."""
        self.service.poll()
        self.service.attend(waits=True)
        self.service.poll()
        return self.status

    def advance(self, pump=None, **payloads):
        """Let an hour pass, at the pump's command unless `pump` overrides it."""
        if pump is None:
            pump = self._last("command") if self.status["in_control"] else 1.0
        self.level += pump - DEMAND[self.now.floor("h")]
        self.now = self.now.floor("h") + HOUR
        self.show(**{"level": self.level, "pump": pump, "demand": DEMAND[self.now]} | payloads)

    def wait(self, minutes, **payloads):
        self.now += minutes * MINUTE
        self.show(**payloads)
        return self.poll()

    def run(self, steps, restarts=False):
        """With `restarts`, the service is killed just after it has begun each step."""
        for _ in range(steps):
            self.poll()
            if restarts:
                self.restart()
                self.poll()
            self.advance()
