import io
import json
import math
from datetime import UTC, datetime
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pypdf
import pytest

from boilerlog_analysis import render
from boilerlog_analysis.base.measures import COUNT, PERCENT, POWER, TEMPERATURE
from boilerlog_analysis.result import (
    Amount,
    Axis,
    Chapter,
    Check,
    Figure,
    Figures,
    Finding,
    Paragraph,
    Phrase,
    Plot,
    Result,
    Series,
    Table,
)
from support.refusals import refused

ODD = "=1+1 <i>x</i> #{x} $a$ [red] *b*"
NOON = datetime(2026, 1, 14, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def result():
    peaks = np.zeros(100_000)
    peaks[54_321] = 777e3
    return Result(
        "Rating",
        ODD,
        headline=[
            Figure("Efficiency", 0.8, PERCENT, "thermal_efficiency_pct", u95=0.012),
            Figure("Withheld", math.nan, PERCENT, "combustion_efficiency_pct", u95=0.01),
        ],
        chapters=[
            Chapter(
                "Lines",
                [
                    Figures([Figure("Input", 293_071.07, POWER, "heat_input_kw"), Figure("n", 3.0, COUNT, "starts")]),
                    Table(["Name", "Supply"], [[ODD, Amount(373.15, TEMPERATURE)]], title="a/b: [c]"),
                    Plot(
                        "Plot",
                        Axis(time=True),
                        Axis("Power", POWER),
                        [Series(ODD, np.arange(100_000.0), peaks), Series("other\x1b[2J", [0], [0], "bars")],
                    ),
                ],
            )
        ],
        findings=[Finding("gap", Phrase("{} at {}", ODD + "\x1b[2J", Amount(373.15, TEMPERATURE)), start=NOON)],
        checks=[Check("8.5.1", "fail", "Outlet"), Check("8.2", "not-measured", "Smoke")],
        timezone="Europe/Berlin",
    )


def test_json_has_each_key_in_its_unit_and_null_for_the_unknown(result):
    entries = json.loads(json.dumps(render.to_json(result), allow_nan=False))
    assert (entries["thermal_efficiency_pct"], entries["thermal_efficiency_u95_pct"]) == (80, 1.2)
    assert entries["combustion_efficiency_pct"] is None
    assert entries["combustion_efficiency_u95_pct"] is None
    assert (entries["heat_input_kw"], repr(entries["starts"]), entries["valid"]) == (293.07107, "3", False)
    assert entries["findings"][0]["start"] == "2026-01-14T13:00:00+01:00"


def test_text_shows_us_units_and_a_users_words_as_they_are(result):
    text = render.to_text(result, "us")
    assert all(words in text for words in ("1,000  MBH", "212.0 °F", "80.0 ± 1.2", ODD, "Invalid test"))
    assert "\x1b" not in text


def test_a_figure_has_no_more_decimals_than_its_uncertainty_supports():
    loose = Result("Report", "B", headline=[Figure("Standby", 5786.0, POWER, u95=5366.0)])
    assert "5.8 ± 5.4" in render.to_text(loose)


def test_the_page_needs_nothing_else_and_takes_no_markup_from_a_user(result):
    tags, texts, links = set(), [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.extend(value for name, value in attributes if name.endswith(("src", "href")))

        handle_data = staticmethod(texts.append)

    Reader().feed(render.to_html(result))
    assert "svg" in tags
    assert not tags & {"i", "script", "link", "img"}
    assert all(link.startswith("#") for link in links)
    assert texts.count(ODD) == 3, "in the heading, the table and the plot's legend"
    assert "600" in texts, "thinning a long line keeps its one peak, so the axis reaches it"


def test_the_pdf_takes_no_markup_from_a_user(result):
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(render.to_pdf(result))).pages)
    assert ODD in text
    assert "293.1" in text


def test_the_workbook_has_numbers_and_no_formula(result):
    book = openpyxl.load_workbook(io.BytesIO(render.to_xlsx(result, "us")))
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert list(book["a b c"].values) == [("Name", "Supply (°F)"), (ODD, pytest.approx(212))]


def test_a_report_that_cannot_be_written_is_refused_and_leaves_nothing(result, tmp_path):
    (tmp_path / "report.json").mkdir()
    with refused(None, file="report.json"):
        render.write_report(result, tmp_path / "report.json")
    with refused(None, ".pdf", file="report.doc"):
        render.write_report(result, tmp_path / "report.doc")
    assert [path.name for path in tmp_path.iterdir()] == ["report.json"]


@pytest.mark.parametrize("to_format", [render.to_text, render.to_html, render.to_pdf, render.to_xlsx])
def test_an_unknown_system_of_units_is_refused(result, to_format):
    with refused("units", "US"):
        to_format(result, "US")


@pytest.mark.parametrize("amount", ["1,234.5 MMBtu", "-0.25 Btu/(h·°F)", "82.5 ± 1.2 %", "0.5–1.5 K", "24 h"])
def test_no_line_of_the_pdf_ends_inside_an_amount(amount, tmp_path):
    words = " ".join(f"{'m' * (number % 7)}{'i' * (number % 5)}x {amount}" for number in range(200))
    render.write_report(Result("Report", "B", summary=[Paragraph(words)]), tmp_path / "report.pdf")
    pages = pypdf.PdfReader(tmp_path / "report.pdf").pages
    lines = [line for page in pages for line in page.extract_text(extraction_mode="layout").splitlines()]
    assert sum("".join(line.split()).count(amount.replace(" ", "")) for line in lines) == 200
