"""What the lab methods share.

`runs` loads a test's readings, and `run_log` has the energy balance screen and meter them. `steadiness`
judges its flows. `reporting` and `emissions` show it, and `repeats` joins several runs.
"""
