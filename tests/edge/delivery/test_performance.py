"""Short cycling and falling efficiency, on the modelled boiler as a noisy logger records it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from boilerlog_analysis.energy.balance import energy_balance
from boilerlog_analysis.field import daily_efficiency
from boilerlog_edge.base import fields
from boilerlog_edge.delivery.performance import falling_efficiency, suspect_sensors
from boilerlog_edge.delivery.settings import AlertsSection
from boilerlog_hil.field_logs import Logger, boiler_file, logged
from boilerlog_hil.model import CONDENSING, Boiler, Building, make_weather, simulate
from support.delivering import at
from support.field_logs import cycling, gas_file
from support.frames import KEY

DAY = 86_400
START = at("2026-01-05T00:00Z")
FILE = '[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\n[alerts]\noff = "silent-node"'
LOGGER = Logger(interval=600, burner="burner_on")


def modelled(boiler, days, outdoor=None, step=120, **building):
    weather = make_weather(24 * days + 2, seed=3, first_day=350, swing=6) if outdoor is None else outdoor
    return simulate(boiler, Building(outdoor=weather, **building), duration=days * DAY, step=step, seed=3)


def store_run(site, run, start, interval=LOGGER.interval):
    readings = logged(run, replace(LOGGER, fuel="fuel_flow", interval=interval))
    shift = timedelta(seconds=start + interval - readings.start.timestamp())
    table = readings.table.with_columns(pl.col("time") + shift)
    site.store.append(KEY, fields.from_readings(replace(readings, table=table)))


def daily_verdicts(run, logger=LOGGER):
    found = energy_balance(boiler_file(run), logged(run, logger))
    points = {kind: daily_efficiency.daily_points(found.ledger, kind) for kind in daily_efficiency.KINDS}
    days = np.arange(found.start // DAY + 1, found.end // DAY + 1) * DAY
    return [falling_efficiency(AlertsSection(), points, now, now - 14 * DAY).bad for now in days]


@pytest.mark.parametrize(("boiler", "setpoint"), [(Boiler(), 348), (CONDENSING, 328)])
def test_a_mild_spell_lowers_the_efficiency_and_raises_nothing(boiler, setpoint):
    weather = make_weather(70 * 24 + 2, seed=3, first_day=350, swing=6)
    weather[45 * 24 : 57 * 24] += 16
    run = modelled(boiler, 70, weather, setpoint=setpoint)
    usual, mild = (run.balance(first * DAY, (first + 7) * DAY).efficiency for first in (30, 48))
    assert abs(usual - mild) > 0.02
    verdicts = daily_verdicts(run)
    assert True not in verdicts
    assert verdicts.count(False) > 20


def test_the_alert_of_a_channel_ends_when_it_is_taken_out_of_the_file_and_not_when_it_only_stops():
    file = gas_file('[boiler]\ncondensing = true\n[channels]\nco2 = { accuracy = "0.2 %" }\n')
    ended = {sign.subject for sign in suspect_sensors(energy_balance(file, cycling(days=1))) if sign.bad is False}
    assert {"co screened", "o2 screened"} <= ended
    assert "co2 screened" not in ended


def test_fouling_is_caught_by_the_meters_alone():
    verdicts = daily_verdicts(modelled(Boiler(fouling=1.5), 70), replace(LOGGER, analyser=False))
    assert verdicts.index(True) < 60


def test_the_alert_stands_while_the_boiler_is_foul_and_ends_when_it_is_cleaned(site):
    sound, foul = modelled(Boiler(), 40), modelled(Boiler(flue_rise=190), 40)
    assert 0.03 < sound.balance(0, 40 * DAY).efficiency - foul.balance(0, 40 * DAY).efficiency < 0.05
    site.start(START, FILE)
    for number, (run, told) in enumerate([(sound, 0), (foul, 1), (foul, 1), (sound, 2)]):
        store_run(site, run, START + 40 * number * DAY)
        for day in (10, 25, 39):
            site.restart(after=START + (40 * number + day) * DAY - site.now)
            site.run(15)
        for code in ("falling-efficiency", "step-change"):
            assert [state for name, state in site.alerts() if name == code] == ["started", "ended"][:told]
    step = next(alert["text"] for alert in site.hook.taken if "stepped" in str(alert))
    assert "2026-02-14" in step, "the fortieth day"
    drop = float(site.hook.taken[0]["text"].partition("That is ")[2].split()[0])
    assert 3 < drop < 5


def test_short_cycling_is_told_and_ends_with_a_wider_differential(site):
    weather = np.full(26, 278.15)
    short, long = (modelled(Boiler(), 1, weather, 10, differential=k, oversize=2.5, loop_mass=15) for k in (1.5, 15))
    burns = [run.balance(0, DAY).burner_seconds / run.balance(0, DAY).starts for run in (short, long)]
    assert burns[0] < 300 < burns[1]
    site.start(START, FILE)
    for day, (run, told) in enumerate([(long, 0), (short, 1), (short, 1), (long, 1), (long, 2)]):
        store_run(site, run, START + day * DAY, interval=10)
        site.restart(after=START + (day + 1) * DAY - site.now)
        site.run(15)
        assert site.alerts() == [("short-cycling", "started"), ("short-cycling", "ended")][:told]
