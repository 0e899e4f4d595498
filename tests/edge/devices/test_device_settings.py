"""What `check` makes of [devices] and [publish]."""

import re
from pathlib import Path

import pytest

from boilerlog_edge.commissioning.checks import check
from boilerlog_edge.devices.settings import read_devices
from support.collecting import boiler_file

MODBUS = '[devices.m]\ntype = "modbus"\nhost = "127.0.0.1"\n'
MQTT = '[devices.m]\ntype = "mqtt"\ntopic = "a/b"\n'
MBUS = MODBUS.replace("modbus", "mbus")
BACNET = MODBUS.replace("modbus", "bacnet")
PI = '[devices.m]\ntype = "max31856"\n'
FUEL = 'channels.fuel_total = { address = 0, type = "uint32", unit = "m3" }\n'


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('[devices]\ntype = "mqtt"', "[devices] type"),
        ('[devices.m]\ntype = "modbus-tcp"', "[devices.m] type"),
        (MODBUS + "channels = {}", "[devices.m] channels"),
        (MODBUS + 'serial = "port"\n' + FUEL, "[devices.m]"),
        (MODBUS + "baud = 9600\n" + FUEL, "baud"),
        (MODBUS.replace("0.1", "0.1:502") + FUEL, "host"),
        (MODBUS + 'interval = "0.1 s"\n' + FUEL, "interval"),
        (MODBUS + FUEL.replace("uint32", "float"), "fuel_total.type"),
        (MODBUS + FUEL.replace("= 0", "= 400001"), "fuel_total.address"),
        (MODBUS + FUEL.replace("= 0", "= 65535"), "fuel_total.address"),
        (MODBUS + FUEL.replace('"m3"', '"degC"'), "fuel_total"),
        (MODBUS + FUEL.replace("fuel_total", "fuel_totl"), "fuel_totl"),
        (MODBUS + FUEL.replace('unit = "m3"', "unit_address = 9"), "fuel_total.units"),
        (MODBUS + FUEL.replace('unit = "m3"', 'unit_address = 9, units = { 1 = "L", 2 = "K" }'), "fuel_total"),
        (MODBUS + FUEL + MODBUS.replace(".m]", ".n]") + FUEL, "[devices.n] channels.fuel_total"),
        (MODBUS + 'profile = "kamstrup"', "profile"),
        (MODBUS + 'profile = "ebusd"', "type"),
        (MODBUS + 'profile = "tuf-2000"\nwithout = ["o2"]', "without"),
        ('[devices.m]\nprofile = "opentherm-gateway"', "topic"),
        ('[devices.m]\nprofile = "wmbusmeters"', "topic"),
        (MBUS + 'address = 1\nboiler = "B9"', "channels.B9.heat_total"),
        (MBUS + "address = 12345678", "address"),
        (MBUS + 'address = 1\ninterval = "1 min"', "interval"),
        (MBUS + 'address = 1\nmeter = "gas"', "meter"),
        (MBUS + 'address = 1\nchannels.heat_total = { quantity = "volume" }', "heat_total"),
        (MBUS + "address = 1\nchannels.burner_on = {}", "burner_on"),
        (BACNET + 'channels.o2 = { object = "AI3" }', "o2.object"),
        (BACNET + 'channels.o2 = { object = "analog-input:3" }\nmac = 3', "network"),
        (MQTT + "channels.flue_temp = {}", "flue_temp"),
        (MQTT.replace("a/b", "a/#") + "channels.burner_on = {}", "topic"),
        ('[devices.m]\ntype = "mqtt"\nchannels.burner_on = {}', "burner_on"),
        (MQTT + 'channels.o2 = { unit = "%" }\n[channels]\no2 = { value = "4 %" }', "o2"),
        (PI + "channels.flue_temp = { pin = 8 }", "flue_temp"),
        (PI + "channels.o2 = { pin = 5 }", "o2"),
        (PI + "channels.flue_temp = { pin = 5 }\nchannels.air_temp = { pin = 5 }", "air_temp"),
        ("[publish]\nhomeassistant = true", "[publish] homeassistant"),
        ("[publish]\nhome_assistant = true\nlive = false", "[publish] live"),
    ],
)
def test_what_is_wrong_is_named_once(tmp_path, text, place):
    (problem,) = check(boiler_file(tmp_path, text)).problems
    assert problem.place.endswith(place)
    assert problem.remedy


def test_in_a_plant_a_device_gives_its_channels_to_a_boiler(tmp_path):
    text = "".join(f'[devices.{n}]\nprofile = "ebusd"\ntopic = "{n}"\nboiler = "{n}"\n[boilers.{n}]\n' for n in "AB")
    assert read_devices(boiler_file(tmp_path, text))["B"].channels["B.burner_on"].topic == "B/bai/Flame"


def test_a_profile_leaves_a_channel_to_whatever_names_it_and_takes_changes(tmp_path):
    ems = '[devices.ems]\nprofile = "ems-esp"\ntopic = "cellar"\nchannels.flue_temp = { unit = "degF" }\n'
    devices = read_devices(boiler_file(tmp_path, f"{ems}{MBUS}address = 1\nchannels.supply_temp = {{}}"))
    flue = devices["ems"].channels["flue_temp"]
    assert (flue.topic, flue.key, flue.unit) == ("cellar/boiler_data", ("exhausttemp",), "degF")
    assert [name for name, device in devices.items() if "supply_temp" in device.channels] == ["m"]


def test_the_channels_of_devices_count_for_a_method_and_for_the_uncertainty(tmp_path):
    text = '[fuel]\nkind = "natural-gas"\n[test]\nmethod = "direct"\n' + MODBUS + FUEL
    assert check(boiler_file(tmp_path, text)).problems
    verdict = check(boiler_file(tmp_path, text + FUEL.replace("fuel", "heat").replace("m3", "kWh")))
    assert not verdict.problems
    assert verdict.headline[0].value > 0.82 * 0.025  # The heat meter's own share.


@pytest.mark.parametrize("page", ["devices.md", "integrations.md"])
def test_the_examples_in_the_docs_pass(tmp_path, page):
    examples = re.findall(r"```toml\n(.*?)```", (Path(__file__).parents[3] / "docs" / page).read_text("utf-8"), re.S)
    assert examples
    for example in examples:
        assert check(boiler_file(tmp_path, f'[fuel]\nkind = "natural-gas"\n{example}')).problems == []
