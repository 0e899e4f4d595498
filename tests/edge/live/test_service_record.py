"""Analyser readings that are typed in, and the record of a boiler as found and as left."""

import io
import shutil
from pathlib import Path

import pypdf
import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.rating import rate
from support.live_page import Visitor, minute

FOUND = {"flue_temp": "190 °C", "air_temp": "21 °C", "o2": "7.5 %", "co2": "7.5 %", "co": "900 ppm"}
LEFT = {"flue_temp": "150 °C", "air_temp": "22 °C", "o2": "3.5 %"}


def efficiency_of(values):
    """Of the same values, written into a boiler file."""
    channels = {name: {"value": text} for name, text in values.items()}
    file = load_boiler_file({"fuel": {"kind": "natural-gas"}, "test": {"method": "spot"}, "channels": channels})
    return pytest.approx(100 * rate(file).value("combustion_efficiency_pct"))


def form(values):
    numbers = {name: text.split()[0] for name, text in values.items()}
    return numbers | {f"{name}_unit": text.split()[1] for name, text in values.items()}


@pytest.fixture
def visitor(request, tmp_path, boilerlog):
    path = tmp_path / "boiler.toml"
    if request.param == "example":
        shutil.copy(Path(__file__).parents[3] / "examples" / "spot" / "boiler.toml", path)
    else:
        boilerlog("init", path, "--case", "spot")
    boilerlog("check", path)
    return Visitor(path, minute(3000).timestamp)


@pytest.mark.parametrize(("visitor", "one_by_one"), [("example", False), ("example", True)], indirect=["visitor"])
def test_two_readings_ten_minutes_apart_share_nothing(visitor, one_by_one):
    for stage, values, time in (("found", FOUND, "01:00"), ("left", LEFT, "01:10")):
        if one_by_one:
            for second, (name, text) in enumerate(values.items()):
                visitor.types(name, text, time=f"{time}:{second:02}")
        else:
            visitor.enters(stage=stage, time=time, **form(values))

    rating = visitor.rating()

    record = rating["service_record"]
    assert record["as_found"]["combustion_efficiency_pct"] == efficiency_of(FOUND)
    assert record["as_left"]["combustion_efficiency_pct"] == rating["combustion_efficiency_pct"] == efficiency_of(LEFT)
    assert rating["co_air_free_ppm"] is None
    assert {finding["severity"] for finding in rating["findings"]} == {"note"}
    assert set(visitor.uses().values()) == {"used"}


@pytest.mark.parametrize("visitor", ["init"], indirect=True)
def test_a_reading_is_saved_whole_and_once_and_each_visit_has_its_dated_record(visitor):
    visitor.enters(422, stage="found", **form(FOUND | {"co": "lots ppm"}))
    visitor.enters(422, stage="found", **form({"o2": "4 %"}))
    visitor.enters(409, stage="found", **form(LEFT | {"o2": "21 %"}))
    assert visitor.entries() == []
    for _ in range(2):
        visitor.enters(stage="found", time="2025-01-15 09:00", **form(FOUND))
    visitor.enters(409, stage="found", time="2025-01-15 09:10", **form(LEFT))
    visitor.enters(stage="left", time="2025-01-15 09:10", **form(FOUND))
    visitor.enters(stage="left", time="2025-01-15 09:20", **form(LEFT))
    visitor.enters(correct=13, number="3.0", unit="%")
    visitor.enters(stage="found", **form(LEFT))

    assert list(visitor.rating()["service_record"]) == ["as_found"]
    assert visitor.rating(number=1)["combustion_efficiency_pct"] == efficiency_of(LEFT | {"o2": "3 %"})
    assert [visitor.uses()[number] for number in (1, 6, 11)] == ["used", "superseded", "used"]
    download = visitor.get("rating", format="pdf", test=1)
    assert download.headers["Content-Disposition"].endswith("-service-record-2025-01-15.pdf")
    text = pypdf.PdfReader(io.BytesIO(download.data)).pages[0].extract_text()
    assert "190 °C 150 °C" in text and "2025-01-15 09:20" in text
    screen = " ".join(visitor.sees(part) for part in ("bench", "standing", "notebook")).lower()
    assert not any(word in screen for word in ("collector", "start", "history"))


def test_the_bench_of_init_takes_every_reading_that_its_form_offers(tmp_path, boilerlog):
    boilerlog("init", tmp_path / "boiler.toml", "--case", "bench")
    visitor = Visitor(tmp_path / "boiler.toml")
    for name, text in {"barometer": "950 hPa", "gas_temp": "18 °C", "gas_pressure": "2000 Pa", **FOUND}.items():
        visitor.types(name, text)
    assert len(visitor.entries()) == 8
