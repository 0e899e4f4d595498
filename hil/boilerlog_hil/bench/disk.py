"""The size of a store that the collector has filled and compacted as it goes, beside the same samples as CSV."""

import io

import numpy as np
import polars as pl

from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.store import Store
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, Target, WrongAnswerError
from boilerlog_hil.bench.year import KEY
from boilerlog_node.topics import UP

_DAYS = 30
_ROWS_A_FRAME = 100


def disk(bench: Bench) -> Row:
    days, path = bench.scaled(_DAYS, 1), bench.scratch / "disk.db"
    bench.say("filling a store")
    seconds, counts = samples.logged(days * samples.DAY)
    with Store(path, write=True) as store:
        intake = Intake(store)
        for payload in samples.as_frames(counts, _ROWS_A_FRAME):
            intake.take([Message(KEY.topic(UP), payload)])
            store.compact(*store.due_for_compaction())
        store.database.release_free_pages()
    with Store(path) as store:
        stored = store.read(KEY)
    csv = samples.as_csv(seconds, counts)
    table = pl.read_csv(
        io.BytesIO(csv), schema_overrides=dict.fromkeys(samples.NAMES, pl.Float64), try_parse_dates=True
    )
    table = table.with_columns(pl.col("time").dt.epoch("us"))
    truth = samples.as_stored(seconds, counts)
    for name in ("time", *samples.NAMES):
        for who, column in (("store", stored.get(name, ())), ("CSV", table[name])):
            if not np.array_equal(column, truth[name]):
                raise WrongAnswerError(f"the {who} does not give back {name} as it was logged")
    values = len(seconds) * len(counts)
    as_csv = Baseline("the same as CSV", len(csv) / values)
    figure = Figure("Disk a value", path.stat().st_size / values, "bytes", as_csv, Target("a third", as_csv.value / 3))
    return Row(f"The store's file after {values:,} values, with times, marks and indexes", [figure])
