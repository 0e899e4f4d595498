"""Updates nodes through their collector: seals each update, leaves it in the store, and follows it to its end."""

import hashlib
import json
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.commissioning.bundle import code_parts, firmware_version, settings_bytes
from boilerlog_edge.commissioning.settings_file import key_path, settings_digests, settings_file
from boilerlog_edge.commissioning.wiring import read_wiring
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.reports.node_health import NodeStatus, Wanted, node_status, takes_updates
from boilerlog_edge.store import Store, records
from boilerlog_edge.store import updates as stored_updates
from boilerlog_edge.store.updates import Update
from boilerlog_node.settings import SettingsError
from boilerlog_node.update import PIECE_BYTES, Key

_TRIAL_SECONDS = 600  # The node gets this long, and two intervals, to have rows confirmed.
_MOST_BYTES = 90_000  # Two slots of this size fit a Pico W beside a full spool.
_HEARD_SECONDS = 900  # A node that was heard within this time is taken to be online.
_POLL_SECONDS = 0.25
_BY_CABLE = "Deploy once with --port. That keeps what the node has logged."


def wanted_of(file: BoilerFile, firmware: Path | None = None) -> Wanted | None:
    """What the file's node ought to run, or None if the file describes no node that could be deployed."""
    try:
        wiring = read_wiring(file)
        inputs = wiring.sampler_settings()["inputs"]
    except InputError:
        return None
    try:
        digests = settings_digests(file, on_this_computer=file.boiler.emulated)
    except (InputError, SettingsError):
        digests = ""  # The file lacks the network's settings, but its sensors can still be compared.
    scales = {each["channel"]: f"{each['scale']} {each['unit']}" for each in inputs}
    return Wanted(firmware_version(firmware), digests, round(wiring.node.interval), scales)


def status_of(store: Store, file: BoilerFile) -> NodeStatus:
    """How the file's node is doing, and where it differs from the file."""
    key = load_settings(file).key
    health = next((record.health for record in store.boilers() if record.key == key), {})
    return node_status(store, key, health, wanted_of(file))


def seal_update(key: str, serial: int, code: Sequence[bytes], settings: bytes, trial_seconds: int) -> list[bytes]:
    """The offer and the other pieces. Each part begins a new piece, so that the node can pass over what it has."""
    size = sum(map(len, code))
    if size + len(settings) > _MOST_BYTES:
        raise InputError(f"the update has {size + len(settings):,} bytes", f"A node has room for {_MOST_BYTES:,}.")
    digest = hashlib.sha256(b"".join([*code, settings])).hexdigest()
    contents = [json.dumps([len(code[0]), size, len(settings), digest, trial_seconds]).encode()]
    contents += [part[at : at + PIECE_BYTES] for part in (*code, settings) for at in range(0, len(part), PIECE_BYTES)]
    sealer = Key(key)
    return [sealer.seal(serial, number, content) for number, content in enumerate(contents)]


def queue_update(store: Store, settings: Mapping[str, Any], firmware: Path | None = None) -> Update:
    """Leave an update with these settings for the collector. It replaces one that is still pending for that node."""
    key = BoilerKey(settings["site"], settings["boiler"])
    code = code_parts(settings.get("board", "pico_w"), firmware)
    with store.database.reading() as db:
        note, earlier = stored_updates.get_note(db, key), stored_updates.get_update(db, key)
    serial = 1 + max(int(time.time()), note.newest_serial if note else 0, earlier.serial if earlier else 0)
    trial_seconds = _TRIAL_SECONDS + 2 * settings.get("interval", 10)
    pieces = seal_update(settings["update_key"], serial, code, settings_bytes(settings), trial_seconds)
    now = records.now()
    update = Update(serial=serial, firmware=firmware_version(firmware), pieces=len(pieces), queued=now, changed=now)
    with store.database.writing() as db:
        stored_updates.set_update(db, key, update, pieces)
    return update


def cancel_update(store: Store, key: BoilerKey) -> bool:
    """Returns whether one was pending. A node that has already fetched it may still keep it."""
    with store.database.writing() as db:
        update = stored_updates.get_update(db, key)
        if not update or not update.pending:
            return False
        stored_updates.set_update(db, key, update.model_copy(update={"state": "cancelled", "changed": records.now()}))
    return True


class Target(NamedTuple):
    key: BoilerKey
    settings: dict[str, Any]
    changes: list[str]  # The parts that differ on the node. There are none if it is up to date.
    online: bool
    on_trial: Update | None  # An earlier run's update that has made these changes, but is not yet kept.


def find_targets(store: Store, files: Iterable[BoilerFile], firmware: Path | None = None) -> list[Target]:
    """Whatever is wrong with any of the files is refused here, before any node is touched."""
    known = {record.key: record for record in store.boilers()}
    targets = []
    for file in files:
        key = load_settings(file).key
        record = known.get(key)
        read_wiring(file).sampler_settings()
        if not record or not record.health:
            remedy = "Check the names and the store. A new board is deployed with --port."
            raise InputError(f"this store has never heard from a node of {key}", remedy, file=store.path)
        if not takes_updates(record.health):
            raise InputError(f"the firmware of {key} takes no updates", _BY_CABLE, file=file.path)
        if not key_path(file).exists():
            remedy = f"Copy it from where the node was deployed, or from its old name. If it is lost: {_BY_CABLE}"
            raise InputError(f"the key of {key} is missing", remedy, file=key_path(file))
        settings = settings_file(file, on_this_computer=file.boiler.emulated)
        node = node_status(store, key, record.health, wanted_of(file, firmware))
        changes = ["firmware"] * (node.firmware_differs is not False) + list(node.settings_differences or ())
        online = bool(record.heard and time.time() - record.heard.timestamp() < _HEARD_SECONDS)
        on_trial = node.update if node.update and node.update.state == "trial" and not changes else None
        targets.append(Target(key, settings, changes, online, on_trial))
    return targets


def roll_out(
    store: Store,
    targets: Sequence[Target],
    firmware: Path | None,
    on_change: Callable[[BoilerKey, Update], object],
    seconds: float = math.inf,
) -> dict[BoilerKey, Update]:
    """Update one node, an online one if there is any, and the rest only once that one has kept its update.

    Returns the updates that were followed, when all have ended or after `seconds`.
    """
    deadline = time.monotonic() + seconds
    for target in targets:
        if not target.changes and not target.on_trial:
            cancel_update(store, target.key)  # The file has been changed back since that one was queued.
    due = sorted((target for target in targets if target.changes), key=lambda target: not target.online)
    updates = {target.key: target.on_trial for target in targets if target.on_trial}
    for wave in ([], due[:1], due[1:]):
        for target in wave:
            updates[target.key] = queue_update(store, target.settings, firmware)
            on_change(target.key, updates[target.key])
        while any(update.pending for update in updates.values()) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            for key, update in _changed(store, updates).items():
                updates[key] = update
                on_change(key, update)
        if any(update.state != "kept" for update in updates.values()):
            break
    return updates


def _changed(store: Store, updates: Mapping[BoilerKey, Update]) -> dict[BoilerKey, Update]:
    changed = {}
    with store.database.reading() as db:
        for key, known in updates.items():
            stored = stored_updates.get_update(db, key) if known.pending else known
            if not stored or stored.serial != known.serial:  # Another deploy has replaced it.
                changed[key] = known.model_copy(update={"state": "cancelled"})
            elif stored != known:
                changed[key] = stored
    return changed
