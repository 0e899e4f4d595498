"""BTS-2000 §11 against a bench whose truth is known, and the forms."""

import re
from pathlib import Path

import fastexcel
import numpy as np
import pytest

from boilerlog_analysis.base.units import from_si, to_si
from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.formulas import bts2000, combustion
from boilerlog_analysis.rating import rate
from boilerlog_analysis.rating.bts2000.remarks import federal_minimum
from boilerlog_analysis.rating.bts2000.settings import BY_EYE
from boilerlog_analysis.render import to_html, to_json, to_pdf, to_text, to_xlsx
from boilerlog_analysis.result import Table
from support.bts_bench import codes, failed, gas_loss_as_printed, make_bench, percent, period
from support.refusals import refused

ROOT = Path(__file__).parents[4]
# Table 2, from 27.6 to 35.5 inHg.
BOILING_F = """
    208.0 208.1 208.3 208.5 208.7 208.8 209.0 209.2 209.4 209.5 209.7 209.9 210.1 210.2 210.4 210.6
    210.8 210.9 211.1 211.3 211.4 211.6 211.8 212.0 212.1 212.3 212.4 212.6 212.8 212.9 213.1 213.3
    213.4 213.6 213.7 213.9 214.1 214.2 214.4 214.6 214.7 214.9 215.0 215.2 215.4 215.5 215.7 215.9
    216.0 216.2 216.3 216.5 216.6 216.8 217.0 217.1 217.3 217.4 217.6 217.7 217.9 218.0 218.2 218.3
    218.5 218.7 218.8 219.0 219.1 219.3 219.4 219.6 219.7 219.9 220.0 220.1 220.3 220.4 220.6 220.7
"""
LATENT_BTU_PER_LB = """
    972.9 972.8 972.7 972.6 972.5 972.4 972.2 972.1 972.0 971.9 971.8 971.7 971.6 971.4 971.3 971.2
    971.1 971.0 970.9 970.8 970.7 970.5 970.4 970.3 970.2 970.1 970.0 969.9 969.8 969.7 969.6 969.5
    969.4 969.2 969.1 969.0 968.9 968.8 968.7 968.6 968.5 968.4 968.3 968.2 968.1 968.1 968.0 967.9
    967.8 967.7 967.6 967.5 967.4 967.3 967.2 967.1 967.0 966.9 966.8 966.7 966.6 966.5 966.4 966.3
    966.2 966.1 966.0 965.9 965.8 965.7 965.6 965.5 965.4 965.3 965.2 965.1 965.0 964.9 964.8 964.7
"""


def test_all_of_table_2():
    pressure = to_si(np.linspace(27.6, 35.5, 80), "inHg")
    boiling, latent = (np.array(column.split(), dtype=float) for column in (BOILING_F, LATENT_BTU_PER_LB))
    assert from_si(bts2000.boiling_point(pressure=pressure), "degF") == pytest.approx(boiling, abs=0.11)
    assert from_si(bts2000.latent_heat(pressure=pressure), "Btu/lb") == pytest.approx(latent, abs=0.3)


@pytest.mark.parametrize("step", [1, 15])
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"oil": True},
        {"condensing": True, "wet_meter": True, "saturated": True},
        {"wet_meter": True},
        {"saturated": True},
        {"steam": "condensate"},
        {"steam": "feedwater", "oil": True},
        {"steam": "condensate", "oil": True, "superheat": 40.0},
    ],
    ids=str,
)
def test_a_thermal_test_finds_the_truth(kind, step):
    bench = make_bench(step=step, **kind)
    result = bench.rate()
    assert percent(result, "thermal_efficiency") == pytest.approx(bench.thermal, abs=0.03)
    assert percent(result, "combustion_efficiency") == pytest.approx(bench.combustion, abs=0.002)
    assert percent(result, "unaccounted_loss") == pytest.approx(2.0, abs=0.03)
    assert from_si(result.value("heat_input_kw"), "MBH") == pytest.approx(1000, rel=1e-4)
    assert (failed(result), codes(result)) == (set(), [])
    if "steam" in kind:
        assert percent(result, "steam_moisture") == pytest.approx(1.5)


@pytest.mark.parametrize("kind", [{}, {"oil": True, "steam": "feedwater"}, {"condensing": True}], ids=str)
def test_a_combustion_test_needs_three_readings_and_no_output(kind):
    bench = make_bench(step=15, length=30, warm_up=0, **kind).drop("water_total")
    result = to_json(bench.rate(method="bts2000-combustion"))
    assert result["combustion_efficiency_pct"] == pytest.approx(bench.combustion, abs=0.002)
    assert (result["valid"], result["thermal_efficiency_pct"], result["heat_output_kw"]) == (True, None, None)


def test_a_combustion_test_does_without_a_fuel_meter():
    bench = make_bench().drop("fuel_total", "water_total", "supply_temp", "return_temp")
    result = bench.rate(method="bts2000-combustion")
    assert percent(result, "combustion_efficiency") == pytest.approx(bench.combustion, abs=0.01)
    assert result.valid
    assert "Form 715" in to_html(result, "si")


@pytest.mark.parametrize(("oil", "o2"), [(False, 21 * (1 - 9.2 / 11.9)), (True, 21 * (1 - 0.12 * 562.24 / 87))])
def test_o2_serves_for_co2(oil, o2):
    bench = make_bench(oil=oil).drop("co2").set("o2", o2)
    assert percent(bench.rate(), "combustion_efficiency") == pytest.approx(bench.combustion, abs=0.002)


def test_the_gas_loss_counts_from_the_room():
    result = make_bench().set("room_temp", 68.0).rate()
    assert percent(result, "flue_loss") == pytest.approx(gas_loss_as_printed(420, 68, 9.2, 40))


def test_rates_and_volumes_serve_for_meters_and_scales():
    bench = make_bench()
    fuel, water = (np.ptp(bench.columns[name]) / 3 for name in ("fuel_total", "water_total"))
    bench.drop("fuel_total", "water_total").set("fuel_flow", fuel).set("water_flow", water / 8.3372 / 60)
    bench.units["water_flow"] = "gpm"
    assert percent(bench.rate(), "thermal_efficiency") == pytest.approx(bench.thermal, abs=0.01)


@pytest.mark.parametrize(("steam", "hot"), [(None, 180), ("condensate", 214.1)])
def test_an_outdoor_boiler_loses_more_by_its_jacket(steam, hot):
    bench = make_bench(outdoor=True, steam=steam)
    result, expected = bench.rate(), bench.combustion - 2 * (hot - 42) / (hot - 72)
    assert percent(result, "outdoor_efficiency") == pytest.approx(expected, abs=0.03)
    assert from_si(result.value("outdoor_output_kw"), "MBH") == pytest.approx(10 * expected, abs=0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_draft_loss_and_heat_release_rate(sign):
    bench = make_bench().set("flue_draft", sign * 0.06).set("firebox_draft", sign * 0.02)
    result = bench.rate('firebox_volume = "12.5 ft3"')
    assert from_si(result.value("draft_loss_pa"), "inH2O") == pytest.approx(0.04)
    assert from_si(result.value("heat_release_kw_per_m3"), "Btu/h/ft3") == pytest.approx(80_000)


@pytest.mark.parametrize(("unaccounted", "valid"), [(-0.5, True), (-3.0, True), (-4.0, False), (-25.0, False)])
def test_more_output_than_the_flue_leaves_is_called_impossible(unaccounted, valid):
    result = make_bench(unaccounted=unaccounted).rate()
    assert (codes(result), result.valid) == (["impossible-efficiency"], valid)


def test_swapped_probes_and_a_leak_into_the_drain_are_called_impossible():
    swapped, leaking = make_bench(), make_bench(condensing=True)
    swapped.columns |= {"supply_temp": swapped.columns["return_temp"], "return_temp": swapped.columns["supply_temp"]}
    leaking.columns["flue_condensate_total"] *= 2.8
    assert all("impossible-efficiency" in codes(bench.rate()) for bench in (swapped, leaking))


@pytest.mark.parametrize("kind", [{"condensing": True}, {"oil": True, "steam": "condensate"}], ids=str)
def test_each_needed_channel_is_refused_by_name_with_its_clause(kind):
    for channel in set(make_bench(**kind).columns) - {"humidity", "gas_temp", "gas_pressure", "barometer"}:
        with refused("[channels]", "BTS-2000 §11.1.", channel):
            make_bench(step=15, **kind).drop(channel).rate()


@pytest.mark.parametrize(
    ("boiler", "fuel", "test", "expected"),
    [
        ('medium = "air"', None, "", ["[boiler] medium"]),
        (None, 'kind = "wood"', "", ["[fuel] kind"]),
        (None, None, 'outlet_temp = "160 degF"', ["[test] outlet_temp", "§8.5.1"]),
        (None, None, 'confirmed = ["8.4.6"]', ["[test] confirmed.#1", '"8.4.6"']),
        (None, None, period(190, 250), ["[test]", "fuel_total", "water_total"]),
    ],
)
def test_what_the_standard_does_not_cover_is_refused(boiler, fuel, test, expected):
    bench = make_bench()
    bench.boiler, bench.fuel = boiler or bench.boiler, fuel or bench.fuel
    with refused(*expected):
        bench.rate(test)


@pytest.mark.parametrize(
    ("oil", "steam", "mbh", "minimum"),
    [
        (False, False, 2500, ("thermal", 0.80)),
        (False, False, 2501, ("combustion", 0.82)),
        (True, False, 300, ("thermal", 0.82)),
        (True, False, 3000, ("combustion", 0.84)),
        (False, True, 3000, ("thermal", 0.79)),
        (True, True, 500, ("thermal", 0.81)),
        (True, True, 299, None),
    ],
)
def test_the_federal_minimums(oil, steam, mbh, minimum):
    assert federal_minimum(oil=oil, steam=steam, rated_input=to_si(float(mbh), "MBH")) == minimum


@pytest.fixture(scope="module")
def steam_result():
    bench = make_bench(oil=True, steam="feedwater", outdoor=True, superheat=20.0)
    return bench.rate(period(45, 165) + '[test.form]\nnumber = 7\ntester = "=1+1 <b>{0}"')


def test_form_721_has_all_41_lines_and_no_claim_of_compliance(steam_result):
    page = to_html(steam_result, "us")
    form = page[page.rindex("Form 721: test report sheet") :]
    assert [number for number in range(1, 42) if f">{number}. " not in form] == []
    assert "&lt;b&gt;{0}" in form
    assert "10 CFR 431.87" in page
    assert "complian" not in page + to_text(steam_result, "us")
    assert to_pdf(steam_result, "us").startswith(b"%PDF")


def test_the_log_sheet_is_a_sheet_of_numbers(steam_result):
    book = fastexcel.read_excel(to_xlsx(steam_result, "us"))
    meters, sheet = (book.load_sheet(f"Form 715 {part}").to_polars() for part in ("water and fuel", "conditions"))
    assert sheet["Period"].to_list()[:11] == ["warm-up"] * 2 + ["test"] * 9
    assert meters["Fuel used (lb)"][1:12].to_list() == pytest.approx([1e6 / 19400 / 4] * 10 + [2e6 / 19400])
    assert sheet["Flue gas (°F)"][-1] == pytest.approx(420)
    assert not any(sheet["Room air (°F)"])


def test_the_log_sheet_shows_blanks_where_nothing_was_read():
    bench = make_bench(steam="condensate", step=15).set("separator_total", np.nan, 60, 150)
    tables = [block for block in bench.rate(period(45, 165)).blocks() if isinstance(block, Table)]
    sheet = next(table for table in tables if table.title == "Form 715 water and fuel")
    cells = [row[sheet.columns.index("Separator")] for row in sheet.rows[2:11]]
    assert [bool(np.isnan(cell.value)) for cell in cells] == [False, *[True] * 7, False]


@pytest.mark.parametrize(
    "kind",
    [{"condensing": True, "wet_meter": True}, {"oil": True, "steam": "feedwater"}, {"steam": "condensate"}],
    ids=str,
)
def test_a_traced_formula_gives_its_line_from_the_values_put_in(kind):
    worked = 0
    for figure in make_bench(**kind).rate().figures():
        expression = re.sub(r"(\d+) %", r"(\1 / 100)", figure.formula.partition(" = ")[2]).replace("×", "*")
        if expression and set(re.findall(r"[A-Za-z]\w*", expression)) <= set(figure.inputs):
            values = {symbol: amount.value for symbol, amount in figure.inputs.items()}
            assert eval(expression.replace("−", "-"), values) == pytest.approx(figure.value), figure.label
            worked += 1
        assert not expression or figure.inputs, figure.label
    assert worked >= 15


@pytest.mark.parametrize("name", ["bts2000-gas-water", "bts2000-oil-steam", "bts2000-combustion", "spot"])
def test_the_examples_are_valid_tests(name):
    result = rate(load_boiler_file(ROOT / "examples" / name / "boiler.toml"))
    assert (failed(result), codes(result)) == (set(), [])
    assert 80 < percent(result, "combustion_efficiency") < 97


def test_the_manual_maps_every_clause_to_a_function():
    manual = (ROOT / "docs" / "bts-2000.md").read_text(encoding="utf-8")
    table = manual.partition("## Clause by clause")[2].partition("\n## ")[0]
    named = {name.rpartition(".")[2] for name in re.findall(r"`([\w.]+)`", table)}
    assert {*bts2000.__all__, *combustion.__all__} <= named
    assert [n for n in range(2, 22) if not re.search(rf"11\.1\.{n}\b", table)] == []
    assert [clause for clause in BY_EYE if f"`{clause}`" not in manual] == []
