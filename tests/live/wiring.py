"""A home with a battery and a pump, and a link that only takes notes."""

import time

from koopman_enmpc import Plant, Variable
from koopman_enmpc.live.link import Reading, Refused
from koopman_enmpc.live.settings import Settings

HOME = Plant(
    name="Home",
    states=[Variable("room", 19.0, 24.0, 21.0, "°C")],
    inputs=[
        Variable("charge", 0.0, 5.0, 0.0, "kW"),
        Variable("discharge", 0.0, 4.0, 0.0, "kW"),
        Variable("pump", 0.0, 3.0, 0.0, "kW", levels=(0, 3)),
    ],
    power_input="charge",
)
INPUTS = {"charge": 2.5, "discharge": 0.0, "pump": 3.0}


def settings_in(folder, **changes):
    given = {
        "mode": "control",
        "log": "operation.csv",
        "mqtt": {},
        "read": {"room": "room"},
        "write": {name: f"{name}/set" for name in INPUTS},
        "status": "status",
    }
    return Settings.model_validate(given | changes, context=folder)


def status_of(inputs=INPUTS, **changes):
    return {
        "time": "2024-03-29T00:00:00+00:00",
        "status": "ok" if inputs else "hand_over",
        "valid_until": "2024-03-29T01:06:00+00:00",
        "inputs": inputs,
        "warnings": [],
        "mode": "control",
        "in_control": bool(inputs),
    } | changes


def heard(payload, is_retained=False):
    return Reading(payload, time.time(), is_retained)


class Notes:
    """It is a wire's timer too."""

    def __init__(self):
        self.sent, self.readings, self.denied, self.seconds = [], {}, set(), 0.0

    def __call__(self):
        return self.seconds

    def open(self):
        pass

    def read(self, wait):
        return self.readings

    def write(self, address, payload, bounds=None):
        if address in self.denied:
            raise Refused(address)
        self.sent.append((address, payload))
        self.bounds = bounds

    def to(self, address):
        return [payload for to, payload in self.sent if to == address]
