"""Finds the readings that cannot be true, leaves them out, and says so.

`screen` applies the rules row by row. Each rule records `Episodes`, which `findings` puts into words. The checks that
set fuel against heat are in `energy.checks`.

No standard gives these limits. They were set on modelled weeks and real logs. After changing one, run
`boilerlog screening`, which counts the faults that are caught and the false findings.
"""
