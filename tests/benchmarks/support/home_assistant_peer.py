"""Run by Home Assistant's own Python: starts its core and MQTT integration, prints what it has."""

import asyncio
import json
import sys
from types import SimpleNamespace

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.websocket_api import ws_solar_forecast
from homeassistant.const import __version__
from homeassistant.setup import async_setup_component


async def solar_forecasts(hass):
    """Accepts each discovered site, and asks for it as the Energy dashboard does."""
    for flow in hass.config_entries.flow.async_progress_by_handler("nnqf_edge"):
        await hass.config_entries.flow.async_configure(flow["flow_id"], {})
    entries = hass.config_entries.async_entries("nnqf_edge")
    manager = await async_get_manager(hass)
    ids = [entry.entry_id for entry in entries]
    source = {"type": "solar", "stat_energy_from": "sensor.pv", "config_entry_solar_forecast": ids}
    await manager.async_update({"energy_sources": [source]})
    answer = asyncio.get_running_loop().create_future()
    connection = SimpleNamespace(send_result=lambda _, result: answer.set_result(result))
    ws_solar_forecast(hass, connection, {"id": 1})
    found = await answer
    return {entry.title: found.get(entry.entry_id) for entry in entries}


async def main(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # MQTT needs these only for its set-up pages; marking them keeps the web server off.
    hass.config.components.update({"http", "file_upload"})
    await async_setup_component(hass, "homeassistant", {})
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    answers = {"broker": "127.0.0.1", "port": port}
    await hass.config_entries.flow.async_configure(flow["flow_id"], answers)
    await hass.config.async_set_time_zone("Asia/Kolkata")
    await hass.async_start()
    while await asyncio.to_thread(sys.stdin.readline):
        states = {
            s.entity_id: [s.state, dict(s.attributes)] for s in hass.states.async_all("sensor")
        }
        solar = await solar_forecasts(hass)
        print(json.dumps({"version": __version__, "states": states, "solar": solar}), flush=True)
    await hass.async_stop(force=True)


asyncio.run(main(sys.argv[1], int(sys.argv[2])))
