"""Updates of the whole firmware, through Mosquitto and a collector."""

import hashlib
import hmac
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from boilerlog_edge.base import fields
from boilerlog_edge.commissioning.bundle import pack_code
from boilerlog_edge.commissioning.remote import queue_update, seal_update
from boilerlog_edge.store import updates as stored_updates
from boilerlog_hil.launcher import EmulatedNode, node_settings
from boilerlog_hil.updates import BAD_UPDATES, UPDATE_KEY, await_outcome, compare_rows, run_trial, send_update
from boilerlog_node.update import Key
from support.collecting import collecting
from support.frames import KEY
from support.on_micropython import run_script
from support.servers import Mosquitto, require

WIFI = {"ssid": "plant", "password": "a wifi secret"}
FIRST_RELEASE_SPOOL = Path(__file__).parent / "stored/v1/run/spool1"


@pytest.fixture
def running(tmp_path, mosquitto):
    """Gives a store and a node that sends to it. At the end no row may be missing."""

    @contextmanager
    def run(**options):
        settings = node_settings(*KEY, mosquitto.host, mosquitto.port, wifi=WIFI, update_key=UPDATE_KEY)
        options |= {"start": int(time.time()) - 100 * 86_400, "networks": {"plant": WIFI["password"]}}
        with (
            collecting(store=tmp_path / "store.db", broker=mosquitto.url) as collector,
            EmulatedNode(tmp_path / "node", settings, **options) as node,
        ):
            yield collector.store, node
            node.finish()
            node.wait(timeout=200)
            rows = compare_rows(collector.store, node)
            assert rows["stored"] == rows["logged"] > 0 and not rows["doubled"]

    return run


def note_of(store):
    with store.database.reading() as db:
        return stored_updates.get_note(db, KEY)


def test_each_bad_update_undoes_itself_says_why_and_loses_no_row(running):
    with running() as (store, node):
        for kind, why in BAD_UPDATES.items():
            send_update(store, node, kind)
            ended = await_outcome(store, node)
            assert (kind, ended.state, ended.why) == (kind, "undone", why)
            if kind.startswith("wrong"):
                assert ended.link_problems == ["name" if kind == "wrong-broker" else "wifi-password"]
            if kind == "runs-out-of-memory":
                assert "MemoryError" in note_of(store).launcher.traceback
        sent = send_update(store, node, "some-code")
        assert await_outcome(store, node).state == "kept" and note_of(store).firmware == sent.firmware


def test_only_what_differs_is_sent_and_it_fits_a_tight_heap(running, monkeypatch):
    asked, piece = [], stored_updates.get_piece
    monkeypatch.setattr(
        stored_updates, "get_piece", lambda db, key, number: asked.append(number) or piece(db, key, number)
    )
    with running(heap_kb=260) as (store, node):
        sent = send_update(store, node, "settings")
        assert await_outcome(store, node).state == "kept"
    assert len(set(asked)) < 20 and sent.pieces > 300 and node.summary["longest_unfed_ms"] < 1500


def test_an_update_is_refused_with_another_key_or_a_second_time(running):
    with running() as (store, node):
        queue_update(store, node.settings | {"update_key": "00" * 32})
        assert await_outcome(store, node).why == "key"
        first = send_update(store, node, "some-code")
        with store.database.reading() as db:
            overheard = [stored_updates.get_piece(db, KEY, number) for number in range(first.pieces)]
        assert all(overheard) and not any(secret in b"".join(overheard) for secret in (b"secret", b"5e5e5e"))
        assert await_outcome(store, node).state == "kept"
        second = send_update(store, node, "settings")
        assert await_outcome(store, node).state == "kept"
        with store.database.writing() as db:
            stored_updates.set_update(db, KEY, first, overheard)
        assert await_outcome(store, node).why == "old" and note_of(store).firmware == second.firmware != first.firmware
    assert len(node.boots()) == 3


def test_a_spool_of_the_first_release_is_delivered_and_never_cut_for_an_update(running):
    files = {f"spool1/{path.name}": path.read_bytes() for path in FIRST_RELEASE_SPOOL.iterdir()}
    with running(files=files | {"other": bytes(170 * 4088)}) as (store, node):
        send_update(store, node, "settings")
        assert await_outcome(store, node).why == "room"
        stored = store.read(KEY)
    old = stored[fields.BOOT] != node.boots()[0].id
    assert stored[fields.SPAN][old].sum() == 10 * (8656 - 12 + 702)  # All but the rows that it had sent itself.


def test_a_piece_is_sealed_as_the_format_says_and_any_change_is_noticed():
    def mac(data):
        return hmac.digest(bytes.fromhex(UPDATE_KEY), data, hashlib.sha256)

    content, head = bytes(range(40)), b"\x83\x01\x02\x00\x00\x00\x05\x00"
    tag = mac(b"T" + head + content)[:16]
    stream = mac(b"S" + tag + b"\0") + mac(b"S" + tag + b"\1")
    piece, key = head + tag + bytes(a ^ b for a, b in zip(content, stream, strict=False)), Key(UPDATE_KEY)
    assert key.seal(0x201, 5, content) == piece and key.open(piece) == content
    changed = [piece[:at] + bytes([piece[at] ^ 1]) + piece[at + 1 :] for at in range(len(piece))]
    assert {key.open(each) for each in [*changed, piece + b"x", *(piece[:size] for size in range(len(piece)))]} == {
        None
    }


@pytest.mark.parametrize(
    ("board", "update", "outcomes"),
    [("pico_w", "sound", {"new kept"}), ("esp32", "sound", {"new kept"}), ("pico_w", "bad", {"old undone"})],
)
def test_a_power_cut_at_any_flash_operation_leaves_one_whole_slot_running(tmp_path, board, update, outcomes):
    def slot(version):
        files = {"marker.py": f"VERSION = {version!r}\n".encode(), "same": bytes(5000)}
        return pack_code(files), version.encode() * 300

    (tmp_path / "old").mkdir()
    (tmp_path / "old/firmware.bin").write_bytes(b"".join(slot("old")[0]))
    (tmp_path / "old/settings.json").write_bytes(slot("old")[1])
    (tmp_path / "pieces").write_text("\n".join(piece.hex() for piece in seal_update(UPDATE_KEY, 7, *slot("new"), 600)))
    found = run_script("cut_an_update", tmp_path, board, UPDATE_KEY, update)
    assert found.keys() == {f"{each} firmware.bin launcher.json settings.json" for each in outcomes}
    assert sum(found.values()) > 25


def test_a_short_trial_with_faults(tmp_path):
    require(Mosquitto)
    found = run_trial(tmp_path, 6, seed=2)
    assert not found["wrong_outcomes"] and sum(found["faults"].values()) >= 4
    assert [found["samples"][harm] for harm in ("lost", "doubled", "altered")] == [0, 0, 0]
