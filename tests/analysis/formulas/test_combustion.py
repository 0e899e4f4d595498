from pathlib import Path

import numpy as np
import pytest

from boilerlog_analysis.base.units import to_si
from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.formulas import combustion, flue_gas
from boilerlog_analysis.formulas.combustion import make_fuel
from boilerlog_analysis.rating import rate
from boilerlog_analysis.rating.shared.analyser import flue_loss_by_row
from boilerlog_analysis.render import to_json
from support.bts_bench import gas_loss_as_printed, make_bench, oil_loss_as_printed
from support.refusals import refused

# Net stack temperature in °F, CO2 and steady-state efficiency in percent.
BNL_TABLE_14 = [
    (375, 12.5, 84.5),
    (450, 13.5, 83.5),
    (455, 14.5, 83.9),
    (455, 12.0, 82.4),
    (460, 13.5, 83.5),
    (478, 13.0, 82.6),
    (435, 12.5, 83.3),
    (405, 11.8, 83.5),
    (435, 13.0, 83.6),
    (475, 12.5, 82.2),
]
GAS = 'kind = "natural-gas"'
BNL_OIL = 'kind = "oil-2"\nhhv = "19500 Btu/lb"\ncarbon = "87 %"\nhydrogen = "13 %"'


def spot(fuel_keys, boiler="", **values):
    channels = "\n".join(f'{name} = {{ value = "{value}" }}' for name, value in values.items())
    text = f'[boiler]\n{boiler}\n[fuel]\n{fuel_keys}\n[channels]\n{channels}\n[test]\nmethod = "spot"'
    return to_json(rate(parse_boiler_file(text, Path("spot.toml"))))


@pytest.mark.parametrize(("net", "co2", "published"), BNL_TABLE_14)
def test_a_spot_reading_gives_bnl_table_14(net, co2, published):
    result = spot(BNL_OIL, flue_temp=f"{net + 70} degF", air_temp="70 degF", co2=f"{co2} %")
    assert result["combustion_efficiency_pct"] == pytest.approx(published, abs=0.3)


def test_the_oil_formula_takes_bnl_table_14_as_arrays():
    net, co2, published = np.array(BNL_TABLE_14).T
    loss = combustion.oil_flue_loss(
        carbon=0.87,
        hydrogen=0.13,
        hhv=45.357e6,
        flue_temp=to_si(net + 70, "degF"),
        air_temp=to_si(70.0, "degF"),
        co2=co2 / 100,
    )
    assert 100 * (1 - loss) == pytest.approx(published, abs=0.3)


@pytest.mark.parametrize(("flue", "air", "co2", "humidity"), [(120, 70, 10, 50), (400, 60, 6, 0), (650, 95, 11.5, 90)])
def test_the_si_formulas_are_the_printed_ones(flue, air, co2, humidity):
    reading = {"flue_temp": to_si(float(flue), "degF"), "air_temp": to_si(float(air), "degF"), "co2": co2 / 100}
    gas = combustion.gas_flue_loss(**reading, humidity=humidity / 100)
    oil = combustion.oil_flue_loss(carbon=0.87, hydrogen=0.128, hhv=19400 * 2326, **reading)
    assert 100 * gas == pytest.approx(gas_loss_as_printed(flue, air, co2, humidity))
    assert 100 * oil == pytest.approx(oil_loss_as_printed(flue, air, co2))


@pytest.mark.parametrize("kind", ["natural-gas", "oil-2", "oil-6"])
def test_the_standards_losses_agree_with_a_mass_balance(kind):
    o2, flue = np.meshgrid([0.02, 0.05, 0.08], [330.0, 430.0, 530.0])
    gas = flue_gas.flue_gas(make_fuel(kind), o2=o2, air_water=flue_gas.air_moisture(air_temp=294.0, humidity=0.5))
    balance = flue_gas.heat_losses(make_fuel(kind), gas, flue_temp=flue, air_temp=294.0).total
    assert combustion.flue_loss(make_fuel(kind), flue_temp=flue, air_temp=294.0, o2=o2) == pytest.approx(
        balance, abs=0.005
    )


@pytest.mark.parametrize("kind", ["natural-gas", "oil-2", "propane", "wood", "coal"])
def test_o2_and_co2_give_the_same_loss_and_fill_each_others_blanks(kind):
    o2 = np.array([0.03, 0.06, 0.09])
    co2 = combustion.co2_from_o2(o2=o2, ultimate_co2=combustion.ultimate_co2(make_fuel(kind)))
    blanked = {"o2": o2 * [np.nan, 1, 1], "co2": co2 * [1, np.nan, 1]}
    by_o2, by_co2, by_both = (
        combustion.flue_loss(make_fuel(kind), flue_temp=450.0, air_temp=293.0, **gases)
        for gases in ({"o2": o2}, {"co2": co2}, blanked)
    )
    assert by_co2 == pytest.approx(by_o2, abs=3e-4)
    assert by_both == pytest.approx(by_o2, abs=3e-4)


@pytest.mark.parametrize("kind", ["natural-gas", "oil-2", "wood"])
@pytest.mark.parametrize("gases", [{"o2": 0.21}, {"o2": -0.02}, {"co2": 0.0}, {"co2": 0.3}])
def test_a_reading_that_no_flame_gives_is_nan(kind, gases):
    assert np.isnan(combustion.flue_loss(make_fuel(kind), flue_temp=450.0, air_temp=293.0, **gases))


@pytest.mark.parametrize(
    ("keys", "expected"), [({"carbn": "87 %"}, ["[fuel] carbn", "carbon"]), ({"hhv": "45 kJ/kg"}, ["hhv", "oil-2"])]
)
def test_a_fuel_that_a_boiler_file_could_not_have_is_refused(keys, expected):
    with refused(*expected):
        make_fuel("oil-2", **keys)


def test_a_gas_unlike_the_pipelines_goes_by_a_mass_balance():
    blend = make_fuel("natural-gas", composition={"methane": "60 %", "hydrogen": "40 %"})
    assert [combustion.loss_method(gas) for gas in (make_fuel("natural-gas"), blend)] == ["gas", "balance"]


def test_the_loss_by_row_follows_the_readings():
    bench = make_bench()
    file, readings = bench.prepared()
    assert 100 * (1 - flue_loss_by_row(file, readings)[-1]) == pytest.approx(bench.combustion)


def test_a_spot_reading_of_methane_matches_its_stoichiometry():
    methane = f'{GAS}\ncomposition = {{ methane = "100 %" }}'
    result = spot(methane, flue_temp="140 degC", air_temp="20 degC", o2="3 %", co="60 ppm", humidity="0 %")
    # 8.547 moles of dry gas and 9.547 of air without excess; 2 moles of water in 11.98 are 16.9 kPa.
    assert result["excess_air_pct"] == pytest.approx(100 * 8.547 * 3 / 17.95 / 9.547, abs=0.1)
    assert result["dew_point_c"] == pytest.approx(56.5, abs=0.1)
    assert result["co_air_free_ppm"] == pytest.approx(60 * 21 / 18)
    assert result["siegert_loss_pct"] == pytest.approx(120 * (0.66 / 18 + 0.009))
    assert result["combustion_efficiency_lhv_pct"] == pytest.approx(100 - result["siegert_loss_pct"], abs=0.5)
    assert 0 < result["combustion_efficiency_u95_pct"] < 0.5
    assert result["thermal_efficiency_pct"] is None


def test_what_a_spot_reading_cannot_tell_is_null():
    result = spot('kind = "wood"', flue_temp="180 degC", room_temp="20 degC", o2="9 %")
    assert (result["siegert_loss_pct"], result["co_air_free_ppm"]) == (None, None)
    assert "Fuel moisture" in [entry["instrument"] for entry in result["uncertainty_budget"][:2]]


def test_a_condensing_boiler_earns_latent_heat_only_below_the_dew_point():
    def gain(flue):
        values = {"flue_temp": flue, "air_temp": "20 degC", "o2": "4 %"}
        wet, dry = (spot(GAS, boiler, **values)["combustion_efficiency_pct"] for boiler in ("condensing = true", ""))
        return wet - dry

    assert gain("60 degC") == 0
    assert 7 < gain("30 degC") < 9.9


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({"co": "500 ppm"}, "high-co"),
        ({"flue_temp": "45 degC"}, "flue-condenses"),
        ({"co2": "7 %"}, "gases-disagree"),
        ({"flue_temp": "10 degC"}, "impossible-efficiency"),
    ],
)
def test_a_spot_reading_says_what_is_amiss(values, code):
    usual = {"flue_temp": "150 degC", "air_temp": "20 degC", "o2": "4 %"}
    assert spot(GAS, **usual)["findings"] == []
    assert code in [finding["code"] for finding in spot(GAS, **usual | values)["findings"]]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, ["[channels]", "o2", "co2"]),
        ({"o2": "21 %"}, ["[channels] o2", "21 %"]),
        ({"o2": "20.8 %"}, ["[channels] o2", "heat"]),
        ({"co2": "14 %"}, ["[channels] co2", "14 %"]),
        ({"o2": "4 %", "humidity": "140 %"}, ["[channels] humidity"]),
    ],
)
def test_a_spot_reading_that_cannot_be_is_refused(values, expected):
    with refused(*expected):
        spot(GAS, flue_temp="150 degC", air_temp="20 degC", **values)
