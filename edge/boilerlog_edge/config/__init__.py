"""The edge's sections of the boiler file."""
