"""The real Home Assistant, with only its core, its recorder and MQTT. This runs on Home Assistant's own Python.

    core.py FOLDER BROKER_PORT USERNAME PASSWORD_FILE

It answers each line of its input with a line of JSON. It has no web server, so it listens on no port, and it loads
nothing that discovers devices, looks up a location or reports its use.
"""

import asyncio
import json
import logging
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import recorder as recorder_helper
from homeassistant.setup import async_setup_component


class Complaints(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.texts = []

    def emit(self, record):
        if record.name.startswith(("homeassistant.components", "homeassistant.helpers.template")):
            self.texts.append(self.format(record))


async def start(folder, port, username, password):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    for left_out in "http", "file_upload", "websocket_api":
        hass.config.components.add(left_out)
    recorder_helper.async_initialize_recorder(hass)
    for name in "homeassistant", "recorder":
        assert await async_setup_component(hass, name, {"recorder": {"commit_interval": 0}})
    await hass.async_start()
    from homeassistant.components.mqtt import const

    login = {"username": username, "password": password}
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="boilerlog",
        data={"broker": "127.0.0.1", "port": port, "protocol": const.DEFAULT_PROTOCOL, **login},
        options={},
        source="user",
        version=const.CONFIG_ENTRY_VERSION,
        minor_version=const.CONFIG_ENTRY_MINOR_VERSION,
        unique_id=None,
        discovery_keys={},
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    assert entry.state is config_entries.ConfigEntryState.LOADED
    return hass


async def dashboard_issues(hass, sources):
    """What the Energy dashboard objects to in these entities, which are given by the kind of their source."""
    from homeassistant.components.energy import data, validate

    manager = await data.async_get_manager(hass)
    entries = [{"type": kind, "stat_energy_from": entity} for kind, entity in sources.items()]
    await manager.async_update({"energy_sources": [data.ENERGY_SOURCE_SCHEMA([entry])[0] for entry in entries]})
    return (await validate.async_validate(hass)).as_dict()["energy_sources"]


async def booked(hass, entity):
    """The consumption that the recorder's statistics hold, which is what the Energy dashboard shows."""
    from homeassistant.components import recorder
    from homeassistant.components.sensor.recorder import compile_statistics

    def compile_now():
        now = datetime.now(UTC)
        with recorder_helper.session_scope(hass=hass) as session:
            return compile_statistics(hass, session, now - timedelta(hours=1), now + timedelta(seconds=1), {})

    await recorder.get_instance(hass).async_block_till_done()
    compiled = await recorder.get_instance(hass).async_add_executor_job(compile_now)
    return next(each["stat"]["sum"] for each in compiled.platform_stats if each["meta"]["statistic_id"] == entity)


async def main(folder, port, username, password_file):
    logging.basicConfig(level=logging.WARNING)
    logging.root.addHandler(complaints := Complaints())
    hass = await start(folder, int(port), username, Path(password_file).read_text().strip())
    while line := await asyncio.to_thread(sys.stdin.readline):
        question, argument = json.loads(line)
        if question == "states":
            answer = {state.name: [state.entity_id, state.state] for state in hass.states.async_all()}
        elif question == "complaints":
            answer = complaints.texts
        else:
            answer = await {"dashboard_issues": dashboard_issues, "booked": booked}[question](hass, argument)
        print(json.dumps(answer, default=list), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
