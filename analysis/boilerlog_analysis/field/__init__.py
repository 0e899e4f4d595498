"""Reports on boilers in the field."""

from boilerlog_analysis.boiler_file.events import Event as Event
from boilerlog_analysis.boiler_file.events import add_event as add_event
from boilerlog_analysis.boiler_file.events import read_events as read_events
from boilerlog_analysis.field import daily_efficiency as daily_efficiency
from boilerlog_analysis.field.fleet import BoilerSummary as BoilerSummary
from boilerlog_analysis.field.fleet import fleet_report as fleet_report
from boilerlog_analysis.field.report import field_report, field_totals
from boilerlog_analysis.field.report import report_of as report_of
from boilerlog_analysis.field.settings import report_settings as report_settings
from boilerlog_analysis.field.step_changes import step_findings as step_findings

__all__ = ["field_report", "field_totals"]
