"""Hydronics Institute BTS-2000 (rev. 06.07): the efficiency of commercial gas and oil boilers.

`report` runs a test: `logbook` mends the log, `steadiness`, `equilibrium` and `period` find the test in it, and
`calculation` works out §11. `conditions`, `instruments` and `procedure` judge it, and `remarks` comments on it.
`lines` and the forms show it.
"""
