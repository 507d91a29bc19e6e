"""The entities for Home Assistant. `make home-assistant` tries them on the real product."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
from wiring import HOME, Notes, heard, settings_in, status_of

from koopman_enmpc.live.discovery import configs, retained_topics
from koopman_enmpc.live.wire import Wire

DISCOVERY = {"mqtt": {"discovery": True}}


def shown(folder, status, plant=HOME, now="2024-03-29T00:30Z"):
    """By entity's name, its state and its attributes."""
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    jinja.globals |= {"as_datetime": datetime.fromisoformat}
    known = {"value_json": status, "value": "1", "now": lambda: datetime.fromisoformat(now)}
    return {
        config["name"]: (
            jinja.from_string(config["value_template"]).render(known),
            json.loads(
                jinja.from_string(config.get("json_attributes_template", "{}")).render(known)
            ),
        )
        for config in configs(settings_in(folder, **DISCOVERY), plant).values()
    }


def test_the_entities_show_the_status(tmp_path):
    plan = [{"time": "2024-03-29T00:00:00+00:00", "inputs": {}, "states": {}, "price": 5}] * 3
    status = status_of(plan=plan, measured={"saving": 12.5, "method": "days"})
    found = shown(tmp_path, status)
    assert {name: state for name, (state, _) in found.items()} == {
        "Status": "ok",
        "Reason": "All is well.",
        "In control": "ON",
        "Valid until": "2024-03-29T01:06:00+00:00",
        "Plan": "3.0",
        "Measured saving": "12.5",
        "Allow control": "ON",
        "Advised charge": "2.5",
        "Advised discharge": "0.0",
        "Advised pump": "3.0",
    }
    assert found["Plan"][1] == {"plan": plan} and found["Measured saving"][1]["method"] == "days"
    assert found["Advised pump"][1] == {"in_control": True, "valid_until": status["valid_until"]}
    assert shown(tmp_path, status, now="2024-03-29T01:07Z")["In control"][0] == "OFF"


def test_the_last_will_leaves_no_command_and_no_claim(tmp_path):
    found = shown(tmp_path, status_of({}, time=None, valid_until=None, warnings=["Lost."]))
    assert found["In control"][0] == "OFF" and found["Reason"][0] == "Lost."
    assert {found[name][0] for name in ("Advised pump", "Valid until", "Measured saving")} == {
        "None"
    }


def test_no_state_and_no_attributes_are_too_long_for_home_assistant(tmp_path):
    step = {"time": "2024-03-29T00:00:00+00:00", "inputs": {"ä" * 20: 1 / 3}, "price": 1 / 7}
    found = shown(tmp_path, status_of(plan=[step] * 672, warnings=["€" * 5000] * 50))
    for state, attributes in found.values():
        assert len(state) <= 255
        assert len(json.dumps(attributes, ensure_ascii=False).encode()) < 16_384
    assert len(found["Plan"][1]["plan"]) > 48


@pytest.mark.parametrize("name", ["items", "Wärme pumpe", "a/b#+", "') }}{{ 7 * 7", "a\\"])
def test_any_name_of_an_input_stays_text(tmp_path, name):
    plant = replace(HOME, inputs=[replace(HOME.inputs[0], name=name)], power_input=name)
    assert shown(tmp_path, status_of({name: 1.5}), plant)[f"Advised {name}"][0] == "1.5"
    settings = settings_in(tmp_path, **DISCOVERY)
    for topic in configs(settings, plant):
        assert re.fullmatch(r"homeassistant(/\w+){3}/config", topic, re.ASCII)
        assert topic in retained_topics(settings)


def test_two_services_are_two_devices(tmp_path):
    one, two = (configs(settings_in(tmp_path, **DISCOVERY, status=s), HOME) for s in ("a/b", "a_b"))
    assert not one.keys() & two.keys()
    assert len({each["unique_id"] for each in [*one.values(), *two.values()]}) == 20


def test_a_switch_that_was_turned_off_stays_off_when_the_broker_forgets_it(tmp_path):
    def opened(**changes):
        notes = Notes()
        wire = Wire(settings_in(tmp_path, **DISCOVERY, **changes), HOME, notes)
        wire.open()
        return wire, notes

    wire, notes = opened()
    assert notes.to("status/switch") == ["ON"]
    notes.readings = {"status/switch": heard(b"OFF")}
    wire.read(0)
    wire.open()
    assert notes.to("status/switch") == ["ON"]
    assert opened()[1].to("status/switch") == ["OFF"]
    assert all(to.startswith("homeassistant/") for to, _ in opened(switch="mine")[1].sent)
