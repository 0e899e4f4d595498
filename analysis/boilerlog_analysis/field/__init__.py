"""Reports on boilers in the field."""

from boilerlog_analysis.field.report import field_report, field_totals

__all__ = ["field_report", "field_totals"]
