"""A steam boiler's test by the direct and the loss method.

`settings` reads [test], `balance` follows the heat, `conditions` judges a run, `run` puts these together with the
uncertainties, `figures` and `losses` show one run and `loads` several, and `report` makes the result.
"""
