"""Seeded fuzzing of what a node and its collector parse. FUZZ_TIMES=100 makes each run a hundred times as long."""

import json
import os
import random
from binascii import crc32
from pathlib import Path

import pytest

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.collecting.updates import with_updates
from boilerlog_edge.devices import usb
from boilerlog_edge.reports.status import store_status
from boilerlog_edge.reports.status_output import status_json, status_text
from boilerlog_edge.store import Store
from boilerlog_node import lines
from boilerlog_node.frame import NOTE, REQUEST, piece_address
from support.frames import KEY, make_frame
from support.on_micropython import run_script

TIMES = int(os.environ.get("FUZZ_TIMES", "1"))
pytestmark = pytest.mark.timeout(300 * TIMES)
A_NOTE = {
    "firmware": "0.1.0+1",
    "settings": "board:12 wifi:34",
    "newest_serial": 17,
    "launcher": {"boots": 1, "crashes": 1, "traceback": "a\nb", "serial": 17, "state": "undone", "link": "wifi"},
    "refusal": [18, "key"],
    "link_problems": {"wifi": [12, 3456]},
}


def test_the_nodes_parsers_refuse_only_in_their_own_way(tmp_path):
    outcome = run_script("fuzz_parsers", tmp_path, 3000 * TIMES)
    assert outcome["refused"].keys() == {"mqtt", "frame", "confirmation", "layout", "dns", "ntp", "usb"}
    assert all(0.1 < share < 1 for share in outcome["refused"].values())
    assert outcome["heap_growth"] < 4096


def test_damage_to_the_spool_costs_only_the_frames_that_it_touches(tmp_path):
    most_lost = run_script("damage_spool", tmp_path, 30 * TIMES)
    rows_in_a_frame = 1024 // 20
    assert 0 < max(most_lost[kind] for kind in ("flip", "flip_length", "insert")) <= rows_in_a_frame
    assert most_lost["ones"] <= 2 * rows_in_a_frame


def test_no_line_from_a_node_stops_the_collector_or_the_status(tmp_path):
    """Most messages get a right checksum again, so that the damage reaches the parsers behind it."""
    rng = random.Random(1)

    def mutate(data):
        data = bytearray(data)
        for _ in range(rng.randint(0, 2)):
            at, byte = rng.randrange(len(data)), rng.choice((0, 1, 0x7F, 0x80, 0xFF, *b'-9"', rng.getrandbits(8)))
            data[at : at + rng.choice((0, 1, 1, 5))] = bytes([byte]) * rng.choice((0, 1, 1, 12))
        return bytes(data)

    stored = (Path(__file__).parent / "stored/v1/frame.bin").read_bytes()
    bodies = [make_frame()[:-4], stored[:-4], NOTE + json.dumps(A_NOTE).encode(), REQUEST + piece_address(17, 1)]
    answered = 0
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take, notices = with_updates(store, Intake(store).take), Notices(usb.log)
        for _ in range(30 * TIMES):
            messages: list[Message] = []
            for body in map(mutate, rng.choices(bodies, k=20)):
                line = lines.pack(lines.UP, f"{KEY}\n".encode() + body + crc32(body).to_bytes(4, "little"))
                messages += filter(None, [usb._frame(store, mutate(line) if rng.random() < 0.2 else line, "", notices)])
            answered += len(take(messages))
            status = store_status(store)
            assert json.dumps(status_json(status), allow_nan=False) and "\x1b" not in status_text(status, {})
        assert answered > 100 * TIMES and store.counts()["bad_frames"] > 100 * TIMES
        assert status.boilers[0].node.health
