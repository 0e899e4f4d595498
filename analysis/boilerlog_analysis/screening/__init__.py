"""Finds the readings that cannot be true, leaves them out, and says so.

It works in two passes. `screen` goes through a slice of the log row by row (`gaps`, `ranges`, `meters`, `frozen`), and
a `Book` adds the slice up into a `Ledger`. An `Audit` then sets the whole ledger's fuel against its heat (`copies`,
`balance`, `offset`, `plausibility`). Both leave `Episodes`, which `wording` turns into findings.

No standard gives these limits. They were set on modelled weeks and real logs: after changing one, run
`boilerlog screening`, which counts the faults that are caught and the false findings.
"""
