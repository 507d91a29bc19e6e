"""The service as a device in Home Assistant. Each entity takes its part of the one status."""

import hashlib
import json
import logging
import re
from collections.abc import Container, Mapping
from contextlib import suppress
from typing import Any

from koopman_enmpc import __version__
from koopman_enmpc.files import write_text
from koopman_enmpc.live.link import Link, Reading, Refused
from koopman_enmpc.live.payloads import number_in
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant

logger = logging.getLogger(__name__)

_PREFIX = "homeassistant/"
# Home Assistant refuses a longer state, and records no attributes of over 16,384 bytes.
_STATE_CHARACTERS, _ATTRIBUTE_BYTES = 255, 15_000
_ECHO_SECONDS = 0.2

_LEASE = "'in_control': value_json.in_control, 'valid_until': value_json.valid_until"
_IS_VALID = "value_json.valid_until and as_datetime(value_json.valid_until) > now()"
_PLAN = "{% set plan = value_json.get('plan') or [] %}"
_STEP_BYTES = "plan | map('tojson') | map('length') | max | default(1)"
_MEASURED = "{% set measured = value_json.get('measured') or {} %}"


class Discovery:
    """It also keeps the state of a switch that came with it, in case the broker does not."""

    def __init__(self, settings: Settings, plant: Plant, link: Link) -> None:
        self._link, self._configs = link, configs(settings, plant)
        self._switch = settings.switch if settings.has_own_switch else None
        self._path, self._state = settings.state / "switch", "OFF"
        with suppress(OSError):
            is_on = not self._path.exists() or self._path.read_bytes() == b"ON"
            self._state = "ON" if is_on else "OFF"

    def announce(self) -> None:
        try:
            for topic, config in self._configs.items():
                self._link.write(topic, json.dumps(config))
        except Refused as error:
            logger.warning("Home Assistant cannot discover the service. %s", error)
        if self._switch and self._switch not in self._link.read(0):
            try:
                self._link.write(self._switch, self._state)
                self._link.read(_ECHO_SECONDS)
            except Refused as error:
                logger.warning("%s", error)

    def note(self, readings: Mapping[str, Reading]) -> None:
        if self._switch and self._switch in readings:
            state = "ON" if number_in(readings[self._switch].payload) == 1 else "OFF"
            if state != self._state:
                self._state = state
                with suppress(OSError):
                    write_text(self._path, state)


class _Retained:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def __contains__(self, topic: object) -> bool:
        is_config = str(topic).startswith(_PREFIX) and topic not in self._settings.written
        return is_config or topic in (self._settings.status, self._settings.switch)


def retained_topics(settings: Settings) -> Container[str]:
    """Of those that the service writes."""
    return _Retained(settings)


def configs(settings: Settings, plant: Plant) -> dict[str, dict[str, Any]]:
    """By the topic at which Home Assistant looks for it, each entity's configuration."""
    node = f"koopman_enmpc_{_digest(settings.status)}"
    device = {"identifiers": [node], "name": f"{plant.name} MPC", "model": "koopman-enmpc"}
    shared = {"device": device | {"sw_version": __version__}}
    found = {}
    for (kind, key), entity in _entities(settings, plant).items():
        config = {"state_topic": settings.status, "unique_id": f"{node}_{key}"} | shared | entity
        if "json_attributes_template" in config:
            config["json_attributes_topic"] = settings.status
        found[f"{_PREFIX}{kind}/{node}/{key}/config"] = config
    return found


def _entities(settings: Settings, plant: Plant) -> dict[tuple[str, str], dict[str, Any]]:
    """The last will is a status too, but lacks most keys. The text "None" means unknown."""
    warnings = "value_json.warnings[:10] | map('truncate', 500) | list"
    entities: dict[tuple[str, str], dict[str, Any]] = {
        ("sensor", "status"): _entity(
            "Status", "value_json.status", f"{{'mode': value_json.mode, 'warnings': {warnings}}}"
        )
        | {"device_class": "enum", "options": ["ok", "degraded", "hand_over"]},
        ("sensor", "reason"): _entity(
            "Reason", f"(value_json.warnings + ['All is well.'])[0][:{_STATE_CHARACTERS}]"
        ),
        ("binary_sensor", "in_control"): _entity(
            "In control", f"'ON' if value_json.in_control and {_IS_VALID} else 'OFF'"
        )
        | {"expire_after": round(66 * plant.step_minutes)},
        ("sensor", "valid_until"): _entity("Valid until", "value_json.valid_until")
        | {"device_class": "timestamp", "entity_category": "diagnostic"},
        ("sensor", "plan"): _entity(
            "Plan",
            f"plan | length * {plant.step_minutes / 60}",
            f"{{'plan': plan[:{_ATTRIBUTE_BYTES} // ({_STEP_BYTES})]}}",
            _PLAN,
        )
        | {"unit_of_measurement": "h", "icon": "mdi:calendar-clock"},
        ("sensor", "saving"): _entity(
            "Measured saving", "measured.get('saving')", "measured", _MEASURED
        )
        | {"state_class": "total", "suggested_display_precision": 2, "icon": "mdi:piggy-bank"},
        ("switch", "switch"): _entity(
            "Allow control",
            "'ON' if value | trim | trim('\"') | lower in ['1', '1.0', 'on', 'true'] else 'OFF'",
        )
        | {"state_topic": settings.switch, "command_topic": settings.switch}
        | {"retain": True, "qos": 1},
    }
    for each in plant.inputs:
        # A name may hold any letters, which neither a topic nor a template can take as they are.
        key = f"input_{re.sub('[^A-Za-z0-9]', '_', each.name)}_{_digest(each.name)[:4]}"
        name = "".join(c if c.isalnum() or c == "_" else f"\\U{ord(c):08x}" for c in each.name)
        entities["sensor", key] = (
            _entity(f"Advised {each.name}", f"value_json.inputs.get('{name}')", f"{{{_LEASE}}}")
            | {"state_class": "measurement", "suggested_display_precision": 2}
            | ({"unit_of_measurement": each.unit} if each.unit else {})
        )
    return entities


def _entity(name: str, state: str, attributes: str = "", head: str = "") -> dict[str, Any]:
    """`state` and `attributes` are expressions in Jinja, after the statement `head`."""
    entity = {"name": name, "value_template": f"{head}{{{{ {state} }}}}"}
    if attributes:
        entity["json_attributes_template"] = f"{head}{{{{ {attributes} | tojson }}}}"
    return entity


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:10]
