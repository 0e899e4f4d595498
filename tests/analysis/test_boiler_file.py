from datetime import UTC, datetime
from pathlib import Path

import pytest

from boilerlog_analysis.boiler_file import load_boiler_file, parse_boiler_file
from boilerlog_analysis.errors import InputError
from support.refusals import refused

BTU_PER_LB = 2326.0
GAS = '[fuel]\nkind = "natural-gas"\n'


def parse(text):
    return parse_boiler_file(text, Path("b.toml"))


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        ('[boiler]\nrated_imput = "5 kW"', "[boiler] rated_imput", "rated_input"),
        ('[boiler]\nrated_input = "-5 kW"', "[boiler] rated_input", "greater than"),
        ("[boiler]\nrated_input = 500", "[boiler] rated_input", "kW"),
        ('[boiler]\nmedium = "oil"', "[boiler] medium", "steam"),
        ("[boilr]", "[boilr]", "boiler"),
        ('name = "x"', "name", "below the [section]"),
        ("[fuel]", "[fuel] kind", "Add kind"),
        ('[fuel]\nkind = "natural gas"', "[fuel] kind", "natural-gas"),
        (GAS + 'hhv = "39 kJ/m3"', "[fuel] hhv", "unit"),
        (GAS + 'hhv = "0 MJ/m3"', "[fuel] hhv", "unit"),
        (GAS + 'hhv = "35 MJ/m3"\nlhv = "39 MJ/m3"', "[fuel] lhv", "Check both"),
        (GAS + 'reference = { tmp = "0 degC" }', "[fuel] reference.tmp", "temp"),
        (GAS + 'composition = { methane = "50 %" }', "[fuel] composition", "100 %"),
        (GAS + 'price = "1.20/therm"', "[fuel] price", "USD"),
        ('[fuel]\nkind = "oil-2"\ncarbon = "87 %"\nhydrogen = "31 %"', "[fuel] carbon", "dry fuel"),
        ('[log]\ntimezone = "Europe/Berlim"', "[log] timezone", "Europe/Berlin"),
        ('[log]\ntimezone = "../../etc/passwd"', "[log] timezone", ""),
        ('[channels]\nsuply_temp = { value = "5 K" }', "[channels] suply_temp", "supply_temp"),
        ('[channels]\nflue_temp = { column = "F", unit = "psi" }', "[channels] flue_temp", "degC"),
        ('[channels]\nflue_temp = { column = "F" }', "[channels] flue_temp", "unit ="),
        ('[channels]\nflue_temp = "F"', "[channels.flue_temp]", "braces"),
        ('[channels]\nflue_temp = { colum = "F" }', "[channels.flue_temp] colum", "column"),
        ('[log]\nfile = "C:\\logs\\a.csv"', "line 2", "forward slashes"),
        ("[boiler]\nname = “B”", "line 2", "curly"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_a_remedy(text, place, remedy):
    with pytest.raises(InputError) as refusal:
        parse(text)
    assert (refusal.value.file, refusal.value.place) == (Path("b.toml"), place)
    assert remedy in refusal.value.remedy


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    path = tmp_path / "b.toml"
    path.write_bytes('[boiler]\r\nname = "Süd"\r\n[channels]\r\nair_temp = { value = "20 °C" }'.encode(encoding))
    file = load_boiler_file(path)
    assert (file.name, file.channels["air_temp"].value.value) == ("Süd", 293.15)


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "b.toml").write_text("#" * 1_000_001)
    with refused(None, "1 MB", file="b.toml"):
        load_boiler_file(tmp_path / "b.toml")


def test_methane_has_the_heating_values_of_iso_6976():
    fuel = parse(GAS + 'composition = { methane = "100 %" }\nreference = { temp = "0 degC" }').fuel
    # Ideal gas, burned at 25 °C and metered at 0 °C.
    assert fuel.energy_per("m3") == pytest.approx(39.735e6, rel=2e-4)
    assert fuel.lhv / fuel.hhv == pytest.approx(802.69 / 890.63, rel=2e-4)


def test_a_dry_heating_value_is_brought_to_the_fuel_as_fired():
    fuel = parse('[fuel]\nkind = "wood"\nhhv = "20 MJ/kg"\nbasis = "dry"\nmoisture = "25 %"\nhydrogen = "6 %"').fuel
    assert fuel.hhv == pytest.approx(15e6)
    # ISO 18125: 212.2 J/g per percent of hydrogen at constant volume, less 24.43 J/g per percent of moisture.
    assert fuel.lhv == pytest.approx((20e6 - 212.2e3 * 6) * 0.75 - 24.43e3 * 25, rel=3e-3)
    assert sum(fuel.analysis) == pytest.approx(1)


def test_oil_by_the_gallon_and_by_the_pound_agree():
    fuel = parse('[fuel]\nkind = "oil-2"\nhhv = "138645 Btu/gal"\ndensity = "7.11 lb/gal"').fuel
    assert fuel.hhv == pytest.approx(19_500 * BTU_PER_LB)


def test_propane_may_be_given_as_the_liquid_in_which_it_is_sold():
    fuel = parse('[fuel]\nkind = "propane"\nhhv = "91500 Btu/gal"').fuel
    assert fuel.state == "liquid"
    assert fuel.density == pytest.approx(508, rel=0.01)


def test_natural_gas_emits_what_the_epa_lists():
    assert parse(GAS).fuel.co2_per_energy * 1.055056e9 == pytest.approx(53.06, rel=0.01)  # kg/MMBtu, 40 CFR 98 C-1


def test_an_assumed_heating_value_is_listed_and_widens_the_uncertainty():
    assumed, stated = parse(GAS).fuel, parse(GAS + 'hhv = "39 MJ/m3"').fuel
    assert "hhv" in assumed.assumed - stated.assumed
    assert assumed.hhv_accuracy > stated.hhv_accuracy


def test_dated_fuel_values_hold_from_their_day_in_the_logs_zone():
    file = parse(
        f'[log]\ntimezone = "Europe/Berlin"\n{GAS}hhv = "39 MJ/m3"\nprice = "0.10 EUR/kWh"\n'
        '[[fuel.changes]]\nfrom = 2026-02-01\nhhv = "40 MJ/m3"'
    )
    before, after = (file.as_of(datetime(2026, 1, 31, hour, tzinfo=UTC)).fuel for hour in (22, 23))
    assert (before.energy_per("m3"), after.energy_per("m3")) == pytest.approx((39e6, 40e6))
    assert after.price_per_energy == pytest.approx(0.10 / 3.6e6)


def test_display_units_follow_the_file():
    assert parse('[boiler]\nrated_input = "500 MBH"').display_units == "us"
    assert parse('[boiler]\nrated_input = "500 kW"').display_units == "si"
    assert parse('[boiler]\nrated_input = "500 MBH"\nunits = "si"').display_units == "si"
