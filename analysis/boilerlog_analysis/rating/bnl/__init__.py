"""The tests of Batey et al., BNL 50853 (1978).

`steady_run` and `cycle_run` work out one run each, with the burns that `cycles` finds and the flows of `heat`. The
reports show one run or several, which `conditions` judges.
`stored_heat` and `calibration` are small methods of their own.
"""
