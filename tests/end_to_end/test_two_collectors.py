"""Beyond one box: two collectors split the sites of one broker into one InfluxDB, and one fleet report reads it."""

import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import Store
from boilerlog_hil.bench import samples
from boilerlog_hil.model import Boiler, simulate
from support.collecting import collector_process, points
from support.frames import FakeNode
from support.servers import wait_until

FLUE_RISES = {
    BoilerKey("north", "b1"): 90,
    BoilerKey("north", "b2"): 230,
    BoilerKey("south", "b1"): 160,
    BoilerKey("west", "b1"): 300,
}


def test_the_fleet_report_has_the_true_efficiency_of_every_site(boilerlog, tmp_path, mosquitto, influxdb):
    runs = {key: simulate(Boiler(flue_rise=rise), step=samples.INTERVAL) for key, rise in FLUE_RISES.items()}
    shared = ("--broker", mosquitto.url, "--influxdb", influxdb.url)
    with (
        collector_process("--site", "north", "--store", tmp_path / "one.db", *shared),
        collector_process("--site", "south", "west", "--store", tmp_path / "other.db", *shared),
    ):
        for key, run in runs.items():
            with FakeNode((mosquitto.host, mosquitto.port), key) as node:
                node.deliver(*samples.as_frames(next(samples.log(run))[1], 128))
        wait_until(lambda: points(influxdb) == len(runs) * 8640, "all points")
    for name, keys in (("one.db", list(runs)[:2]), ("other.db", list(runs)[2:])):
        with Store(tmp_path / name) as store:
            assert [record.key for record in store.boilers()] == keys

    office = tmp_path / "office" / "fleet.toml"
    office.parent.mkdir()
    office.write_text(f'[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\n[influxdb]\nurl = "{influxdb.url}"\n')
    fleet = boilerlog("fleet", office, "--all", "--json")
    assert {boiler["name"]: boiler["thermal_efficiency_pct"] for boiler in fleet["boilers"]} == pytest.approx(
        {str(key): 100 * run.balance().efficiency for key, run in runs.items()}, abs=0.5
    )
    assert [boiler["name"] for boiler in fleet["boilers"]] == ["west/b1", "north/b2", "south/b1", "north/b1"]
