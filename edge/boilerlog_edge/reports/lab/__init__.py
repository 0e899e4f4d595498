"""A lab test on the collector: its notebook, and its rating from the store."""
