import json
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pytest

import boilerlog_node
from boilerlog_edge.cli import main
from boilerlog_hil.launcher import Boot, LoggedRow
from boilerlog_hil.soak import run as soak
from boilerlog_hil.soak.audit import Audit
from boilerlog_hil.soak.plan import make_plan
from boilerlog_node.layout import TOTAL, Channel, Layout
from support.servers import InfluxDB, Mosquitto, require

# With this seed the collector dies several times while the broker lives, which is when the rule matters.
FAULTS, NODES, SEED = 40, 3, 10
SOAK = ["soak", f"--faults={FAULTS}", f"--nodes={NODES}", f"--seed={SEED}"]

# The usual mistake: rows are freed once the broker has acknowledged them.
TRUST_THE_BROKER = """
_exchange = Outbox.exchange


def _trusting(self, link, clock, health):
    _exchange(self, link, clock, health)
    if link.ready and not link.is_waiting():
        self._sent = []


Outbox.exchange = _trusting
"""


@pytest.fixture
def servers():
    require(Mosquitto), require(InfluxDB)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where temporary folders are made."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_a_short_soak_loses_doubles_and_alters_nothing(servers, scratch, capsys):
    status = main([*SOAK, "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert (status, outcome["samples_lost"], outcome["samples_doubled"], outcome["samples_altered"]) == (0, 0, 0, 0)
    assert sum(outcome["faults"].values()) == FAULTS and len(outcome["faults"]) == 24
    assert outcome["samples_stored"] == outcome["samples_logged"] - outcome["samples_lost_with_the_power"] > 600
    assert outcome["in_store"]["stored"] > outcome["samples_stored"]  # It has the frame from next year too.
    assert outcome["examples"] == list(scratch.iterdir()) == []


def test_a_broken_confirmation_rule_fails_it_and_the_lost_samples_and_the_logs_are_named(
    servers, scratch, tmp_path, monkeypatch, boilerlog
):
    firmware = shutil.copytree(boilerlog_node.__path__[0], tmp_path / "boilerlog_node")
    with (firmware / "outbox.py").open("a") as outbox:
        outbox.write(TRUST_THE_BROKER)
    monkeypatch.setattr(soak, "run_soak", partial(soak.run_soak, firmware=firmware))
    monkeypatch.setattr("boilerlog_hil.soak.plan._SITE_WEIGHTS", {"broker": 4, "collector": 4, "database": 4})
    printed = boilerlog(*SOAK, status=1)
    assert int(re.search(r"^  lost +(\d+)$", printed.out, re.MULTILINE)[1]) > 10
    assert len(re.findall(r"lost: b\d, boot \d+, sample \d+ at 20", printed.out)) == 5
    assert "collecting from" in Path(printed.err.split()[-1], "collector.log").read_text()


def test_the_seed_decides_the_plan():
    plan = make_plan(1000, 4, seed=5)
    assert plan == make_plan(1000, 4, seed=5) != make_plan(1000, 4, seed=6)
    assert len(plan.site_faults) + sum(map(len, plan.node_faults)) == 1000


def test_a_used_folder_is_refused(tmp_path, capsys):
    (tmp_path / "notes.txt").touch()
    assert main(["soak", "--out", str(tmp_path)]) == 2
    assert "not empty" in capsys.readouterr().err


def audit_of(points, ended_by):
    layout = Layout(10, [Channel("t", "degC", "0.1"), Channel("water_total", "m3", "1", TOTAL)])
    rows = [LoggedRow(7, row, 10 * (row + 1), (15, row + 1), (0, 0)) for row in range(10)]
    audit = Audit()
    audit.add("b0", [Boot(7, layout, rows, 105, ended_by)], points)
    return audit


def point(row, **changes):
    return {"time": (row + 1) * 10_000_000, "boot": 7.0, "t": 1.5, "water_total": float(row + 1)} | changes


@pytest.mark.parametrize(
    ("ended_by", "points", "counts"),
    [
        ("end", [point(row) for row in range(10)], {}),
        ("end", [point(row) for row in range(9)], {"lost": 1}),
        ("power", [point(row) for row in range(3)], {"lost": 1, "lost_with_the_power": 6}),
        ("end", [point(row) for row in range(10)] + [point(2, time=30_001_000)], {"doubled": 1}),
        ("end", [point(row, t=1.6 if row else 1.5) for row in range(10)], {"altered": 9}),
        ("end", [point(row, t=None, t_fault=1) for row in range(10)], {"altered": 10}),
        ("end", [point(row, time=10**9) for row in range(10)], {"altered": 10}),
        ("end", [point(row, time=10**9, estimated=1) for row in range(10)], {"estimated": 10}),
        ("end", [point(row, boot=8.0) for row in range(10)], {"altered": 10, "lost": 10}),
    ],
)
def test_the_audit_sees_each_kind_of_harm(ended_by, points, counts):
    assert audit_of(points, ended_by) == Audit(logged=10, stored=len(points), **counts)


def test_the_audit_says_which_samples_came_to_harm():
    points = [point(0, t=1.6), point(1, time=10**9), point(2), point(2), *map(point, range(3, 9)), point(20)]
    assert audit_of(points, "reset").examples == [
        "altered: b0, boot 7, sample 0 at 1970-01-01T00:00:10Z: t is 1.6, and was logged as 1.5",
        "altered: b0, boot 7, sample 1 at 1970-01-01T00:00:20Z: its time is off by +980 s",
        "doubled: b0, boot 7, sample 2 at 1970-01-01T00:00:30Z: it is stored again at 1970-01-01T00:00:30Z",
        "altered: b0, the point at 1970-01-01T00:03:30Z: the node logged no such sample",
        "lost: b0, boot 7, sample 9 at 1970-01-01T00:01:40Z: its boot logged 10, and ended by reset",
    ]
