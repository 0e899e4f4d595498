"""Reading the files that other loggers write.

`text` gives lines, `layout` finds the table in them, `cells` reads it, `timeline` gives each row its time, `table`
puts these together, and `mapping` turns the columns of a boiler file's `log_files` into its channels.
"""

from boilerlog_analysis.logs.mapping import read_log

__all__ = ["read_log"]
