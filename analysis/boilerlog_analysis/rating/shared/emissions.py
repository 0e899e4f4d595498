"""CO, NOx, organic gases and particulates of any test: at a reference O2, and per unit of the fuel's heat."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import PERCENT, PPM, Measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import uncertainty
from boilerlog_analysis.formulas import emissions as formulas
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.rating.common_keys import EmissionSettings
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.analyser import o2_and_co2
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Cell, Chapter, Figure, Figures, Paragraph, Phrase, Table

PER_VOLUME, PER_KWH, PER_MMBTU = (Measure(unit, unit) for unit in ("mg/m³", "mg/kWh", "lb/MMBtu"))
POLLUTANTS = {
    "particulates": "Particulates",
    "co": "CO",
    "nox": "NOx as NO2",
    "hydrocarbons": "OGC as carbon",
}
_MOLAR_MASSES = {"co": 28.01e-3, "nox": 46.01e-3, "hydrocarbons": 12.011e-3}
_TABLE_19_2 = {"natural-gas": 8710, "propane": 8710, "oil": 9190, "wood": 9240, "coal": 9780}
"""F_d in scf/MMBtu. Only those of the gases could be checked against a source."""
_TABLE_ACCURACY = 0.03
_SCALE = 1e12
"""In kg/J an emission is so small that a budget would drop every effect as negligible."""
_MOST_O2 = 0.195
"""With more O2 than this there is no flame, and the correction would only magnify the analyser's noise."""


class Emission(NamedTuple):
    """A rate, a concentration or the like, in SI. NaN is not known."""

    value: float = math.nan
    u95: float = math.nan

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    def times(self, factor: float, accuracy: float = 0.0) -> "Emission":
        """Multiplied by a factor that has this relative 95 % limit."""
        return Emission(self.value * factor, factor * math.hypot(self.u95, self.value * accuracy))


class FlueEmissions(NamedTuple):
    """The pollutants that a run has measured, by channel."""

    corrected: dict[str, Emission]
    """In kg/m3 of dry gas at the reference O2."""
    per_input: dict[str, Emission]
    """In kg/J of higher heating value."""
    reference_o2: float
    f_factor: float
    f_source: str


def _f_factor(fuel: Fuel, settings: EmissionSettings) -> tuple[float, float, str]:
    """F_d in m3/J at 0 °C, the share by which it may be wrong, and where it comes from."""
    if settings.f_factor:
        return settings.f_factor * 273.15 / 293.15, 0.0, "is as stated"
    if "analysis" not in fuel.assumed:
        return formulas.f_factor(fuel), 0.0, "follows from the fuel's analysis"
    source = "is that of Method 19 table 19-2"
    if fuel.state != "gas" and fuel.kind != "propane":
        source += ", which could not be checked against its text; f_factor under [test.emissions] overrides it"
    return _TABLE_19_2[fuel.kind.rstrip("-23456")] * formulas.SCF_PER_MMBTU, _TABLE_ACCURACY, source


def flue_emissions(
    file: BoilerFile,
    readings: Readings,
    settings: EmissionSettings,
    burned: Array | None = None,
    air_o2: float = formulas.O2_IN_AIR,
) -> FlueEmissions:
    """The means of each reading's own corrected value, weighted by the fuel that was `burned` in each interval."""
    present = [name for name in POLLUTANTS if name in readings] if readings.first_of("o2", "co2") else []
    usual = 0.1 if file.fuel_is_solid else 0.03
    reference = usual if settings.reference_o2 is None else settings.reference_o2
    f_factor, f_accuracy, f_source = _f_factor(file.fuel, settings)

    def mean(values: Array) -> float:
        return runs.mean(readings, values, burned) if len(readings) > 1 else float(values[0])

    def evaluate(file: BoilerFile, moved: Readings) -> dict[str, float]:
        o2, f_factor, means = o2_and_co2(file.fuel, moved)[0], _f_factor(file.fuel, settings)[0], {}
        for name in present:
            per_unit = _MOLAR_MASSES[name] / formulas.MOLAR_VOLUME if name in _MOLAR_MASSES else 1.0
            # An analyser's zero drifts a little below nothing.
            found = np.where(o2 < _MOST_O2, np.maximum(moved[name], 0.0) * per_unit, np.nan)
            corrected = formulas.at_reference_o2(concentration=found, o2=o2, reference_o2=reference, air_o2=air_o2)
            means[name] = mean(np.asarray(corrected))
            means[f"{name} rate"] = mean(
                np.asarray(formulas.emission_rate(concentration=found, o2=o2, f_factor=f_factor))
            )
        return {name: value * _SCALE for name, value in means.items()}

    values = evaluate(file, readings) if present else {}
    budgets = uncertainty.budgets(evaluate, file, readings) if present else {}
    found = {name: Emission(value, budgets[name].u95).times(1 / _SCALE) for name, value in values.items()}
    known = [name for name in present if found[name].known]
    per_input = {name: found[f"{name} rate"].times(1.0, f_accuracy) for name in known}
    return FlueEmissions({name: found[name] for name in known}, per_input, reference, f_factor, f_source)


def run_emissions(log: RunLog, settings: EmissionSettings, air_o2: float = formulas.O2_IN_AIR) -> FlueEmissions:
    return flue_emissions(log.file, log.readings, settings, log.fuel_weights if log.fuel else None, air_o2)


def with_particulates(found: FlueEmissions, per_input: Emission) -> FlueEmissions:
    """With particulates that were measured per unit of fuel, as in a dilution tunnel, and not in the flue."""
    if not per_input.known:
        return found
    gas = float(formulas.emission_rate(concentration=1.0, o2=found.reference_o2, f_factor=found.f_factor))
    corrected = found.corrected | {"particulates": per_input.times(1 / gas, _TABLE_ACCURACY)}
    return found._replace(corrected=corrected, per_input=found.per_input | {"particulates": per_input})


def _forms(found: FlueEmissions, name: str) -> dict[str, tuple[Emission, Measure]]:
    """Each form in which a pollutant is stated, by the ending of its JSON key."""
    corrected, per_input = found.corrected[name], found.per_input[name]
    by_volume = corrected.times(formulas.MOLAR_VOLUME / _MOLAR_MASSES.get(name, math.nan))
    return {
        "corrected_ppm": (by_volume, PPM),
        "corrected_mg_per_m3": (corrected, PER_VOLUME),
        "mg_per_kwh": (per_input, PER_KWH),
        "lb_per_mmbtu": (per_input, PER_MMBTU),
    }


def _figures(found: FlueEmissions) -> list[Figure]:
    lines = [
        Figure(
            f"{POLLUTANTS[name]}, {'at the reference O2' if 'corrected' in ending else 'per unit of fuel'}",
            each.value,
            measure,
            f"{name}_{ending}",
            u95=each.u95,
        )
        for name in found.corrected
        for ending, (each, measure) in _forms(found, name).items()
        if each.known
    ]
    return [Figure("Reference O2", found.reference_o2, PERCENT, "reference_o2_pct"), *lines]


def _table(by_run: Mapping[str, FlueEmissions], reference_o2: float) -> Table:
    rows: list[list[Cell]] = []
    for run, found in by_run.items():
        for name, (value, u95) in found.per_input.items():
            cells = [Amount(each.value, measure) for each, measure in _forms(found, name).values()]
            rows.append([run, POLLUTANTS[name], *cells, Amount(u95 / value if value else None, Measure("%", "%", 0))])
    corrected = Phrase("At {} O2", Amount(reference_o2, PERCENT))
    return Table(["Run", "Pollutant", corrected, corrected, "Of fuel", "Of fuel", "±"], rows)


def emission_chapters(by_run: Mapping[str, FlueEmissions], leading: str | None = "") -> list[Chapter]:
    """A table if there are several runs, and the figures of the leading run, which also go into the JSON."""
    found = next((found for found in by_run.values() if found.corrected), None)
    if found is None:
        return []
    blocks: list[Block] = [_table(by_run, found.reference_o2)] if len(by_run) > 1 or leading is None else []
    if leading is not None and by_run[leading].corrected:
        blocks.append(Figures(_figures(by_run[leading]), leading))
    words = Phrase(
        "Concentrations are of the dry gas at 0 °C and 1013 hPa, weighted by the fuel burned. Rates are per unit of "
        "the fuel's higher heating value, by the F factor of EPA Method 19: E = C × F_d × 20.9 / (20.9 − O2). "
        "Here F_d is {} scf/MMBtu, which {}. This report claims no conformance to Method 19.",
        round(found.f_factor / formulas.SCF_PER_MMBTU),
        found.f_source,
    )
    return [Chapter("Emissions in the flue gas", [*blocks, Paragraph(words)], detail=leading is not None)]
