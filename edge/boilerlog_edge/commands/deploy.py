"""Put the firmware and its settings on a node: by cable, into a folder, or through the collector.

Run it again after changing [node] or upgrading boilerlog. What the board has logged and not yet sent is kept.

With --remote, a node that fails with the update goes back by itself. Of several nodes one is updated first, and the
rest only once that one is sound. The exit status is 1 unless every node ends up to date.
"""

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _deploying
from boilerlog_edge.commands._collector import settings_from
from boilerlog_edge.commands._output import add_json_argument, print_json

if TYPE_CHECKING:
    from boilerlog_edge.base.keys import BoilerKey
    from boilerlog_edge.config.settings import CollectorSettings
    from boilerlog_edge.store import Store
    from boilerlog_edge.store.updates import Update

_NOT_UP_TO_DATE = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="the boiler file; with --remote, several")
    target = parser.add_mutually_exclusive_group(required=True)
    _deploying.add_target_arguments(target)
    target.add_argument("--remote", action="store_true", help="send what differs through the collector")
    target.add_argument("--cancel", action="store_true", help="withdraw an update that the node has not yet fetched")
    parser.add_argument("--firmware", type=Path, metavar="DIR", help="a changed copy of the folder boilerlog_node")
    parser.add_argument("--wait", type=float, metavar="SECONDS", help="stop following --remote after so long")
    parser.add_argument("--store", type=Path, metavar="PATH", help="the collector's store (default: as in the files)")
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    if args.port or args.out:
        return _by_cable(args)
    from boilerlog_edge.commissioning.remote import cancel_update
    from boilerlog_edge.store import Store

    settings = settings_from(args)
    with Store(settings.store.path):
        pass  # This refuses a missing store, which opening it to write would create.
    with Store(settings.store.path, write=True) as store:
        if args.remote:
            return _through_the_collector(args, settings, store)
        cancelled = [str(key) for key in settings.files if cancel_update(store, key)]
    if args.json:
        print_json({"cancelled": cancelled})
    else:
        print(f"Withdrew the update of {', '.join(cancelled)}." if cancelled else "No update was pending.")
    return 0


def _by_cable(args: argparse.Namespace) -> int:
    from boilerlog_edge.commissioning.bundle import make_bundle
    from boilerlog_edge.commissioning.settings_file import key_path, settings_file
    from boilerlog_edge.commissioning.whole_file import load_whole_file

    if len(args.files) > 1 or args.json or args.store or args.wait is not None:
        raise InputError("several files, --json, --store and --wait go only with --remote", "Leave them out.")
    file = load_whole_file(args.files[0])
    if file.boiler.emulated:
        remedy = "Remove it for the real boiler. To put emulated sensors on a board, use `boilerlog emulate --port`."
        raise file.refusal("[boiler] emulated", "this file is for made-up readings", remedy)
    _deploying.send(make_bundle(settings_file(file), args.firmware), file, args)
    print(f"Keep {key_path(file)} safe. Updates with --remote need it.")
    return 0


def _through_the_collector(args: argparse.Namespace, settings: "CollectorSettings", store: "Store") -> int:
    from boilerlog_edge.commissioning import remote
    from boilerlog_edge.reports.node_health import update_json, update_text
    from boilerlog_edge.store.database import in_use

    shown: dict[BoilerKey, str] = {}

    def say(text: str) -> None:
        # A node's words must not steer the terminal.
        text = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
        print(text, file=sys.stderr if args.json else sys.stdout, flush=True)

    def show(key: "BoilerKey", update: "Update") -> None:
        step = f"{update.state} {5 * update.piece // update.pieces}"  # A transfer gets a line for each fifth.
        if shown.get(key) != step:
            shown[key] = step
            say(f"{key}: {update_text(update)}")
            if update.why == "crash":
                say(remote.status_of(store, settings.files[key]).traceback.rstrip())

    targets = remote.find_targets(store, settings.files.values(), args.firmware)
    for target in targets:
        unchanged = "on trial" if target.on_trial else "up to date"
        say(f"{target.key}: " + (f"to change: {', '.join(target.changes)}" if target.changes else unchanged))
    if any(target.changes for target in targets):
        say("Ctrl-C stops following, and the collector goes on. --cancel withdraws an update.")
        if not in_use(store.path):
            say("The collector is not running. Nothing is sent until `boilerlog collect` runs.")
    updates = remote.roll_out(store, targets, args.firmware, show, math.inf if args.wait is None else args.wait)
    held_back = [target.key for target in targets if target.changes and target.key not in updates]
    if held_back:
        say(f"Nothing was sent to {', '.join(map(str, held_back))}, since the first node has not kept its update.")
    if args.json:
        entries = [
            target.key._asdict()
            | {"changes": target.changes, "update": update_json(updates[target.key]) if target.key in updates else None}
            for target in targets
        ]
        print_json({"nodes": entries})
    return 0 if all(update.state == "kept" for update in updates.values()) else _NOT_UP_TO_DATE
