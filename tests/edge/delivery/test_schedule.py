import json
from datetime import date

import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.delivery.periods import period_of
from boilerlog_edge.delivery.plan import read_plan
from boilerlog_edge.store.delivery_state import delivery_status
from support.collecting import run
from support.delivering import GAS, METERS, at, metered, webhook_server
from support.frames import KEY, make_frame
from support.refusals import refused
from support.servers import wait_until

BERLIN = 'timezone = "Europe/Berlin"\n'
QUIET = '[alerts]\noff = ["silent-node"]\n'
DAY = 86_400
MONDAY = at("2026-02-02T00:00Z")


def hello(spool_bytes=0):
    return [make_frame(rows=0, layout=METERS, health={"spool_bytes": spool_bytes})]


@pytest.mark.parametrize(
    ("zone", "cadence", "day", "start", "hours"),
    [
        ("Europe/Berlin", "daily", "2026-03-29", "2026-03-29T00:00+01:00", 23),
        ("Europe/Berlin", "weekly", "2026-10-25", "2026-10-19T00:00+02:00", 169),
        ("America/New_York", "monthly", "2026-03-31", "2026-03-01T00:00-05:00", 31 * 24 - 1),
        ("America/Havana", "daily", "2026-03-08", "2026-03-08T01:00-04:00", 23),  # It has no midnight.
        ("America/Havana", "daily", "2026-11-01", "2026-11-01T00:00-04:00", 25),  # It has two.
        ("Asia/Kathmandu", "monthly", "2028-02-10", "2028-02-01T00:00+05:45", 29 * 24),
        ("UTC", "weekly", "2027-01-01", "2026-12-28T00:00Z", 168),
    ],
)
def test_periods_follow_the_local_calendar(zone, cadence, day, start, hours):
    period = period_of(cadence, date.fromisoformat(day))
    assert [moment.timestamp() for moment in period.bounds(zone)] == [at(start), at(start) + hours * 3600]
    assert period.next.previous == period


@pytest.mark.parametrize(
    ("day", "due"), [("2026-03-28", "2026-03-29T03:30+02:00"), ("2026-10-24", "2026-10-25T02:30+02:00")]
)
def test_a_time_that_the_clocks_skip_or_repeat_comes_once(site, day, due):
    site.start(at(f"{day}T12:00Z"), f'{BERLIN}{QUIET}[delivery]\nat = "02:30"', '"daily"')
    site.restart(after=at(due) - site.now - 60)
    assert not site.reports()
    site.run(1)
    assert len(site.reports()) == 1
    site.run(180)
    assert [report["start"][:10] for report in site.reports()] == [day]


def test_made_up_readings_are_still_sent_as_such_once_the_file_is_for_the_real_boiler(tmp_path):
    path = tmp_path / "b.toml"
    path.write_text('[boiler]\nname = "B-2"\nemulated = true\n[site]\nboiler = "b2"')
    plan = read_plan(load_boiler_file(path))
    path.write_text(path.read_text().replace("emulated = true", ""))
    file = plan.current_file(tmp_path / "boilerlog.db")
    assert plan.title == file.name == "B-2 (emulated)"
    assert plan.key == load_settings(file).key == ("default", "b2 (emulated)")


def test_the_report_is_that_of_the_command_with_the_file_as_it_is_now(site):
    start = at("2026-03-28T20:00Z")
    site.start(at("2026-03-29T12:00Z"), BERLIN + QUIET + GAS, '"daily"')
    path = site.files[0].path
    path.write_text(path.read_text().replace("[fuel]", '[fuel]\nprice = "0.10 EUR/kWh"'))
    site.take(*metered(start, 0, 30 * 60))
    site.restart(after=17 * 3600)
    (sent,) = site.reports()
    assert sent["report"] == json.loads(run("report", path, "--from", "2026-03-29", "--to", "2026-03-30", "--json"))
    assert (sent["start"], sent["end"]) == ("2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00")
    assert sent["report"]["fuel_cost"] == pytest.approx(23 * 60 * 0.10, rel=1e-3)
    assert "efficiency 80.0 ±" in sent["subject"]
    assert sent["complete"]


def test_what_was_missed_goes_out_once_and_a_period_without_readings_says_so(site):
    site.start(at("2026-01-30T12:00Z"), QUIET, '["daily", "weekly", "monthly"]')
    site.restart(after=3 * DAY)
    site.restart()
    site.restart(after=-2 * DAY)  # A clock that is set back repeats nothing.
    site.restart(after=2 * DAY)
    assert sorted((report["cadence"], report["start"][:10]) for report in site.reports()) == [
        *(("daily", day) for day in ("2026-01-30", "2026-01-31", "2026-02-01")),
        ("monthly", "2026-01-01"),
        ("weekly", "2026-01-26"),
    ]
    assert all(report["report"] is None and "no readings" in report["subject"] for report in site.reports())
    assert not (site.folder / "boilerlog.db.reports").exists()


def test_a_computer_that_boots_in_1970_owes_no_reports_for_those_years(site):
    site.start(60, QUIET, '"daily"')
    site.restart(after=MONDAY)
    assert not site.hook.taken


def test_a_failing_destination_is_tried_ever_less_often_and_nobody_gets_two(site):
    site.hook.status = 503
    site.start(MONDAY, QUIET + '[[delivery.to]]\nfolder = "out"\nreports = "daily"', '"daily"')
    site.restart(after=DAY + 6 * 3600)
    (site.folder / "out/plant_b1_daily_2026-02-02.txt").unlink()
    site.run(70, step=1)
    assert len(site.hook.attempts) == 7  # At minutes 0, 1, 3, 7, 15, 31 and 63.
    printed = run("status", site.files[0].path)
    assert "1 waiting" in printed
    assert "it answered 503" in printed
    assert "s3cret" not in printed
    site.hook.status = 200
    site.restart()
    assert len(site.reports()) == 1
    assert len({headers["Idempotency-Key"] for _, headers in site.hook.attempts}) == 1
    assert not list((site.folder / "out").iterdir())
    assert delivery_status(site.store, KEY) == ([], 0, {})


def test_a_destination_that_hangs_holds_up_no_other(site):
    with webhook_server() as slow:
        slow.answering.clear()
        site.start(MONDAY, f'{QUIET}[[delivery.to]]\nwebhook = "{slow.url}"\nreports = "daily"', '"daily"')
        site.now += 3 * DAY
        site.delivery.look()
        wait_until(lambda: len(site.reports()) == 2 and slow.attempts, "the other destination's reports", 50)
        assert not slow.taken


def test_a_report_waits_for_the_backlog(site):
    site.start(MONDAY, QUIET + GAS, '"daily"')
    site.take(*metered(MONDAY, 0, 600), *metered(MONDAY, 1500, 60))
    site.restart(after=DAY + 6 * 3600)
    site.run(60, node=lambda: hello(spool_bytes=20_000))
    assert not site.reports()
    site.take(*metered(MONDAY, 600, 900))
    site.run(1)
    assert [round(sent["report"]["coverage_pct"]) for sent in site.reports()] == [100]


def test_it_does_not_wait_for_a_hole_that_the_node_cannot_fill(site):
    site.start(MONDAY, QUIET + GAS, '"daily"')
    site.take(*metered(MONDAY, 0, 720))
    site.restart(after=DAY + 6 * 3600)
    site.run(20, node=hello)
    assert [(round(sent["report"]["coverage_pct"]), sent["complete"]) for sent in site.reports()] == [(50, True)]


def test_the_wait_is_bounded_across_restarts(site):
    site.start(MONDAY, QUIET + GAS + '[delivery]\nwait = "2 h"', '"daily"')
    site.take(*metered(MONDAY, 0, 720))
    site.restart(after=DAY + 12 * 3600)
    site.restart(after=7100)
    assert not site.reports()
    site.restart(after=100)
    (sent,) = site.reports()
    assert not sent["complete"]
    assert "may still hold readings" in sent["text"]


def test_state_of_format_1_is_read_and_a_later_one_is_refused(site):
    alarm = {
        "code": "silent-node",
        "title": "T",
        "text": "t",
        "since": MONDAY,
        "turning": None,
        "ended": None,
        "relapses": 0,
    }
    letter = {
        "id": "a1",
        "since": MONDAY,
        "to": ["folder " + str(site.folder / "out")],
        "message": None,
        "period": ["daily", "2026-01-31"],
    }
    stored = {
        "version": 1,
        "scheduled": {"daily": "2026-02-01"},
        "alarms": {"silent-node": alarm},
        "outbox": [letter],
        "problems": {},
    }
    site.store.set_state('delivery ["plant", "b1"]', stored)
    site.start(MONDAY + 7 * 3600, '[[delivery.to]]\nfolder = "out"\nreports = "daily"')
    assert sorted(path.stem[-10:] for path in (site.folder / "out").iterdir()) == ["2026-01-31", "2026-02-01"]
    assert [alert.code for alert in delivery_status(site.store, KEY).alerts] == ["silent-node"]
    site.store.set_state('delivery ["plant", "b1"]', stored | {"version": 2})
    with refused(None, "release", file="boilerlog.db"):
        site.restart()


def test_one_start_a_year_ahead_sends_no_report_on_days_to_come(site):
    site.start(MONDAY + 12 * 3600, QUIET + GAS, '"daily"')
    site.take(*metered(MONDAY, 0, 60))
    site.restart(after=365 * DAY)
    site.run(90, step=10)
    assert delivery_status(site.store, KEY).waiting + len(site.reports()) == 1  # That of the day with readings.
    site.restart(after=-365 * DAY)
    site.restart(after=2 * DAY)
    site.restart(after=DAY)
    assert [report["start"][:10] for report in site.reports()][-2:] == ["2026-02-02", "2026-02-03"]


def test_reports_on_days_to_come_that_are_waiting_already_are_dropped(site):
    letter = {"id": "a", "since": MONDAY, "to": [f"folder {site.folder / 'out'}"], "period": ["daily", "2026-09-09"]}
    site.store.set_state('delivery ["plant", "b1"]', {"version": 1, "outbox": [letter]})
    site.start(MONDAY, QUIET + '[[delivery.to]]\nfolder = "out"\nreports = "daily"')
    assert (delivery_status(site.store, KEY).waiting, list(site.folder.glob("out/*"))) == (0, [])
