"""The running collector: it takes frames, commits them, confirms them and looks after the store."""
