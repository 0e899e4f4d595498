import math

import pytest

from boilerlog_edge.commissioning.templates import CASES
from boilerlog_hil.model import simulate

HEAD = '[boiler]\nrated_input = "100 kW"\n[fuel]\nkind = "natural-gas"\n'
HEAT = """
supply_temp = { type = "pt1000", pin = 5 }
return_temp = { type = "pt1000", pin = 17 }
water_total = { type = "turbine", pin = 13, pulses = 100, per = "1 L" }
"""
LOOP = 'type = "analog", signal = ["4 mA", "20 mA"], range = ["0 %", "25 %"]'


@pytest.fixture
def check(tmp_path, boilerlog):
    def run(sensors, *, node="", rest="", status=0):
        (tmp_path / "b.toml").write_text(f"{HEAD}{rest}\n[node]\n{node}\n[node.sensors]\n{sensors}\n", encoding="utf-8")
        return boilerlog("check", tmp_path / "b.toml", "--json", status=status)

    return run


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("board", "units"), [("pico-w", "si"), ("esp32", "us")])
def test_what_init_writes_passes_check_also_with_every_example_switched_on(tmp_path, boilerlog, case, board, units):
    path = tmp_path / 'new "one"' / "Kessel ü.toml"
    boilerlog("init", path, "--case", case, "--board", board, "--units", units)
    found = boilerlog("check", path, "--json")
    assert 1 < found["thermal_efficiency_u95_pct"] < 7
    assert {finding["code"] for finding in found["findings"]} == {"not-ready-to-deploy"}
    text = path.read_text("utf-8")
    for key in ("timezone", "hhv", "price", "wifi", "broker", "listen", "logins", "start"):
        text = text.replace(f"# {key} = ", f"{key} = ")
    path.write_text(text, "utf-8")
    assert boilerlog("check", path, "--json")["findings"] == []


def test_init_keeps_an_existing_file(tmp_path, boilerlog):
    (tmp_path / "b.toml").write_text("mine")
    assert "exists already" in boilerlog("init", tmp_path / "b.toml", status=2).err
    assert (tmp_path / "b.toml").read_text() == "mine"


def test_init_from_a_log_gives_a_file_that_reads_it(tmp_path, boilerlog):
    table = simulate(duration=600, step=10).table().select("time", "supply_temp", "return_temp")
    table.rename({"supply_temp": "Supply temp [K]", "return_temp": "Return temp [K]"}).write_csv(tmp_path / "log.csv")
    boilerlog("init", tmp_path / "files/b.toml", "--from", tmp_path / "log.csv")
    shown = " ".join(boilerlog("check", tmp_path / "files/b.toml").out.split())
    assert "60 rows" in shown
    assert "no thermal efficiency without fuel_total" in shown


@pytest.mark.parametrize(
    ("board", "sensor", "told"),
    [
        ("pico-w", 'fuel_total = { type = "reed", pin = 13, per = "1 L" }', "already used by sensors.water_total"),
        ("pico-w", 'burner_on = { type = "contact", pin = 18 }', "already used by spi.sck"),
        ("pico-w", 'burner_on = { type = "contact", pin = 25 }', "the radio uses it"),
        ("pico-w", 'burner_on = { type = "contact", pin = 40 }', "no such pin"),
        ("pico-w", f'o2 = {{ pin = 6, shunt = "120 ohm", {LOOP} }}', "Free pins that can: 26, 27, 28"),
        ("pico-w", f'o2 = {{ pin = 26, shunt = "250 ohm", {LOOP} }}', "would see 1 to 5 V"),
        ("pico-w", f"o2 = {{ pin = 26, {LOOP} }}", "needs the resistor"),
        ("esp32", f'o2 = {{ pin = 34, shunt = "150 ohm", {LOOP} }}', "up to 2.45 V"),
        ("esp32", f'o2 = {{ pin = 25, shunt = "120 ohm", {LOOP} }}', "cannot measure a voltage"),
        ("esp32", 'flue_temp = { type = "thermocouple-k", pin = 34 }', "no output"),
        ("esp32", 'burner_on = { type = "contact", pin = 12 }', "how the chip boots"),
        ("esp32", 'burner_on = { type = "contact", pin = 7 }', "the flash uses it"),
        ("pico-w", 'flue_tmp = { type = "thermocouple-k", pin = 6 }', '"flue_temp"'),
        ("pico-w", 'flue_temp = { type = "thermocouple_K", pin = 6 }', '"thermocouple-k"'),
        ("pico-w", 'flue_temp = { type = "pt100", pin = 6, wire = 3 }', '"wires"'),
        ("pico-w", 'flue_temp = { type = "pt100", pin = "GP6" }', "integer"),
        ("pico-w", 'flue_temp = "pt100"', "type is missing"),
        ("pico-w", 'flue_temp = { type = "pt100", pin = 6, reference = "4300 ohm" }', "about 430 ohm"),
        ("pico-w", 'o2 = { type = "pt100", pin = 6 }', "measures temperature"),
        ("pico-w", 'fuel_flow = { type = "reed", pin = 6, per = "1 L" }', '"fuel_total"'),
        ("pico-w", 'fuel_total = { type = "reed", pin = 6, per = "1 degC" }', "does not measure"),
        ("pico-w", 'fuel_total = { type = "reed", pin = 6, per = "0 L" }', "positive amount"),
        ("pico-w", 'fuel_total = { type = "reed", pin = 6, per = "1 L", debounce = "1 s" }', "to 100 ms"),
        ("pico-w", 'air_temp = { type = "ds18b20", pin = 6, address = "28ff" }', "16 hex digits"),
        (
            "pico-w",
            'air_temp = { type = "ds18b20", pin = 6 }\nroom_temp = { type = "ds18b20", pin = 6 }',
            "own address",
        ),
    ],
)
def test_a_wrong_sensor_is_explained(check, board, sensor, told):
    [problem] = check(HEAT + sensor, node=f'board = "{board}"', status=2)["problems"]
    assert told in f"{problem['cause']} {problem['remedy']}"


@pytest.mark.parametrize(
    ("node", "told"),
    [
        ('interval = "0.5 s"', "whole number"),
        ('mains = "55 Hz"', "no mains frequency"),
        ('wifi = { ssid = "x", password = "hunter2" }', "does not belong in this file"),
        ('broker = { host = "mqtt://pi:1883" }', "not a host"),
        ("spi = { sck = 10, mosi = 19, miso = 16 }", "different SPI blocks"),
    ],
)
def test_a_wrong_node_is_explained(check, node, told):
    [problem] = check(HEAT, node=node, status=2)["problems"]
    assert told in problem["cause"]
    assert "hunter2" not in str(problem)


def test_a_pico_has_four_counters_and_thermometers_may_share_a_pin(check):
    meters = [
        f'{name}_total = {{ type = "reed", pin = {pin}, per = "1 kg" }}'
        for pin, name in enumerate(("fuel", "condensate", "separator", "flue_condensate"))
    ]
    shared = [
        f'{name}_temp = {{ type = "ds18b20", pin = 6, address = "28-{number:014}" }}'
        for number, name in enumerate(("air", "room"))
    ]
    check(HEAT + "\n".join(meters[:3] + shared))
    assert "counts 4 meters" in check(HEAT + "\n".join(meters), status=2)["problems"][0]["cause"]


def test_all_problems_come_at_once(check):
    rest = '[test]\nmethod = "bnl-steady"\n[store]\nkep = "1 day"\n[curve]\n[report]\nx = 1\n[season]\nmetod = "bins"'
    problems = check(HEAT + 'burner_on = { type = "contact", pin = 5 }', rest=rest, status=2)["problems"]
    places = ["[store] kep", "[curve]", "[report] x", "[season] metod", "[node] sensors.burner_on", "[test] method"]
    assert [problem["place"] for problem in problems] == places
    assert "bnl-steady needs fuel_total" in problems[-1]["cause"]


def test_a_mistake_under_store_does_not_hide_one_under_broker(check):
    problems = check(HEAT, rest='[store]\nkep = "1 day"\n[broker]\nlisten = "1883"', status=2)["problems"]
    assert [problem["place"] for problem in problems] == ["[store] kep", "[broker] listen"]


def test_the_uncertainty_is_that_of_the_sensors_in_quadrature(check):
    gas = 'fuel_total = { type = "reed", pin = 2, per = "0.01 m3" }'
    rest = 'accuracy = "0.5 %"\n[channels]\nfuel_total = { accuracy = "1.5 %" }\n'
    raw = check(HEAT + gas, rest=rest)
    assert raw["thermal_efficiency_u95_pct"] == pytest.approx(
        82 * math.hypot(0.45 / 11, 0.45 / 11, 0.01, 0.015, 0.005), abs=0.06
    )
    matched = check(
        HEAT + gas, rest=rest + 'supply_temp = { accuracy = "0.05 K" }\nreturn_temp = { accuracy = "0.05 K" }'
    )
    assert matched["thermal_efficiency_u95_pct"] == pytest.approx(
        82 * math.hypot(0.05 / 11, 0.05 / 11, 0.01, 0.015, 0.005), abs=0.02
    )


def test_a_coarse_gas_meter_spoils_a_one_hour_test(check):
    def uncertainty(per):
        gas = f'fuel_total = {{ type = "reed", pin = 2, per = "{per}" }}'
        return check(HEAT + gas, rest='[test]\nmethod = "bnl-steady"')["thermal_efficiency_u95_pct"]

    assert uncertainty("1 m3") > 7 > 4 > uncertainty("0.01 m3")
