"""Logs of a wood boiler whose true losses are known: burned forwards from an excess of air, with CoolProp's gases."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.rating import rate
from boilerlog_analysis.render import to_json

MOISTURE = 0.2
HHV = 19.887e6 * (1 - MOISTURE)
ROOM = 20.0
UNITS = {
    "fuel_weight": "kg",
    "fuel_total": "kg",
    "co2": "%",
    "o2": "%",
    "co": "ppm",
    "nox": "ppm",
    "water_flow": "kg/s",
}
FUEL = '[fuel]\nkind = "wood"\nhhv = "19887 kJ/kg"\nbasis = "dry"\nmoisture = "20 %"\n'


@cache
def _enthalpy(gas, celsius):
    return PropsSI("Hmolar", "T", celsius + 273.15, "Dmolar", 1e-3, gas)


def oak_fire(excess_air, flue, carbon_to_co=0.002):
    """An analyser's readings, the stack loss efficiency, and the moles of dry gas and of CO per kg as fired."""
    carbon, hydrogen, oxygen = (
        1000 * (1 - MOISTURE) * np.array([0.5, 0.066, 0.429]) / [12.011, 1.008, 15.999]
    ).tolist()
    needed = carbon + hydrogen / 4 - oxygen / 2
    co = carbon * carbon_to_co
    gas = {"CO2": carbon - co, "CO": co, "O2": needed * excess_air + co / 2, "N2": needed * (1 + excess_air) * 3.773}
    dry, gas["Water"] = sum(gas.values()), hydrogen / 2 + 1000 * MOISTURE / 18.015
    sensible = sum(moles * (_enthalpy(name, flue) - _enthalpy(name, ROOM)) for name, moles in gas.items())
    efficiency = 1 - (sensible + 43_969 * gas["Water"] + 282_993 * co) / HHV
    readings = {"flue_temp": flue, "co2": 100 * gas["CO2"] / dry, "o2": 100 * gas["O2"] / dry, "co": 1e6 * co / dry}
    return readings, efficiency, dry, co


def steady_run(heat_input, minutes=120, excess_air=0.8, flue=160.0):
    """Columns with a row per minute, and the true stack loss efficiency."""
    readings, efficiency, *_ = oak_fire(excess_air, flue)
    return readings | {"fuel_weight": 300 - heat_input / HHV * 60 * np.arange(minutes + 1)}, efficiency


def write_log(path, columns, step=60):
    rows = np.array(np.broadcast_arrays(*columns.values()), dtype=float).T
    lines = (
        f"{datetime(2026, 1, 14, 8) + timedelta(seconds=step * index)},"
        + ",".join("" if v != v else f"{v:.6f}" for v in row)
        for index, row in enumerate(rows)
    )
    path.write_text("\n".join(["Time," + ",".join(columns), *lines]))


def rate_wood(folder, columns, test, boiler='rated_output = "100 kW"', method="btec-stack-loss"):
    write_log(folder / "log.csv", columns)
    channels = "".join(f'{name} = {{ column = "{name}", unit = "{UNITS.get(name, "degC")}" }}\n' for name in columns)
    text = f'[boiler]\n{boiler}\n{FUEL}[log]\nfile = "log.csv"\n[channels]\n{channels}'
    text += 'room_temp = { value = "20 degC" }\n'
    return to_json(rate(parse_boiler_file(f'{text}[test]\nmethod = "{method}"\n{test}', folder / "boiler.toml")))


def failed(result):
    return [check["code"] for check in result["checks"] if check["status"] == "fail"]
