"""What a season's JSON holds beside its keyed figures."""

from collections.abc import Sequence

from boilerlog_analysis.base.units import HOUR, KWH, ZERO_CELSIUS
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.season.bins import Bins
from boilerlog_analysis.season.variants import Variant
from boilerlog_analysis.season.what_if import Outcome
from boilerlog_analysis.season.year import Totals, Year


def _as_bought(fuel: Fuel | None, energy: float) -> dict[str, float | None]:
    return {
        "fuel_m3": energy / fuel.energy_per("m3") if fuel and fuel.state != "solid" else None,
        "fuel_kg": energy / fuel.hhv if fuel else None,
    }


def _totals(totals: Totals) -> dict[str, object]:
    efficiency = totals.efficiency
    return {
        "seasonal_efficiency_pct": None if efficiency is None else 100 * efficiency,
        "fuel_input_kwh": totals.fuel / KWH,
        "heat_output_kwh": totals.heat / KWH,
        "unmet_load_kwh": totals.unmet / KWH,
        "capacity_kw": totals.capacity / 1e3,
        "full_input_kw": totals.full_input / 1e3,
        **_as_bought(totals.burns, totals.fuel),
        "fuel_cost": totals.cost,
        "co2_kg": totals.co2,
    }


def _outcome(outcome: Outcome) -> dict[str, object]:
    return {
        "name": outcome.name,
        **_totals(outcome.after.totals),
        "fuel_saved_kwh": outcome.fuel_saved / KWH,
        "fuel_saved_pct": 100 * outcome.share_saved,
        "infiltration_saved_kwh": outcome.infiltration_saved / KWH,
        "money_saved": outcome.money_saved,
        "co2_saved_kg": outcome.co2_saved,
        "cost": outcome.cost,
        "payback_years": outcome.payback,
    }


def season_json(year: Year, bins: Bins, variants: Sequence[Variant], outcomes: Sequence[Outcome]) -> dict[str, object]:
    return {
        **_totals(year.totals),
        "boilers": [
            {
                "name": boiler.name,
                "fuel": boiler.fuel.kind if boiler.fuel else None,
                "capacity_kw": boiler.curve.capacity / 1e3,
                "heat_output_kwh": heat / KWH,
                "fuel_input_kwh": fuel / KWH,
                **_as_bought(boiler.fuel, fuel),
            }
            for boiler, heat, fuel in zip(year.boilers, year.heat_by_boiler, year.fuel_by_boiler, strict=True)
        ],
        "matrix": [
            {"oversizing": oversizing, "hot_water_kw": hot_water.power / 1e3, **_totals(totals)}
            for oversizing, hot_water, totals in variants
        ],
        "what_if": [_outcome(outcome) for outcome in outcomes],
        "bins": [
            {
                "outdoor_temp_c": temp - ZERO_CELSIUS,
                "hours": seconds / HOUR,
                "heat_output_kwh": heat / KWH,
                "fuel_input_kwh": fuel / KWH,
                "unmet_load_kwh": unmet / KWH,
            }
            for temp, seconds, heat, unmet, fuel in bins.rows()
        ],
    }
