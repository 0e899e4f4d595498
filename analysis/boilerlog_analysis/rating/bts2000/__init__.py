"""Hydronics Institute BTS-2000 (rev. 06.07): the efficiency of commercial gas and oil boilers.

`report` runs a test: `logbook` mends the log, `steadiness` and `period` find the test in it, and `calculation` works
out §11. `conditions`, `instruments` and `procedure` judge it, `remarks` comments, and `lines` and the forms show it.
"""
