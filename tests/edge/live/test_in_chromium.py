"""The page as people use it."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from boilerlog_edge.live.guard import SESSION_SECONDS
from boilerlog_edge.live.server import LivePage
from support.live_page import Stage, chromium, https_proxy, minute

PHONE = {"viewport": {"width": 320, "height": 740}, "has_touch": True, "is_mobile": True}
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
        page.on("request", lambda request: request.url.startswith((origin, "blob:")) or troubles.append(request.url))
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

        page.get_by_role("button", name="7 days").click()
        page.reload()
        expect(page.get_by_role("button", name="7 days")).to_have_attribute("aria-pressed", "true")
        page.get_by_role("button", name="Earlier").click()
        expect(page.locator(".caption")).to_contain_text("00:31 to 2025-01-15 01:30")
        page.get_by_role("button", name="1 h").click()
        expect(page.locator(".caption")).to_contain_text("00:30 to 2025-01-15 01:30")
        for _ in range(3):
            page.go_back()
        expect(page.get_by_role("button", name="24 hours")).to_have_attribute("aria-pressed", "true")
        expect(page.locator(".caption")).to_contain_text("01:00 to 2025-01-15 01:59")

        with page.expect_popup() as opened:
            page.get_by_role("button", name="Open").click()
        expect(opened.value.locator("header")).to_contain_text("2025-01-15 01:00 to 2025-01-15 02:00")
        page.get_by_label("From").fill("2025-01-16T00:00")
        page.get_by_role("button", name="PDF").click()
        expect(page.locator("#report output")).to_have_class("fail")
        page.get_by_label("What happened").fill("Serviced")
        page.keyboard.press("Enter")
        expect(page.locator("#events")).to_contain_text("Serviced")
        expect(page.get_by_label("From")).to_have_value("2025-01-16T00:00")


def test_a_bench_test_on_a_phone(browser, stage):
    stage.run_to(77)
    with stage.served() as server, visiting(browser, server, **PHONE) as page:
        page.get_by_role("link", name="Bench view").tap()
        expect(page.locator(".clocks")).to_contain_text("Reached")
        mark_time, answer = page.locator("#mark [name=time]"), page.locator("#reading output")
        mark_time.fill("1.15")
        mark_time.press("Enter")
        expect(page.get_by_role("button", name="Stop test")).to_be_enabled()

        page.get_by_label("What").select_option("fuel_weight")
        for number, time, said in (("50,5", "1:15 am", "saved"), ("51", "", "Save anyway")):
            page.get_by_label("Value").fill(number)
            page.locator("#reading [name=time]").fill(time)
            page.get_by_role("button", name="Save reading").tap()
            expect(answer).to_contain_text(said)
        page.get_by_role("button", name="Save anyway").tap()
        page.locator(".entries li", has_text="51 kg").get_by_role("button", name="Correct").tap()
        page.get_by_label("Right number").fill("50.1")
        page.keyboard.press("Enter")
        expect(page.locator(".entries li[data-use]", has_text="50.1 kg")).to_be_visible()
        assert fits(page)

        stage.run_to(90)
        page.get_by_role("button", name="Stop test").dblclick()
        expect(page.get_by_role("button", name="Start test")).to_be_enabled()
        expect(page.locator("#mark output")).not_to_have_class("fail")
        expect(page.locator(".panels figure").first.locator(".mark text")).to_have_text(["Start", "Stop"])
    kept = [(entry.typed or entry.kind, entry.time) for entry in stage.visitor.entries() if not entry.withdrawn]
    assert kept == [("start", minute(75)), ("50.5 kg", minute(75)), ("50.1 kg", minute(77)), ("stop", minute(90))]


def test_what_is_typed_on_the_bench_is_never_lost(browser, stage):
    stage.run_to(0.2)
    with stage.served() as server, visiting(browser, server) as page:
        page.get_by_role("link", name="Bench view").click()
        value, unit = page.get_by_label("Value"), page.locator("#reading [name=unit]")
        page.get_by_label("What").select_option("co")
        value.fill("12")
        page.get_by_role("button", name="PDF").click()
        expect(page.locator(".download output")).to_have_class("fail")
        page.reload()
        page.get_by_role("link", name="Fleet").click()
        page.go_back()
        expect(value).to_have_value("12")
        expect(unit).to_have_value("ppm")

        held = []
        page.route("**/notebook", lambda route: held.append(route) if route.request.post_data else route.continue_())
        for sent, typed_meanwhile in (("12", "1x"), ("1x", "34")):
            with page.expect_request(lambda request, sent=sent: f"number={sent}" in (request.post_data or "")):
                value.press("Enter")
            value.fill(typed_meanwhile)
            with page.expect_response(lambda response: response.request.post_data):
                held.pop().continue_()
        expect(page.locator(".unsaved")).to_contain_text("1x")
        expect(value).to_have_value("34")
    assert [entry.typed for entry in stage.visitor.entries()] == ["12 ppm"]


def test_a_service_record_on_a_phone_through_a_proxy_with_a_login_that_expires(browser, tmp_path, boilerlog):
    boilerlog("init", tmp_path / "Küche.toml", "--case", "spot")
    (tmp_path / "password").write_text("a long pass phrase\r\n")
    now = minute(600).timestamp()
    with (
        LivePage([tmp_path / "Küche.toml"], "127.0.0.1:0", tmp_path / "password", clock=lambda: now) as server,
        https_proxy(server, "/plant/boilers", tmp_path / "tls") as proxy,
        visiting(browser, proxy, ignore_https_errors=True, **PHONE) as page,
    ):

        def log_in():
            page.get_by_label("Password").fill("a long pass phrase")
            page.keyboard.press("Enter")

        def read(**values):
            for label, number in values.items():
                field = page.get_by_role("textbox", name=label.replace("_", " "))
                assert field.get_attribute("inputmode") == "decimal"
                field.fill(number)

        log_in()
        page.get_by_role("link", name="Küche").tap()
        (cookie,) = page.context.cookies()
        assert (cookie["secure"], cookie["path"]) == (True, "/plant/boilers/")
        read(Flue_temperature="190", Combustion_air="21", Flue_O2="7,5")
        now += SESSION_SECONDS + 1
        page.get_by_role("button", name="Save reading").tap()
        log_in()
        page.get_by_role("button", name="Save reading").tap()
        expect(page.get_by_label("As left")).to_be_checked()
        now += 600
        read(Flue_temperature="150", Combustion_air="22", Flue_O2="3.5")
        page.keyboard.press("Enter")

        expect(page.locator(".record tr", has_text="Flue O2").locator("td")).to_have_text(["7.5 %", "3.5 %"])
        assert fits(page)
        with page.expect_download() as download:
            page.get_by_role("button", name="Workbook").tap()
        assert download.value.suggested_filename == "main-küche-service-record-2025-02-14.xlsx"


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
        cut_off = "buttons => buttons.filter((button) => button.scrollWidth > button.clientWidth).length"
        assert page.locator(".choice, .choice button").evaluate_all(cut_off) == 0

        page.context.set_offline(True)
        expect(page.get_by_role("alert")).to_be_visible()
        expect(supply).to_be_hidden()
        page.context.set_offline(False)
        expect(supply).to_be_visible()
