import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.formulas import flue_gas as fg
from boilerlog_analysis.properties import steam_properties
from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import complete_fuel
from support.lab_runs import fahrenheit

METHANE = complete_fuel(FuelSettings(kind="natural-gas", composition={"methane": "100 %"}))
COAL = complete_fuel(FuelSettings(kind="coal"))
MOLES_OF_METHANE = 1 / 16.043e-3


@pytest.mark.parametrize(
    ("species", "fluid"),
    [("n2", "N2"), ("o2", "O2"), ("co2", "CO2"), ("h2o", "Water"), ("co", "CO"), ("so2", "SO2"), ("air", "Air")],
)
def test_enthalpies_are_those_of_coolprop(species, fluid):
    temps = np.array([350.0, 500.0, 800.0, 1100.0])
    expected = [PropsSI("Hmolar", "T", t, "Dmolar", 1e-3, fluid) for t in (298.15, *temps)]
    assert fg.molar_enthalpy(species, temps) == pytest.approx(np.subtract(expected[1:], expected[0]), rel=4e-3)


def test_methane_with_a_fifth_more_air_than_it_needs():
    # CH4 + 2.4 O2 + 9.056 N2 -> CO2 + 2 H2O + 0.4 O2 + 9.056 N2
    for reading in ({"o2": 0.4 / 10.456}, {"co2": 1 / 10.456}):
        gas = fg.flue_gas(METHANE, **reading)
        found = np.array([gas.co2, gas.water, gas.o2, gas.inert]) / MOLES_OF_METHANE
        assert found == pytest.approx([1, 2, 0.4, 9.056], rel=1e-3)
        assert gas.excess_air == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("kind", ["natural-gas", "oil-6", "wood", "coal"])
def test_what_goes_in_comes_out(kind):
    fuel, rng = complete_fuel(FuelSettings(kind=kind)), np.random.default_rng(1)
    o2, co, hydrocarbons = rng.uniform(0, [0.15, 0.01, 0.002], (200, 3)).T
    gas = fg.flue_gas(fuel, o2=o2, co=co, hydrocarbons=hydrocarbons, air_water=0.01, unburnt_carbon=0.01)
    grams = {"co2": 44.009, "co": 28.010, "hydrocarbons": 16.043, "o2": 31.998, "so2": 64.058, "water": 18.015}
    out = sum(getattr(gas, name) * mass for name, mass in grams.items()) + gas.inert * 28.014
    ash = fuel.analysis.ash * (1 - fuel.moisture)
    air = gas.air * (0.2095 * 31.998 + 0.7905 * 28.014 + 0.01 * 18.015)
    assert out + 1000 * (ash + 0.01) == pytest.approx(1000 + air, rel=1e-5)
    assert gas.o2 / gas.dry == pytest.approx(o2)
    again = fg.flue_gas(fuel, co2=gas.co2 / gas.dry, co=co, hydrocarbons=hydrocarbons, unburnt_carbon=0.01)
    assert again.excess_air == pytest.approx(gas.excess_air)


@pytest.mark.parametrize(("rise", "co2", "printed"), [(375, 12.5, 84.5), (455, 14.5, 83.9), (475, 12.5, 82.2)])
def test_oil_as_in_bnl_50853_table_14(rise, co2, printed):
    oil = complete_fuel(FuelSettings(kind="oil-2"))
    losses = fg.heat_losses(
        oil, fg.flue_gas(oil, co2=co2 / 100), flue_temp=fahrenheit(70 + rise), air_temp=fahrenheit(70)
    )
    assert 100 * (1 - losses.total) == pytest.approx(printed, abs=0.35)


def test_a_stack_at_room_temperature_loses_just_what_separates_the_heating_values():
    losses = fg.heat_losses(COAL, fg.flue_gas(COAL, o2=0.05), flue_temp=298.15, air_temp=298.15)
    assert losses.total == pytest.approx(1 - COAL.lhv / COAL.hhv, rel=1e-6)


def test_water_condenses_only_below_the_dew_point():
    # This gas is 17 % water, which is saturation at 56.5 °C.
    flue = np.array([303.15, 328.15, 331.15, 450.0])
    losses = fg.heat_losses(METHANE, fg.flue_gas(METHANE, o2=0.03), flue_temp=flue, air_temp=293.15, condensing=True)
    assert (losses.condensation < 0).tolist() == [True, True, False, False]
    assert 0.97 < 1 - losses.total[0] < 0.98


def test_readings_that_no_flame_gives_are_unknown():
    assert np.isnan(fg.flue_gas(COAL, o2=np.array([0.2095, 0.25, -0.01, np.nan])).dry).all()
    assert np.isnan(fg.flue_gas(METHANE, co2=np.array([0.0, 0.15])).dry).all()


def test_interpolated_steam_and_water_are_those_of_iapws_if97():
    rng = np.random.default_rng(2)
    pressure, excess = np.exp(rng.uniform(np.log(1e5), np.log(4e6), 60)), rng.uniform(0.1, 60, 60)
    boiling = PropsSI("T", "P", pressure, "Q", 0, "IF97::Water")

    def exact(name, value):
        return pytest.approx(PropsSI("H", "P", pressure, name, value, "IF97::Water"), abs=150)

    assert steam_properties.steam_enthalpy(pressure, boiling + excess) == exact("T", boiling + excess)
    assert steam_properties.feedwater_enthalpy(pressure, boiling - excess) == exact("T", boiling - excess)
    assert steam_properties.steam_enthalpy(pressure, boiling + 1, dryness=0.9) == exact("Q", 0.9)
    assert steam_properties.boiling_water_enthalpy(pressure) == exact("Q", 0)


def test_steam_with_a_blank_or_wild_reading_is_unknown():
    found = steam_properties.steam_enthalpy(
        np.array([1e6, np.nan, -5.0, 1e6, 1e6]), np.array([500, 500, 500, np.nan, 5e3])
    )
    assert np.isnan(found).tolist() == [False, True, True, True, True]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reading", [{"o2": 0.2095}, {"o2": np.inf}, {"o2": -np.inf}, {"co2": 0.0}, {"co2": np.inf}])
@pytest.mark.parametrize("kind", [float, np.atleast_1d])
def test_an_impossible_reading_is_nan_and_raises_no_warning(reading, kind):
    oil = complete_fuel(FuelSettings(kind="oil-2"))
    gas = fg.flue_gas(oil, **{name: kind(value) for name, value in reading.items()})
    assert np.isnan(fg.heat_losses(oil, gas, flue_temp=450.0, air_temp=293.0, condensing=True).total)
    assert np.isnan(fg.air_moisture(air_temp=kind(380.0), humidity=1.0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("flue_temp", "pressure"), [(np.inf, 1e5), (320.0, 0.0)])
def test_an_impossible_state_is_nan_too(flue_temp, pressure):
    gas, temps = fg.flue_gas(METHANE, o2=0.03), np.array([flue_temp])
    assert np.isnan(
        fg.heat_losses(METHANE, gas, flue_temp=temps, air_temp=293.0, condensing=True, pressure=pressure).total
    )
