from pathlib import Path

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.render import to_json, to_text
from boilerlog_analysis.season import season

EXAMPLE = Path(__file__).parents[3] / "examples/season-hourly/boiler.toml"


def test_savings_are_shown_to_two_figures_and_the_json_keeps_them_whole():
    result = season(load_boiler_file(EXAMPLE))
    words = to_text(result, "us").split()
    saved = [entry["co2_saved_kg"] / 0.45359237 for entry in to_json(result)["what_if"]]
    assert min(saved) > 1000
    for pounds in saved:
        assert f"{float(f'{pounds:.2g}'):,.0f}" in words
    assert not any(f"{pounds:,.0f}" in words for pounds in saved if round(pounds) % 100)
