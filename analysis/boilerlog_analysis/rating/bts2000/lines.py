"""Each calculated line of a rating, with its clause, its formula and the values put in."""

from collections.abc import Mapping

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import PERCENT_FINE, POWER, SMALL_ENERGY, SPECIFIC_ENERGY, TEMPERATURE, Measure
from boilerlog_analysis.base.units import STANDARD_PRESSURE
from boilerlog_analysis.formulas import bts2000 as formulas
from boilerlog_analysis.properties import water
from boilerlog_analysis.rating.bts2000.calculation import Rating
from boilerlog_analysis.rating.bts2000.conditions import DRAFT, OIL_RATE, draft_kind, oil_rate
from boilerlog_analysis.rating.bts2000.settings import Bench
from boilerlog_analysis.rating.bts2000.worksheet import GAS_FORMULAS, Worksheet, add_losses, fuel_symbols
from boilerlog_analysis.rating.shared.runs import channel_mean
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount

HOURS = Measure("h", "h", 3)
MERCURY = Measure("kPa", "inHg", 2)
WATER_MASS = Measure("kg", "lb", 2)
SPECIFIC_HEAT = Measure("kJ/(kg·K)", "Btu/(lb·°F)", 4)
HEAT_RELEASE = Measure("kW/m³", "Btu/(h·ft³)", 0)
FACTOR = measures.labelled("", 4)
_DIFFERENCE = measures.TEMPERATURE_DIFFERENCE
_LATENT_HEAT = SPECIFIC_ENERGY._replace(decimals=1)
_MEAN = "mean over the test"


def fuel_measure(bench: Bench, unit: str) -> Measure:
    volume = Measure("m³", "ft³", 2) if bench.file.fuel.state == "gas" else Measure("L", "gal", 2)
    return {"m3": volume, "kg": Measure("kg", "lb", 2), "J": SMALL_ENERGY}[unit]


class Lines(Worksheet):
    """By name. A line that the test does not have is absent."""

    def __init__(self, bench: Bench, readings: Readings, rating: Rating, u95: Mapping[str, float]) -> None:
        super().__init__(u95)
        self.bench, self.readings, self.rating = bench, readings, rating
        self.add("duration", "t_T", rating.duration, HOURS, key="duration_h", note="from the first reading to the last")
        self._measured()
        self._draft_loss()
        self._heat_release()
        if bench.fuel_meter:
            self._firing()
        self._losses()
        if bench.thermal:
            if bench.steam:
                self._steam()
            else:
                self._water()
            self._efficiencies()

    def _channel(self, channel: str, symbol: str, measure: Measure, key: str | None = None) -> None:
        note = "as given" if self.readings.provider(channel) in self.readings.constants else _MEAN
        self.add(channel, symbol, channel_mean(self.readings, channel), measure, key=key, note=note)

    def _measured(self) -> None:
        self._channel("barometer", "P_B", MERCURY)
        self._channel("steam_pressure", "P_S", MERCURY)
        self._channel("flue_temp", "T_F", TEMPERATURE, "flue_temp_c")
        self._channel("air_temp", "T_A", TEMPERATURE)
        self._channel("room_temp", "T_r", TEMPERATURE)
        self._channel("co", "CO", measures.PPM, "co_ppm")
        self._channel("return_temp", "T_IN", TEMPERATURE)
        self._channel("steam_temp" if self.bench.steam else "supply_temp", "T_OUT", TEMPERATURE)
        self._channel("flue_draft", "D_F", DRAFT)
        self._channel("firebox_draft", "D_OF", DRAFT)
        net = self.rating.flue.temp - channel_mean(self.readings, "room_temp")
        self.add("net_flue_temp", "T_net", net, _DIFFERENCE, "3", "T_F − T_r")

    def _draft_loss(self) -> None:
        if draft_kind(self.bench, self.readings) not in ("natural", "atmospheric"):
            return
        flue, firebox = channel_mean(self.readings, "flue_draft"), channel_mean(self.readings, "firebox_draft")
        # A natural draft sucks, so a gauge that reads it as negative shows pressure.
        loss, formula = (firebox - flue, "D_OF − D_F") if flue < 0 else (flue - firebox, "D_F − D_OF")
        self.add("draft_loss", "D_L", loss, DRAFT, "11.1.16", formula, key="draft_loss_pa")

    def _heat_release(self) -> None:
        volume, rated = self.bench.settings.firebox_volume, self.bench.file.boiler.rated_input
        if volume and rated:
            self.symbols |= {"Q_rated": Amount(rated, POWER), "V": Amount(volume, measures.GAS_VOLUME)}
            key = "heat_release_kw_per_m3"
            self.add("heat_release", "q", rated / volume, HEAT_RELEASE, "3", "Q_rated / V", key=key)

    def _correction(self) -> None:
        fuel, readings = self.bench.file.fuel, self.readings
        reference = fuel.reference
        temp = channel_mean(readings, "gas_temp", reference.temp)
        pressure = channel_mean(readings, "barometer", STANDARD_PRESSURE) + channel_mean(readings, "gas_pressure", 0.0)
        absolute = Measure("K", "°R", 1)
        self.symbols |= {
            "P_g": Amount(pressure, MERCURY),
            "P_std": Amount(reference.pressure, MERCURY),
            "P_wv": Amount(water.saturation_pressure(temp), MERCURY),
            "P_wvs": Amount(water.saturation_pressure(reference.temp), MERCURY),
            "T_g": Amount(temp, absolute),
            "T_std": Amount(reference.temp, absolute),
        }
        metered = "(P_g − P_wv)" if fuel.wet_meter else "P_g"
        standard = "(P_std − P_wvs)" if reference.saturated else "P_std"
        formula, note = f"{metered} × T_std / ({standard} × T_g)", ""
        if not readings.first_of("gas_temp", "gas_pressure", "barometer"):
            formula, note = "", "the meter's volume counts as corrected"
        correction = self.rating.firing.correction
        self.add(
            "correction", "C_S", correction, FACTOR, "BTS-2000 appendix A", formula, key="gas_correction", note=note
        )

    def _firing(self) -> None:
        bench, firing = self.bench, self.rating.firing
        fuel = bench.file.fuel
        gas_volume = fuel.state == "gas" and firing.unit == "m3"
        symbol = "W_V" if gas_volume else "W_F"
        self.add("fuel", symbol, firing.amount, fuel_measure(bench, firing.unit), note="as metered")
        by_volume = measures.GAS_HEATING_VALUE if gas_volume else Measure("MJ/L", "Btu/gal")
        self.symbols["HHV"] = Amount(firing.hhv, by_volume if firing.unit == "m3" else SPECIFIC_ENERGY)
        if gas_volume:
            self._correction()
        heat = "W_F" if firing.unit == "J" else f"{symbol}{' × C_S' if gas_volume else ''} × HHV"
        clause = "11.1.3.1" if bench.oil else "11.1.3.2"
        self.add("total_input", "E_IN", firing.heat_input * self.rating.duration, SMALL_ENERGY, clause, heat)
        self.add("heat_input", "Q_IN", firing.heat_input, POWER, clause, f"{heat} / t_T", key="heat_input_kw")
        if bench.oil:
            self.symbols["HHV_vol"] = Amount(fuel.energy_per("m3"), by_volume)
            self.add("firing_rate", "R_F", oil_rate(bench, firing.heat_input), OIL_RATE, "", "Q_IN / HHV_vol")
        elif gas_volume:
            rate = firing.amount * firing.correction / self.rating.duration
            self.add("firing_rate", "R_F", rate, measures.GAS_FLOW, "", "W_V × C_S / t_T")

    def _losses(self) -> None:
        fuel, flue, readings = self.bench.file.fuel, self.rating.flue, self.readings
        self.symbols |= fuel_symbols(fuel, flue.o2, flue.co2, flue.co, flue.humidity)
        for gas, value in (("co2", flue.co2), ("o2", flue.o2)):
            if gas in readings:
                self._channel(gas, gas.upper(), PERCENT_FINE, f"{gas}_pct")
            else:
                self.add(gas, gas.upper(), value, PERCENT_FINE, "11.1.4", GAS_FORMULAS[gas], key=f"{gas}_pct")
        add_losses(self, fuel, flue.dry_loss, flue.moisture_loss)
        clause, formula = "11.1.14", "100 % − L_f"
        if self.bench.file.boiler.condensing:
            self.add("flue_condensate", "M_C", flue.condensate / self.rating.duration, measures.MASS_FLOW, note=_MEAN)
            gain, drain = "1053.3 Btu/lb × M_C / Q_IN", "L_G × (1 − 0.45) Btu/(lb·°F) × (T_F − T_A) / 1053.3 Btu/lb"
            self.add("latent_gain", "L_G", flue.latent_gain, PERCENT_FINE, "11.1.17", gain, key="latent_gain_pct")
            self.add("drain_loss", "L_C", flue.drain_loss, PERCENT_FINE, "11.1.18", drain, key="condensate_loss_pct")
            clause, formula = "11.1.19", "100 % − (L_f − L_G + L_C)"
        self._efficiency("combustion_efficiency", "Effy_SS", clause, formula)
        self._efficiency("combustion_efficiency_lhv", "Effy_SS_LHV", "", "Effy_SS × HHV / LHV")

    def _efficiency(self, name: str, symbol: str, clause: str, formula: str) -> None:
        self.add(name, symbol, getattr(self.rating, name), PERCENT_FINE, clause, formula, key=f"{name}_pct")

    def _liquid(self, clause: str, formula: str) -> None:
        output = self.rating.output
        self.symbols["C_p"] = Amount(output.specific_heat, SPECIFIC_HEAT)
        self.add("total_liquid", "E_S", output.liquid * self.rating.duration, SMALL_ENERGY, clause, formula)

    def _water(self) -> None:
        output, weighted = self.rating.output, "mean over the water heated"
        self.add("return_temp", "T_IN", output.inlet_temp, TEMPERATURE, note=weighted)
        self.add("supply_temp", "T_OUT", output.boiler_temp, TEMPERATURE, note=weighted)
        self.add("rise", "ΔT", output.boiler_temp - output.inlet_temp, _DIFFERENCE, "", "T_OUT − T_IN")
        self.add("water", "W", output.weighed, WATER_MASS, note="water heated")
        self._liquid("11.1.11.3", "W × C_p × (T_OUT − T_IN)")
        self.add("total_output", "E_OUT", output.gross * self.rating.duration, SMALL_ENERGY, "11.1.12.2", "E_S")

    def _steam(self) -> None:
        output, duration, condensed = self.rating.output, self.rating.duration, self.bench.weighs_condensate
        case, fed, dry = ("1", "(W_C + W_S)", "W_C") if condensed else ("2", "W", "(W − W_S)")
        self.add("pressure", "P_SAT", output.pressure, MERCURY, "11.1.2", "P_B + P_S")
        self.add("boiling", "T_SAT", output.boiler_temp, TEMPERATURE, "11.1.7", "IAPWS-IF97 at P_SAT")
        latent_heat = float(formulas.latent_heat(pressure=output.pressure))
        self.add("latent_heat", "h_fg", latent_heat, _LATENT_HEAT, "11.1.8", "IAPWS-IF97 at P_SAT")
        self.add("rise", "ΔT", output.boiler_temp - output.inlet_temp, _DIFFERENCE, "", "T_SAT − T_IN")
        note = "steam condensed" if condensed else "water fed"
        self.add("water", "W_C" if condensed else "W", output.weighed, WATER_MASS, note=note)
        self.add("separator", "W_S", output.separated, WATER_MASS, note="as weighed")
        self.add(
            "moisture", "M", output.moisture, PERCENT_FINE, f"11.1.9.{case}", f"W_S / {fed}", key="steam_moisture_pct"
        )
        self.add("total_latent", "E_L", output.latent * duration, SMALL_ENERGY, f"11.1.10.{case}", f"h_fg × {dry}")
        self._liquid(f"11.1.11.{case}", f"{fed} × C_p × (T_SAT − T_IN)")
        formula = "E_L + E_S"
        if "steam_temp" in self.readings:
            gain = f"{dry} × (enthalpy at P_SAT and T_OUT − that of saturated steam)"
            self.add("total_superheat", "E_SH", output.superheat * duration, SMALL_ENERGY, "7.3", gain)
            formula += " + E_SH"
        self.add("total_output", "E_OUT", output.gross * duration, SMALL_ENERGY, "11.1.12.1", formula)

    def _efficiencies(self) -> None:
        rating = self.rating
        self.add("heat_output", "Q_OUT", rating.output.gross, POWER, "11.1.12", "E_OUT / t_T", key="heat_output_kw")
        self._efficiency("thermal_efficiency", "Effy_T", "11.1.13", "Q_OUT / Q_IN")
        self._efficiency("thermal_efficiency_lhv", "Effy_T_LHV", "", "Effy_T × HHV / LHV")
        self._efficiency("unaccounted_loss", "L_U", "11.1.15", "Effy_SS − Effy_T")
        if self.bench.file.boiler.outdoor:
            hot = "T_SAT" if self.bench.steam else "T_OUT"
            self._efficiency(
                "outdoor_efficiency", "Effy_TO", "11.1.20", f"Effy_SS − L_U × ({hot} − 42 °F) / ({hot} − T_A)"
            )
            output = rating.outdoor_output
            self.add("outdoor_output", "Q_OUTO", output, POWER, "11.1.21", "Q_IN × Effy_TO", key="outdoor_output_kw")
