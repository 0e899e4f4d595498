import json
import subprocess

import numpy as np
import pytest
import tomlkit
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_edge.commissioning.wiring import read_wiring
from boilerlog_hil.board import chips
from boilerlog_hil.instrumented import describe
from boilerlog_hil.launcher import micropython_command, micropython_environment
from boilerlog_hil.model import Boiler, Building, simulate
from boilerlog_hil.traces import write_trace
from boilerlog_node import faults
from boilerlog_node.sampler import _Mean
from support import sampling

HEAT_ONLY = dict.fromkeys(("flue_temp", "air_temp", "outdoor_temp", "o2"))
WATER_STEPS = {"supply_temp": [60, 80], "return_temp": [50, 30], "flue_temp": [100, 120]}
FLOW_TRANSMITTER = {"type": "analog", "pin": 27, "signal": ["4 mA", "20 mA"], "shunt": "120 ohm"}


def bench(folder, signals, **sensors):
    file = parse_boiler_file(tomlkit.dumps(describe(Boiler(), **sensors)), folder / "boiler.toml")
    return write_trace(folder / "trace", read_wiring(file).sampler_settings(), signals, 1)


def logged(config, seconds, interval, stalls=()):
    """Each channel's readings with NaN for a fault, and each channel's kinds of fault."""
    rows = []
    channels = sampling.sample(
        config, seconds, interval, lambda *row: rows.append([list(part) for part in row]), stalls
    )
    values, codes = np.array(rows).transpose(1, 2, 0)
    readings = {
        channel.name: np.where(codes[number], np.nan, values[number] * float(channel.scale))
        for number, channel in enumerate(channels)
    }
    return readings, {channel.name: list(codes[number] & 0xFF) for number, channel in enumerate(channels)}


def heat(volume, supply_celsius, return_celsius):
    def water(name, celsius):
        return PropsSI(name, "T", celsius + 273.15, "P", 3e5, "Water")

    return (volume * water("D", return_celsius) * (water("H", supply_celsius) - water("H", return_celsius))).sum()


@pytest.mark.parametrize(
    ("pump_overrun", "litres_a_pulse", "interval", "tolerance"),
    [(None, 0.01, 10, 0.001), (30, 0.01, 1, 0.001), (30, 0.01, 600, 0.001), (30, 10, 10, 0.002), (30, 100, 600, 0.01)],
)
def test_heat_is_the_models(tmp_path, pump_overrun, litres_a_pulse, interval, tolerance):
    run = simulate(piped_to=Building(pump_overrun=pump_overrun), duration=3 * 3600)
    meter = {"type": "turbine", "pin": 3, "per": f"{litres_a_pulse} L"}
    read, _ = logged(bench(tmp_path, run.channels, water_total=meter, **HEAT_ONLY), 3 * 3600, interval)
    volume = np.diff(read["water_total"], prepend=0)
    truth = run.balance()
    assert heat(volume, read["supply_temp"], read["return_temp"]) == pytest.approx(truth.heat, rel=tolerance)
    assert read["fuel_total"][-1] * run.boiler.fuel.hhv == pytest.approx(truth.fuel, rel=1e-4)
    assert read["starts_total"][-1] == truth.starts > 5
    assert read["burner_on"].sum() * interval == pytest.approx(truth.burner_seconds, rel=0.005)


def test_a_flow_transmitter_weights_too_where_plain_means_are_far_off(tmp_path):
    run = simulate(piped_to=Building(pump_overrun=30), duration=3 * 3600)
    transmitter = FLOW_TRANSMITTER | {"range": ["0 L/s", "4 L/s"]}
    config = bench(tmp_path, run.channels, water_total=None, water_flow=transmitter, **HEAT_ONLY)
    read, _ = logged(config, 3 * 3600, 1800)
    volume, truth = read["water_flow"] * 1800, run.balance().heat
    assert heat(volume, read["supply_temp"], read["return_temp"]) == pytest.approx(truth, rel=0.005)
    plain = (run.channels[name].reshape(-1, 1800).mean(axis=1) - 273.15 for name in ("supply_temp", "return_temp"))
    assert heat(volume, *plain) < 0.95 * truth


@pytest.mark.parametrize("meter", ["water_total", "water_flow"])
def test_water_temperatures_count_in_proportion_to_the_flow(tmp_path, meter):
    """The pump never stops here, so leaving out the seconds without flow is not enough."""
    flow = np.repeat([1e-3, 3e-3], 300)
    signals = {name: 273.15 + np.repeat(celsius, 300) for name, celsius in WATER_STEPS.items()}
    signals = simulate(duration=600).channels | signals | {"water_flow": flow, "water_total": flow.cumsum()}
    transmitter = {"water_total": None, "water_flow": FLOW_TRANSMITTER | {"range": ["0 L/s", "4 L/s"]}}
    read, _ = logged(bench(tmp_path, signals, **(transmitter if meter == "water_flow" else {})), 600, 600)
    assert read["supply_temp"] == pytest.approx((1 * 60 + 3 * 80) / 4, abs=0.1)
    assert read["return_temp"] == pytest.approx((1 * 50 + 3 * 30) / 4, abs=0.1)
    assert read["flue_temp"] == pytest.approx((100 + 120) / 2, abs=0.1)


def test_each_boiler_of_a_plant_has_its_own_starts_and_is_weighted_by_its_own_meter(tmp_path):
    text = """
    boilers = { B1 = {}, B2 = {} }
    [node.sensors]
    water_total = { type = "turbine", pin = 2, per = "0.01 L" }
    "B1.water_total" = { type = "turbine", pin = 3, per = "0.01 L" }
    "B1.supply_temp" = { type = "pt100", pin = 17 }
    "B2.supply_temp" = { type = "pt100", pin = 20 }
    "B2.burner_on" = { type = "contact", pin = 4 }
    "B2.lockout" = { type = "contact", pin = 5 }
    """
    temp, on = 273.15 + np.repeat([60, 80], 300), np.repeat([0, 1], 300)
    signals = {"B1.supply_temp": temp, "B2.supply_temp": temp, "B2.burner_on": on, "B2.lockout": 1 - on}
    signals |= {"water_total": (1e-3 + 2e-3 * on).cumsum(), "B1.water_total": (3e-3 - 2e-3 * on).cumsum()}
    sensors = read_wiring(parse_boiler_file(text, tmp_path / "plant.toml")).sampler_settings()
    read, _ = logged(write_trace(tmp_path / "trace", sensors, signals, 1), 600, 600)
    assert (read["B1.supply_temp"][0], read["B2.supply_temp"][0]) == pytest.approx((65, 75), abs=0.1)
    assert {name: values[0] for name, values in read.items() if "starts" in name} == {"B2.starts_total": 1}


def test_a_fault_in_one_second_marks_that_interval_and_that_channel_only(tmp_path):
    signals = simulate(duration=60).channels
    signals["supply_temp"][12], signals["flue_temp"][25], signals["o2"][45] = chips.SHORTED, np.nan, np.nan
    _, kinds = logged(bench(tmp_path, signals), 50, 10)
    assert {name: codes for name, codes in kinds.items() if any(codes)} == {
        "supply_temp": [0, faults.SHORT, 0, 0, 0],
        "flue_temp": [0, 0, faults.OPEN, 0, 0],
        "o2": [0, 0, 0, 0, faults.OPEN],
    }


def test_a_stall_loses_no_pulse_and_makes_no_wrong_number(tmp_path):
    run = simulate(duration=60)
    read, kinds = logged(bench(tmp_path, run.channels), 40, 10, stalls=range(12, 18))
    assert not any(any(codes) for codes in kinds.values())
    assert read["water_total"][-1] == pytest.approx(run.channels["water_total"][39], abs=2e-5)
    assert read["supply_temp"] + 273.15 == pytest.approx(run.table(10)["supply_temp"][:4].to_numpy(), abs=0.25)


@pytest.mark.parametrize(
    ("channel", "sensor", "value", "within"),
    [
        ("o2", {"signal": ["4 mA", "20 mA"], "shunt": "150 ohm", "range": ["0 %", "25 %"]}, 0.0512, 1e-4),
        ("flue_draft", {"signal": ["0 V", "10 V"], "divider": 4, "range": ["-50 Pa", "50 Pa"]}, -12.5, 0.05),
        ("steam_pressure", {"signal": ["0.5 V", "4.5 V"], "divider": 1.5, "range": ["0 bar", "16 bar"]}, 7e5, 700),
        ("gas_temp", {"signal": ["0 V", "3 V"], "range": ["212 degF", "-40 degF"]}, 263.15, 0.05),
    ],
)
def test_analogue_inputs_are_scaled(tmp_path, channel, sensor, value, within):
    signals = simulate(duration=20).channels | {channel: np.full(20, value)}
    read, _ = logged(bench(tmp_path, signals, **{channel: {"type": "analog", "pin": 27, **sensor}}), 10, 10)
    assert read[channel][0] + 273.15 * channel.endswith("temp") == pytest.approx(value, abs=within)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(-20_000, 200_000), st.integers(0, 4000)), min_size=1, max_size=40))
def test_the_mean_is_exact_and_stays_within_small_integers(samples):
    class Sensor:
        fault = 0

    mean, row = _Mean(Sensor, 10), ([0], [0])
    for value, flow in samples * 90:
        Sensor.read = lambda value=value: value
        assert abs(mean._remainder + flow * (value - mean._mean)) < 2**30
        mean.sample(flow)
    mean.close(*row, 0)
    values, flows = np.array(samples).T
    assert abs(row[0][0] * 10 - np.average(values, weights=flows if flows.any() else None)) <= 5 + 1e-6


def test_in_micropython_it_reads_the_model_and_its_heap_stays_flat(tmp_path):
    run = simulate(piped_to=Building(outdoor=[260.0]), duration=3600)
    config = bench(tmp_path, run.channels, outdoor_temp={"type": "ds18b20", "pin": 5})
    with micropython_environment() as environment:
        command = [*micropython_command(), sampling.__file__, "3600", "300"]
        printed = subprocess.check_output(command, input=json.dumps(config), env=environment, text=True)
    values, codes, heap = (np.array(part) for part in zip(*map(json.loads, printed.splitlines()), strict=True))
    assert not codes.any()
    truth = run.table(300)
    for column, within in enumerate((0.015, 0.015, 0.06, 0.06, 0.06)):
        sensor = config["sensors"]["inputs"][column]
        read = values[:, column] * float(sensor["scale"]) + 273.15
        assert read == pytest.approx(truth[sensor["channel"]].to_numpy(), abs=within)
    assert heap[6:].max() <= heap[:6].max() + 256
