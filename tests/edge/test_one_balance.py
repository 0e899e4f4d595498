"""The store, InfluxDB, the totals and the published figures all give what a report on the log gives."""

from datetime import timedelta

import numpy as np
import pytest

from boilerlog_analysis.field import field_totals
from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import DAY, to_micros
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.publishing.figures import BoilerFigures
from boilerlog_edge.reports.reporting import report_on
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store
from support.collecting import boiler_file, collecting
from support.field_logs import BEGIN, GAS, changed, copied, cycling, readings_of

SIXTH_DAY = {"start": BEGIN + timedelta(days=5), "end": BEGIN + timedelta(days=5.95)}


def stored(tmp_path, samples, sections=GAS, **options):
    file = boiler_file(tmp_path, sections, **options)
    settings = load_settings(file)
    with Store(settings.store.path, write=True) as store:
        store.append(settings.key, samples)
    return file


def codes(report):
    return [(finding.code, finding.channel) for finding in report.findings]


def test_a_copied_column_is_known_on_any_day_from_the_store_from_influxdb_and_in_publishing(tmp_path, influxdb):
    file = stored(tmp_path, fields.from_readings(copied(step=3600.0)), influxdb=influxdb)
    with collecting(file) as collector:
        assert collector.wait_forwarded(60)
    for source in ("store", "influxdb"):
        report = report_on(file, source=source, plots=False, **SIXTH_DAY)
        assert codes(report) == [("duplicate-channel", "fuel_flow")]
    assert field_totals(file, read_readings(file, **SIXTH_DAY))["efficiency"].to_list() == [None]
    settings, (start, end) = load_settings(file), map(to_micros, SIXTH_DAY.values())
    with Store(settings.store.path) as store:
        figures = BoilerFigures(store, settings.key, file)
        assert figures.last_day(end)["thermal_efficiency_pct"] is None
        assert np.isnan(figures.hours(start, end)["fuel_burned_kwh"]).all()


def test_the_published_hours_and_the_totals_add_up_to_the_report(tmp_path):
    file = stored(tmp_path, fields.from_readings(changed(cycling(), slice(3000, 3100), supply_temp=3276.7)))
    settings, start = load_settings(file), BEGIN + timedelta(days=1)
    day = {"start": start, "end": start + timedelta(days=1)}
    report, totals = report_on(file, plots=False, **day), field_totals(file, read_readings(file, **day), "hour")
    with Store(settings.store.path) as store:
        hours = BoilerFigures(store, settings.key, file).hours(to_micros(start), to_micros(start) + DAY)
    assert report.value("fuel_burned_kwh") == pytest.approx(120e3 * 8 * 3600, rel=1e-3)
    for key, column in (
        ("fuel_burned_kwh", "fuel"),
        ("fuel_input_kwh", "paired_fuel"),
        ("heat_output_kwh", "paired_heat"),
    ):
        assert [np.nansum(hours[key]) * 3.6e6, totals[column].sum()] == pytest.approx([report.value(key)] * 2)


def test_a_day_tells_of_no_sensor_and_no_fault_of_other_days(tmp_path):
    samples = fields.from_readings(cycling())
    elsewhere = np.abs(samples["time"] - to_micros(BEGIN + timedelta(days=1.5))) > 0.6 * DAY
    samples["outdoor_temp"] = np.where(elsewhere, np.linspace(0, 9, len(elsewhere)), np.nan)
    samples["flue_temp_fault"] = np.where(elsewhere, 1.0, np.nan)
    file = stored(tmp_path, samples)
    assert codes(report_on(file, start=BEGIN + timedelta(days=1), end=BEGIN + timedelta(days=2), plots=False)) == []
    assert ("sensor-fault", "flue_temp") in codes(report_on(file, start=BEGIN + timedelta(days=2), plots=False))


def test_a_plant_is_reported_from_the_store_and_from_influxdb(tmp_path, influxdb):
    seconds = np.arange(0, 6 * 3600 + 1, 60.0)
    flames = {"B 1.burner_on": seconds % 3600 > 1800, "B2.burner_on": seconds % 3600 > 2700}
    gas = np.cumsum(sum(flames.values()) * 100e3 * 60 / 39e6)
    samples = fields.from_readings(readings_of(seconds, "end", fuel_total=gas, **flames))
    file = stored(tmp_path, samples, GAS + '[boilers."B 1"]\n[boilers.B2]\n', influxdb=influxdb)
    with collecting(file) as collector:
        assert collector.wait_forwarded(60)
    for source in ("store", "influxdb"):
        boilers = report_on(file, source=source, plots=False).extra["boilers"]
        assert [each["fuel_burned_kwh"] for each in boilers] == pytest.approx([290, 140])
