"""Rows reach the store as logged and merged, twice and in any order. The truth is the rows as they were logged."""

import random
import sqlite3
from itertools import accumulate, pairwise

import numpy as np
import pytest

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.store import Store, edits
from boilerlog_node.frame import decode, encode
from boilerlog_node.layout import MEAN, TOTAL, WEIGHTED, Channel, Layout
from boilerlog_node.merging import Merger
from support.frames import KEY, START, make_frame, take

ROWS = 1500
SEEDS = [*range(20), 138, 146]  # In the last two, the burner is off for just the stretch that is missing.
OPEN_CIRCUIT = (2,)
LAYOUT = Layout(
    10,
    [
        Channel("supply_temp", "degC", "0.01", WEIGHTED, "water_total"),
        Channel("flue_temp", "degC", "0.1", MEAN),
        Channel("fuel_total", "m3", "0.001", TOTAL),
        Channel("water_total", "m3", "0.001", TOTAL),
    ],
)


class Node:
    """A cycling boiler's rows, and the frames that the firmware may make of them."""

    def __init__(self, chance, faults):
        self.chance, self.estimated = chance, chance.random() < 0.3
        cycle = chance.randint(20, 400)
        firing = [row % cycle < 0.4 * cycle for row in range(ROWS)]
        self.supply = [6100 + 1300 * on + chance.randint(0, 30) for on in firing]
        self.flue = [500 + 1000 * on + chance.randint(0, 9) for on in firing]
        self.fuel = list(accumulate(42 * on for on in firing))
        self.litres = [(20 if on else 6) + chance.randint(0, 2) for on in firing]
        self.rows = [list(row) for row in zip(self.supply, self.flue, self.fuel, accumulate(self.litres), strict=True)]
        for _ in range(faults):
            first, channel = chance.randrange(ROWS), chance.randrange(2)
            for row in self.rows[first : first + chance.randint(1, 12)]:
                row[channel] = OPEN_CIRCUIT

    def fine(self, first, after):
        return make_frame(first, layout=LAYOUT, values=self.rows[first:after], estimated=self.estimated)

    def merged(self, first, after, *tiers):
        """Merged once for each tier, from the rows of the tier before."""
        frames = [decode(self.fine(at, min(at + 200, after))) for at in range(first, after, 200)]
        for row_seconds in tiers:
            finer, frames = frames, []
            merger = Merger(row_seconds, frames.append)
            for frame in finer:
                merger.add(frame, LAYOUT)
            merger.finish()
        for frame in frames:
            frame.layout_text = LAYOUT.text
        return [encode(frame) for frame in frames]

    def live_frames(self):
        """Those that got through, which may be few or nearly all."""
        share = self.chance.choice([0.05, 0.5, 0.97, 0.995])
        cuts = sorted({0, ROWS, *self.chance.sample(range(ROWS), 150)})
        return [self.fine(*cut) for cut in pairwise(cuts) if self.chance.random() < share]

    def spool(self, tiers):
        """All rows, in segments that were each merged on their own."""
        cuts = sorted({0, ROWS, *self.chance.sample(range(ROWS), 2)})
        return [frame for cut in pairwise(cuts) for frame in self.merged(*cut, *tiers)]


def deliver(store, chance, frames, monkeypatch):
    """In batches until each is confirmed. Some commits fail, which leaves the store as a kill before them would."""
    commit = Intake._commit

    def commit_or_die(intake, messages):
        if chance.random() < 0.15:
            raise sqlite3.OperationalError("killed")
        return commit(intake, messages)

    with monkeypatch.context() as patch:
        patch.setattr(Intake, "_commit", commit_or_die)
        while frames:
            batch = frames[: chance.choice([1, 3, 40])]
            confirmed = take(store, *batch)
            assert "bad_frames" not in store.counts(), store.set_aside()
            frames = frames[len(batch) :] + [frame for frame in batch if frame not in confirmed]
            if chance.random() < 0.1:
                store.compact(KEY)


def intervals(samples):
    """Of each row, its first interval and the one after its last."""
    after = (samples["time"] // SECOND - START) // 10
    return after - (samples["span"] // 10).astype(int), after


def assert_true_to(node, samples):
    first, after = intervals(samples)
    assert list(first) == [0, *after[:-1]] and after[-1] == ROWS, "each interval is there once"
    assert samples["fuel_total"][-1] == node.fuel[-1] / 1000
    assert (np.diff(samples["fuel_total"]) >= 0).all() and (np.diff(samples["water_total"]) >= 0).all()
    assert list(samples.get("estimated", [])) == [1] * len(first) * node.estimated
    as_logged = np.isnan(samples["coarsened"]) if "coarsened" in samples else np.ones(len(first), bool)
    for name, truth, scale in ("supply_temp", node.supply, 100), ("flue_temp", node.flue, 10):
        read = ~np.isnan(samples[name])
        assert (read == np.isnan(samples.get(f"{name}_fault", np.full(len(read), np.nan)))).all()
        steps = np.round(samples[name] * scale)
        assert list(steps[read & as_logged]) == [truth[row] for row in first[read & as_logged]]
        margin = 0.25 * np.ptp(truth)
        assert min(truth) - margin <= steps[read].min() and steps[read].max() <= max(truth) + margin


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        yield store


@pytest.mark.parametrize("seed", SEEDS)
def test_live_rows_and_then_the_spool_give_the_true_fuel_and_heat(store, seed, monkeypatch):
    chance = random.Random(seed)
    node = Node(chance, faults=0)
    spool = node.spool(chance.choice([[600], [600, 7200]])) * 2
    chance.shuffle(spool)
    deliver(store, chance, node.live_frames(), monkeypatch)
    deliver(store, chance, spool, monkeypatch)

    samples = store.read(KEY)
    assert_true_to(node, samples)
    litres = 1000 * np.diff(samples["water_total"], prepend=0)
    true_supply = np.average(node.supply, weights=node.litres) / 100
    assert np.average(samples["supply_temp"], weights=litres) == pytest.approx(true_supply, abs=0.02)
    assert np.average(samples["flue_temp"], weights=samples["span"]) == pytest.approx(np.mean(node.flue) / 10, abs=0.2)


@pytest.mark.parametrize("seed", SEEDS)
def test_with_faults_and_rows_merged_in_several_ways_nothing_is_lost_or_wild(store, seed, monkeypatch):
    chance = random.Random(seed)
    node = Node(chance, faults=12)
    some_merged = [frame for frame in node.spool([600]) + node.spool([600, 7200]) if chance.random() < 0.5]
    frames = node.live_frames() + some_merged
    if seed % 2:
        chance.shuffle(frames)
    deliver(store, chance, frames + node.spool([600, 7200]), monkeypatch)
    assert_true_to(node, store.read(KEY))


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_what_was_deleted_for_its_age_hides_no_other_interval(store, seed, monkeypatch):
    chance = random.Random(seed)
    node = Node(chance, faults=0)
    live = node.live_frames()
    deliver(store, chance, live[: len(live) // 2 + 1], monkeypatch)
    store.compact(KEY)
    deleted = intervals(store.read(KEY))
    assert edits.delete_older(store.database, (START + 10 * ROWS + 1) * SECOND, only_forwarded=False) == len(deleted[0])
    deliver(store, chance, live[len(live) // 2 :] + node.spool([600, 7200]), monkeypatch)

    first, after = (np.sort(np.concatenate(both)) for both in zip(deleted, intervals(store.read(KEY)), strict=True))
    assert list(first) == [0, *after[:-1]] and after[-1] == ROWS
