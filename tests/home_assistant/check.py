"""An oil boiler in the real Home Assistant. `scripts/check-home-assistant` runs this, and the usual tests do not."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.broker import access
from boilerlog_edge.store import Store, records
from support.collecting import boiler_file, collecting, run
from support.frames import KEY
from support.servers import Mosquitto, free_port, require, wait_until

MINUTE = 60 * SECOND
OIL_A_MINUTE = 0.0002  # m3


@contextmanager
def home_assistant(folder, port, logins):
    folder.mkdir()
    program = [os.environ["HOME_ASSISTANT_PYTHON"], Path(__file__).with_name("core.py")]
    command = [*program, folder, str(port), "homeassistant", logins / "homeassistant"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(question, argument=None):
            print(json.dumps([question, argument]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        try:
            yield ask
        finally:
            process.kill()


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_home_assistant_takes_every_entity_and_books_what_was_burned(tmp_path, monkeypatch, broker):
    port, began = free_port(), records.now() - 400 * MINUTE
    place = f'listen = "127.0.0.1:{port}"' if broker == "embedded" else f'url = "mqtt://127.0.0.1:{port}"'
    sections = f'[fuel]\nkind = "oil-2"\n[broker]\n{place}\nlogins = "logins"\n'
    file = boiler_file(tmp_path, f'{sections}[publish]\nhome_assistant = true\ninterval = "1 s"')
    access.ensure_login(tmp_path / "logins", "homeassistant")

    def log(first, last, oil_meter_works=True, **others):
        minutes = np.arange(first, last + 1)
        wobble = np.sin(minutes)
        samples = {
            "time": began + minutes * MINUTE,
            "fuel_total": (100 + OIL_A_MINUTE * minutes) * oil_meter_works,
            "water_total": 500 + 0.08 * minutes,
            "heat_total": 1e9 + 6.4e6 * minutes,
            "burner_time_total": 60.0 * minutes,
            "supply_temp": 80 + wobble,
            "return_temp": 60 + wobble,
            "burner_on": np.ones(len(minutes)),
            "lockout": np.zeros(len(minutes)),
        }
        with Store(tmp_path / "boilerlog.db", write=True) as store:
            store.append(KEY, samples | {name: value + wobble for name, value in others.items()})
        monkeypatch.setattr(records, "now", lambda: began + last * MINUTE)

    def shown(name):
        return ask("states").get(f"b1 {name}", ["", ""])

    def wait_for(minute):
        supply = pytest.approx(80 + np.sin(minute))
        wait_until(lambda: (text := shown("Supply temperature")[1])[:1].isdigit() and float(text) == supply, "it", 90)

    with ExitStack() as running:
        if broker == "mosquitto":
            run("mosquitto", file.path, "--out", tmp_path / "made")
            server = require(Mosquitto)(tmp_path / "server", (tmp_path / "made/mosquitto.conf").read_text())
            server.port = port
            running.enter_context(server)
        log(0, 60, flue_temp=180)
        with collecting(file):
            ask = running.enter_context(home_assistant(tmp_path / "home", port, tmp_path / "logins"))
            wait_for(60)
            assert float(shown("Flue temperature")[1]) == pytest.approx(180, abs=1)
            assert (shown("Burner")[1], shown("Burner locked out")[1]) == ("on", "off")
            log(61, 90, oil_meter_works=False)
            wait_for(90)
            log(91, 120)
            wait_for(120)
        log(121, 360)
        with collecting(file):  # It starts again, and has never seen the flue's sensor.
            wait_for(360)
            assert shown("Flue temperature")[1] == "unknown"
            assert [name for name, (_, state) in ask("states").items() if state == "unavailable"] == []
            oil, water, heat = (shown(f"{name} meter")[0] for name in ("Fuel", "Water", "Heat"))
            # The last two minutes are held back.
            assert ask("booked", oil) == pytest.approx(OIL_A_MINUTE * (360 - 2 - 60), rel=0.001)
            for sources in {"gas": oil, "water": water}, {"gas": heat}:
                issues = {issue["type"] for each in ask("dashboard_issues", sources) for issue in each}
                assert issues <= {"statistics_not_defined"}, "that one passes with the recorder's first five minutes"
            assert [text for text in ask("complaints") if "connect" not in text.lower()] == []
