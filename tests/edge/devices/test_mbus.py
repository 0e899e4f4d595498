"""M-Bus meters. The records are written out from the tables of EN 13757-3, and pyMeterBus gives a second opinion."""

import random
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_edge.devices.mbus import numbers_in
from boilerlog_edge.devices.mbus_telegram import TelegramError, decode
from boilerlog_edge.devices.probing.found import device_of, readings_of
from boilerlog_edge.reports.status import json_reading
from boilerlog_hil.servers import free_port, wait_until
from boilerlog_node import faults
from support.collecting import boiler_file, collecting
from support.device_rows import stored
from support.mbus_bus import Meter, gateway, level_converter, long_frame, telegram

ENERGY = "0406 39300000"  # 12,345 kWh
HEAT_METER = f"{ENERGY} 0C14 78563400 0259 6419 025D A811"
READINGS = {"heat_total_kwh": 12_345, "water_total_m3": 3456.78, "supply_temp_c": 65, "return_temp_c": 45.2}
NAN = float("nan")


def readings(data):
    device = device_of({"type": "mbus", "host": "meter", "address": 1})
    return dict(json_reading(*each) for each in readings_of(device, numbers_in(decode(data), device)).items())


@pytest.mark.parametrize(
    "other",
    [
        pytest.param("4406 01000000", id="stored"),
        pytest.param("848001 06 01000000", id="stored 32"),
        pytest.param("8410 06 01000000", id="tariff"),
        pytest.param("848010 06 01000000", id="tariff 4"),
        pytest.param("8440 06 01000000", id="subunit"),
        pytest.param("1406 01000000", id="maximum"),
        pytest.param("2406 01000000", id="minimum"),
        pytest.param("3406 01000000", id="in error"),
        pytest.param("04863C 01000000", id="cooling"),
        pytest.param("0486FF02 01000000", id="Kamstrup's cooling"),
        pytest.param("048628 01000000", id="worth of a pulse"),
        pytest.param("048648 01000000", id="upper limit"),
        pytest.param("04867E 01000000", id="future value"),
        pytest.param("04863D 01000000", id="non-metric"),
        pytest.param("04FF07 01000000", id="the maker's own"),
        pytest.param("2F2F 02FC03 485225 74 2215", id="filler, and a unit as text"),
        pytest.param("0DFD11 04 0406 0100", id="text"),
        pytest.param("0D78 F0" + "04" * 16, id="long binary"),
        pytest.param("066D 000000000000 0006 426C FFFF", id="dates, and no data"),
    ],
)
def test_no_other_record_passes_for_the_present_energy(other):
    assert readings(telegram(other + ENERGY + other)) == {"heat_total_kwh": 12_345}


@pytest.mark.parametrize(
    ("records", "key", "expected"),
    [
        ("04863B 39300000", "heat_total_kwh", 12_345),
        ("040F 68010000", "heat_total_kwh", 1000),  # 360 times 10 MJ
        ("04FB00 08000000", "heat_total_kwh", 800),
        ("04FB09 24000000", "heat_total_kwh", 10_000),
        ("04FB0F 0A000000", "heat_total_kwh", 1163),  # A Gcal of the International Table.
        ("04867D 02000000", "heat_total_kwh", 2000),
        ("0486BB74 39300000", "heat_total_kwh", 123.45),
        ("0E03 000000100000", "heat_total_kwh", 10_000),
        ("0703 0010A5D4E8000000", "heat_total_kwh", 1e9),
        ("0D06 C2 3412", "heat_total_kwh", 1234),
        ("0D06 E2 3930", "heat_total_kwh", 12_345),
        ("04FB23 E8030000", "water_total_m3", 3.785411784),
        ("041B 0A000000", "water_total_kg", 10),
        ("0244 1E00", "water_flow_m3_per_h", 1.8),
        ("0236 2400", "heat_flow_kw", 10),
        ("052E 0000C03F", "heat_flow_kw", 1.5),
        ("02FB5A 4808", "supply_temp_c", 100),
        ("0A5A 25F0", "supply_temp_c", -2.5),
        ("025A E7FF", "supply_temp_c", -2.5),
        ("325A 0F27", "supply_temp_c", NAN),
        ("0A5A DDDD", "supply_temp_c", NAN),
        ("025A 0080", "supply_temp_c", NAN),
        ("055B 0000C07F", "supply_temp_c", NAN),
        ("02DA18 8A02", "supply_temp_c", NAN),
    ],
)
def test_units_codings_and_values_in_error(records, key, expected):
    assert readings(telegram(records)) == {key: pytest.approx(expected, nan_ok=True)}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("73 78563412 0A 00 05 69 31650000 69000000", {"heat_total_kwh": 6531, "water_total_m3": 0.069}),
        ("73 78563412 0A 01 11 6C 24000000 69000000", {"heat_total_kwh": 10_000, "water_total_m3": 105}),
        ("73 78563412 0A 00 05 7E 31650000 69000000", {"heat_total_kwh": 6531}),
        ("73 78563412 0A 02 05 69 31650000 69000000", {}),
        ("77 12345678 0A 00 05 69 00006531 00000069", {"heat_total_kwh": 6531, "water_total_m3": 0.069}),
        ("76 12345678 2C2D 01 04 07 00 0000 0406 00003039", {"heat_total_kwh": 12_345}),
        (f"78 {ENERGY}", {"heat_total_kwh": 12_345}),
        (f"7A 07 00 0000 {ENERGY} 0F 0414 01000000", {"heat_total_kwh": 12_345}),
        (f"78 {ENERGY} 0414 01", {"heat_total_kwh": 12_345}),
    ],
)
def test_the_fixed_structure_and_the_other_headers(data, expected):
    assert readings(bytes.fromhex(data)) == expected


def test_random_records_decode_as_in_pymeterbus():
    import meterbus

    chance = random.Random(1)
    sizes = {"kWh": 1000, "MJ": 1e6, "kW": 1000, "MJ/h": 1e6}  # It gives Wh, J, W and J/h.
    for vif in [*range(0x20), *range(0x28, 0x6C)]:
        coding, size = chance.choice([(2, 2), (3, 3), (4, 4), (6, 6), (10, 2), (12, 4)])
        digits = "".join(chance.choices("0123456789", k=2 * size))
        blocks = bytes(
            [0x80 | chance.randrange(8) << 4 | coding, chance.randrange(128, 256), chance.randrange(128), vif]
        )
        data = telegram(blocks.hex() + digits)
        (ours,), (theirs,) = decode(data).records, meterbus.load(long_frame(data)).records
        assert (ours.storage, ours.tariff, ours.subunit) == theirs.dib.parse_dife()
        assert ours.value * sizes.get(ours.unit, 1) == pytest.approx(float(theirs.value)), hex(vif)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from([b"", b"\x73", b"\x78", telegram("")]), st.binary(max_size=40))
def test_any_answer_gives_records_or_a_reason(head, rest):
    try:
        assert all(record.name for record in decode(head + rest).records)
    except TelegramError as error:
        assert str(error)


@pytest.mark.parametrize("address", ["5", "12345678", "123456782D2C0104"])
def test_probe_joins_the_telegrams_and_asks_again_for_a_damaged_one(boilerlog, address):
    meter = Meter(5, telegram(f"{ENERGY} 1F"), telegram("0C14 78563400 1F"), telegram("0259 6419 025D A811 1F"))
    meter.mangle = lambda frame: frame[:-2] + b"\0\x16" if meter.requests == 2 else frame
    with gateway(meter, Meter(6, telegram("0406 01000000", "87654321"))) as port:
        found = boilerlog("probe", f"mbus://127.0.0.1:{port}/{address}?timeout=0.5s", "--json")
    assert found["readings"] == READINGS
    assert meter.requests == 5, "three telegrams, one repeat, and the first again"


def test_a_scan_tells_apart_meters_that_share_a_primary_address(boilerlog):
    heat, gas = Meter(0, telegram(HEAT_METER, "10000001")), Meter(0, telegram("0C14 00010000", "26000002", 0x03))
    cooling = Meter(2, telegram(ENERGY, "30000003", 0x0A))
    with gateway(heat, gas, cooling) as port:
        url = f"mbus://127.0.0.1:{port}"
        found = boilerlog("probe", f"{url}?timeout=0.3s", "--json")
        by_primary = boilerlog("probe", f"{url}/0-2?timeout=0.3s", "--json")
    assert [device["readings"] for device in found["devices"]] == [READINGS, {"fuel_total_m3": 1}, {}]
    tables = tomllib.loads(found["entry"])["devices"].values()
    assert [(table["meter"], table["address"]) for table in tables] == [("heat", "10000001"), ("fuel", "26000002")]
    assert [len(device["points"]) for device in by_primary["devices"]] == [0, 1]


def test_what_cannot_be_read_is_refused(boilerlog):
    encrypted = telegram("")[:-2] + b"\x10\x05" + bytes(16)
    with gateway(Meter(1, b"\x70\x08"), Meter(2, encrypted)) as port:
        for address, word in (1, "busy"), (2, "encrypted"), (3, "no meter"), (300, "address"):
            assert word in boilerlog("probe", f"mbus://127.0.0.1:{port}/{address}?timeout=0.3s", status=2).err
    for url in f"mbus://127.0.0.1:{free_port()}/1", "mbus:///no/such/port?address=1", "mbus://h:x/1", "ftp://h":
        boilerlog("probe", url, status=2)


def test_the_entry_that_probe_prints_logs_the_meter_once_in_its_interval(tmp_path, boilerlog):
    meter = Meter(5, telegram(HEAT_METER + "322B 0000 8410 06 07000000"))
    others = """
        [devices.tariff]
        type = "mbus"
        serial = "{0}"
        address = 5
        channels.fuel_total = {{ quantity = "energy", tariff = 1 }}
        [devices.busy]
        type = "mbus"
        serial = "{0}"
        address = 6
        channels.draw_total = {{}}
    """
    with level_converter(meter, Meter(6, b"\x70\x09")) as path:
        entry = boilerlog("probe", f"mbus://{path}?address=5&parity=none", "--json")["entry"]
        devices = entry + others.format(path).replace("address =", 'parity = "none"\naddress =')
        with collecting(boiler_file(tmp_path, devices)) as collector:
            store = collector.store
            wait_until(lambda: stored(store, "draw_total_fault"), "all three readings")
            assert stored(store, "draw_total_fault") == [9 << 8 | faults.REFUSED]
            assert (stored(store, "heat_total"), stored(store, "supply_temp")) == ([12_345 * 3.6e6], [65])
            assert (stored(store, "fuel_total"), stored(store, "fuel_total_unit")) == ([7 * 3.6e6], [2])
            assert (stored(store, "heat_flow_fault"), stored(store, "water_flow_fault")) == ([faults.NO_VALUE], [])
    assert meter.requests == 3
