"""Checks that need the whole ledger, such as fuel against heat. The checks of single readings are in `screening`."""
