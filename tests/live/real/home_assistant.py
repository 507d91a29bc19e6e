"""Home Assistant Core with only what its configuration names, under a Python of its own.

    python home_assistant.py FOLDER BROKER_PORT

`hass` would also set up its web server and its look at the network, so this starts the core itself.
Each line of its input is an action, as JSON. It keeps all entities' states in FOLDER/states.json.
"""

import asyncio
import json
import logging
import sys
from datetime import datetime
from pathlib import Path
from types import MappingProxyType

from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import device_registry
from homeassistant.helpers.json import json_dumps
from homeassistant.setup import async_setup_component


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.getaddrinfo"):
        host = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0]
        if host not in ("127.0.0.1", ""):
            logging.error("Refused %s for %s", event, host)
            raise PermissionError(host)


async def started(folder, port):
    hass = core.HomeAssistant(str(folder))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # Only MQTT's dialogs need them.
    assert await async_setup_component(hass, "homeassistant", settings)
    await async_process_ha_core_config(hass, {"time_zone": "Europe/Vienna"})
    for domain in ["mqtt", *settings]:
        assert await async_setup_component(hass, domain, settings), domain
    if not hass.config_entries.async_entries("mqtt"):
        entry = config_entries.ConfigEntry(
            domain="mqtt",
            title="broker",
            data={"broker": "127.0.0.1", "port": port},
            source="user",
            version=1,
            minor_version=2,
            options={},
            unique_id=None,
            discovery_keys=MappingProxyType({}),
            subentries_data=None,
        )
        await hass.config_entries.async_add(entry)
    await hass.async_start()
    return hass


async def main(folder, port):
    hass = await started(folder, port)

    async def show_states():
        while True:
            states = {each.entity_id: each.as_dict() for each in hass.states.async_all()}
            states["devices"] = [
                each.name for each in device_registry.async_get(hass).devices.values()
            ]
            (folder / "states.new").write_text(json_dumps(states))
            (folder / "states.new").replace(folder / "states.json")
            await asyncio.sleep(0.1)

    shower = asyncio.create_task(show_states())
    while line := await asyncio.to_thread(sys.stdin.readline):
        action, data = json.loads(line)
        if action == "test.set_prices":  # It stands for an integration that fetches them.
            rows = [{"start": datetime.fromisoformat(at), "value": v} for at, v in data.items()]
            days = {"raw_today": rows[:96], "raw_tomorrow": rows[96:]}
            hass.states.async_set("sensor.nordpool", "0", days)
        else:
            await hass.services.async_call(*action.split("."), data, blocking=True)
    shower.cancel()
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    sys.addaudithook(stay_on_loopback)
    asyncio.run(main(Path(sys.argv[1]), int(sys.argv[2])))
