"""Reports on boilers in the field."""

from boilerlog_analysis.field import daily_efficiency as daily_efficiency
from boilerlog_analysis.field.report import field_report, field_totals
from boilerlog_analysis.field.report import report_of as report_of
from boilerlog_analysis.field.step_changes import step_findings as step_findings

__all__ = ["field_report", "field_totals"]
