"""What the bench methods share.

`runs` loads a test's readings, and `cleaning` takes out those that cannot be true. What is then missing is either
interpolated (`filling`) or left out of both fuel and heat (`run_log`). `heat_balance` and `analyser` measure,
`checking` judges, `combustion_budget` widens an uncertainty, and `reporting` and `plots` show the result.
"""
