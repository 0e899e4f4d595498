"""A result with a cover, as the document that is issued."""

import io
from dataclasses import replace

import pypdf
import pytest
from PIL import Image

from boilerlog_analysis import render
from boilerlog_analysis.base.measures import PERCENT, POWER
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.result import (
    Amount,
    Attachment,
    Axis,
    Chapter,
    Check,
    Code,
    Cover,
    Figure,
    Figures,
    Plot,
    Result,
    Series,
    Table,
)
from support.live_page import chromium

CLIENT, RAW = "<b>Acme</b> #panic() & Sons", bytes(range(256)) * 4


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    logo = tmp_path_factory.mktemp("cover") / "logo.jpg"
    Image.new("RGB", (4000, 400), "navy").save(logo)
    plot = Plot("Plot", Axis(time=True), Axis("Power", POWER), [Series("a", [0, 1e7], [0, 1e3])])
    wide = Table([f"Column {at}" for at in range(12)], [["x" * 90, *[Amount(123_456_789.0, POWER)] * 11]])
    figure = Figure("Efficiency", 0.8, PERCENT, "thermal_efficiency_pct", 0.01, "y" * 90)
    return Result(
        "Report",
        "Boiler_" * 9,
        [figure],
        [plot],
        [Chapter("Details", [wide, Code("z" * 200), Figures([figure]), replace(plot)])],
        checks=[Check("8.1", "pass", "Outlet", "w" * 60)],
        cover=Cover({"Client": CLIENT, "Site": ""}, logo, "First.\r\n\r\nSecond.", {"Approved by": "The engineer"}),
        attachments=[Attachment("raw.csv", "Raw data", RAW)],
    )


def test_the_pdf_opens_with_the_cover_and_carries_its_attachment(result):
    pdf = pypdf.PdfReader(io.BytesIO(render.to_pdf(result)))
    opening, appendix = (page.extract_text() for page in pdf.pages)
    assert all(words in opening for words in (CLIENT, "Second.", "The engineer", "1 of 2"))
    assert "Site" not in opening
    assert ("Details" in opening, "Details" in appendix) == (False, True)
    assert len(pdf.pages[0].images) == 1
    assert pdf.attachments["raw.csv"] == [RAW]


def test_the_appendix_can_be_left_out_of_all_but_the_data(result):
    short = replace(result, appendix=False)
    assert len(pypdf.PdfReader(io.BytesIO(render.to_pdf(short))).pages) == 1
    assert "Details" not in render.to_html(short) + render.to_text(short, everything=True)
    assert render.to_json(short) == render.to_json(result)


def test_on_a_phone_nothing_scrolls_sideways_and_the_attachment_downloads(result, tmp_path):
    render.write_report(result, tmp_path / "report.html")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 320, "height": 640})
        page.goto((tmp_path / "report.html").as_uri())
        scrolling = "[...document.querySelectorAll('html, div, pre')].filter(e => e.scrollWidth > e.clientWidth + 1)"
        assert page.evaluate(f"{scrolling}.map(e => e.outerHTML.slice(0, 60))") == []
        assert page.evaluate("document.querySelector('header img').naturalWidth") == 900
        assert page.inner_text("dd") == CLIENT
        with page.expect_download() as download:
            page.click("a[download]")
        assert download.value.path().read_bytes() == RAW


@pytest.mark.parametrize("content", [None, b"<svg/>", b"\x89PNG\r\n\x1a\n"])
def test_a_logo_that_is_no_picture_is_refused_by_name(result, tmp_path, content):
    logo = tmp_path / "logo.png"
    if content:
        logo.write_bytes(content)
    with pytest.raises(InputError) as refusal:
        render.to_html(replace(result, cover=Cover(logo=logo)))
    assert refusal.value.file == logo
