"""A store with some days of a boiler that burns 60 kW and gives 48, and what the commands say of it."""

import json
from datetime import UTC, datetime

import numpy as np

from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.store import Store
from support.collecting import run
from support.delivering import metered
from support.frames import KEY, START, take

DAY = 86_400
MINUTES = 1440


def store_days(path, days, *, key=KEY, start=START, **more):
    """A chunk for each day, and one more hour in the journal."""
    with Store(path, write=True) as store:
        for day in range(days):
            take(store, *metered(start, day * MINUTES, MINUTES, **more), key=key)
            with store.database.writing() as db:  # Chunks that differ in this are not joined.
                db.execute("UPDATE chunks SET unsent = 0")
            store.compact(key)
        take(store, *metered(start, days * MINUTES, 60, **more), key=key)
        with store.database.writing() as db:
            db.execute("UPDATE chunks SET unsent = 1")


def mark_a_start(file):
    moment = datetime.fromtimestamp(START, UTC)
    with notebook.writing(file, moment) as entries:
        entries.add(notebook.Entry("start", moment))


def contents(path, key=KEY):
    """Every field of every sample, in a form that can be compared."""
    with Store(path) as store:
        samples = store.read(key, everything=True)
    return {name: np.nan_to_num(column, nan=-1).tolist() for name, column in samples.items()}


def report(file, *words):
    return json.loads(run("report", file.path, "--json", *words))


def status(file):
    return json.loads(run("status", file.path, "--json"))


def codes(result):
    return {finding["code"] for finding in result["findings"]}
