"""The published formulas as plain functions on floats or arrays, in SI. One module for each standard or topic.

Arguments are passed by name, and a name means the same in every module: see docs/api.md.
"""
