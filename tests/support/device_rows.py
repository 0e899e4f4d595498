"""What the collector has made of a boiler's devices."""

import numpy as np

from boilerlog_edge.reports.status import store_status
from boilerlog_hil.servers import wait_until
from support.frames import KEY


def stored(store, field, key=KEY):
    column = store.read(key).get(field, np.empty(0))
    return column[~np.isnan(column)].tolist()


def status_when(store, condition, key=KEY):
    """The boiler's status, once it meets the condition."""
    seen = []

    def met():
        seen[:] = store_status(store, [key]).boilers
        return condition(seen[0])

    try:
        wait_until(met, "the boiler's status", 40)
    except Exception as error:
        raise AssertionError(seen) from error
    return seen[0]
