"""Reports, ratings and status, from wherever the readings are."""
