"""BTEC Standard 100-2016: efficiency and emissions of commercial biomass hydronic boilers.

`jacket`, `cool_down` and `standby` find what a hot boiler loses. `runs` rates one burn, with `stack`,
and `points` adds the storage. `conditions` judges, `figures` and `json_keys` show, and `report` makes the result.
"""
