"""Reading the files that other loggers write.

`text` gives lines, `layout` finds the table in them, `cells` reads it, `timeline` gives each row its time, `table`
puts these together, and `mapping` turns the columns of a boiler file's `log_files` into its channels.
`draft` writes a boiler file for logs that have none.
"""

from boilerlog_analysis.logs.draft import assumed_boiler_file as assumed_boiler_file
from boilerlog_analysis.logs.draft import draft_boiler_file as draft_boiler_file
from boilerlog_analysis.logs.draft import is_log as is_log
from boilerlog_analysis.logs.log_files import log_paths as log_paths
from boilerlog_analysis.logs.mapping import read_log
from boilerlog_analysis.logs.parts import in_parts as in_parts
from boilerlog_analysis.logs.parts import read_log_in_parts as read_log_in_parts
from boilerlog_analysis.logs.summary import describe_form as describe_form
from boilerlog_analysis.logs.summary import describe_span as describe_span
from boilerlog_analysis.logs.summary import describe_time as describe_time
from boilerlog_analysis.logs.summary import summarise as summarise
from boilerlog_analysis.logs.table import LogTable as LogTable
from boilerlog_analysis.logs.table import read_table as read_table

__all__ = ["read_log"]
