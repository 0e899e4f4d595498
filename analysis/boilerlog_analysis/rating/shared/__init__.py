"""What the lab methods share.

`runs` loads a test's readings, and `run_log` has the energy balance screen and meter them. `checking` and `steadiness`
judge a test. `reporting` and `emissions` show it, and `repeats` joins several runs.
"""
