"""The page as people use it."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from boilerlog_edge.reports.lab import notebook
from support.live_page import Stage, chromium, minute

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def visiting(browser, server, **device):
    """It fails on any error in a script, and on any request that leaves the server."""
    troubles, origin = [], server.url
    with browser.new_context(**device) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: "Content Security" in message.text and troubles.append(message.text))
        page.on("request", lambda request: request.url.startswith(origin) or troubles.append(request.url))
        page.goto(origin)
        yield page
    assert troubles == []


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_from_the_fleet_to_a_zoomed_chart_and_its_report(browser, stage, run):
    stage.run_to(180)
    with stage.served() as server, visiting(browser, server) as page:
        efficiency = page.locator(".efficiency b").inner_text()
        assert float(efficiency) == pytest.approx(100 * run.balance(10, 180 * 60).efficiency, abs=0.2)
        page.get_by_role("link", name="Emulated boiler").click()
        expect(page.locator("#figures .card").first).to_contain_text(f"{efficiency} ±")

        chart = page.get_by_role("img", name="Water (°C)")
        chart.hover()
        expect(page.locator(".readout").first).to_contain_text(f"{run.channels['supply_temp'][88 * 12] - 273.15:.1f}")
        box = chart.bounding_box()
        left, width, y = box["x"] + 46, box["width"] - 54, box["y"] + 50
        page.mouse.move(left + width * 60.5 / 180, y)
        page.mouse.down()
        page.mouse.move(left + width * 119.5 / 180, y, steps=3)
        page.mouse.up()
        expect(page.locator(".caption")).to_contain_text("01:00 to 2025-01-15 01:59")

        with page.expect_popup() as opened:
            page.get_by_role("button", name="Open").click()
        expect(opened.value.locator("header")).to_contain_text("2025-01-15 01:00 to 2025-01-15 02:00")


def test_a_bench_test_on_a_phone(browser, stage, tmp_path):
    (tmp_path / "password").write_text("a long pass phrase\r\n")
    stage.run_to(75)
    with stage.served(password_file=tmp_path / "password") as server, visiting(browser, server, **PHONE) as page:
        page.get_by_label("Password").fill("a long pass phrase")
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Bench view").tap()
        expect(page.locator(".clocks")).to_contain_text("Reached")
        page.get_by_role("button", name="Start test").tap()
        expect(page.get_by_role("button", name="Stop test")).to_be_enabled()

        stage.run_to(90)
        page.get_by_label("What").select_option("co")
        for number, answer in (("5,5,5", "comma"), ("5000", "5000 ppm is saved")):
            page.get_by_label("Value").fill(number)
            page.get_by_role("button", name="Save reading").tap()
            expect(page.locator("#reading output")).to_contain_text(answer)
        expect(page.locator(".checks li.fail")).to_contain_text("CO")
        expect(page.locator(".panels svg").first).to_be_visible()
        assert fits(page)

        page.on("dialog", lambda dialog: dialog.accept())
        page.locator(".entries li", has_text="5000 ppm").get_by_role("button", name="Withdraw").tap()
        expect(page.locator(".checks li.fail")).to_have_count(0)
    entries = notebook.read_entries(stage.file)
    assert (entries[0].time, notebook.hand_readings(entries)) == (minute(75), [])


def test_names_stay_text_and_readings_go_when_the_server_does(browser, logged, tmp_path):
    name = '<img src="x"> & {{ 7 * 7 }}/../' + "Kessel" * 5
    boiler, site = dict(logged.tables["boiler"]) | {"name": name}, {"name": "<b>site", "boiler": "b"}
    stage = Stage(logged, tmp_path, boiler=boiler, site=site)
    stage.run_to(30)
    with stage.served() as server, visiting(browser, server, **PHONE) as page:
        page.get_by_role("link", name=name).click()
        expect(page.locator("h1")).to_have_text(name)
        expect(page.locator(".kind")).to_have_text("<b>site")
        expect(page.locator(".panels svg").first).to_be_visible()
        supply = page.locator("[data-channel=supply_temp]")
        expect(supply).to_be_visible()
        assert fits(page)

        page.context.set_offline(True)
        expect(page.get_by_role("alert")).to_be_visible()
        expect(supply).to_be_hidden()
        page.context.set_offline(False)
        expect(supply).to_be_visible()
