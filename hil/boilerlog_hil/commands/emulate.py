"""Run a boiler file's node on an emulated boiler, in real time.

It runs on this computer and sends to the file's broker, so start `boilerlog collect FILE` too. With --port it goes onto
a bare board instead, which then uses its own radio, flash and clock.

The readings are made up, so the file must say `emulated = true` under [boiler]. That adds "(emulated)" to the boiler's
name, which keeps them apart from the real boiler's in the store, in InfluxDB and in reports.
"""

import argparse
import math
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _deploying
from boilerlog_hil.interrupts import orderly_stop

if TYPE_CHECKING:
    from boilerlog_hil.launcher import EmulatedNode

_DRAIN_SECONDS = 30
_UNCONFIRMED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--seconds", type=int, metavar="N", help="stop after this many seconds (default: at Ctrl-C)")
    _deploying.add_target_arguments(target)


@orderly_stop()
def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_hil import emulation

    file = load_whole_file(args.file)
    if not file.boiler.emulated:
        cause = "made-up readings must not be stored under a real boiler's name"
        remedy = "Add emulated = true to it, and start `boilerlog collect` again. Remove that for the real boiler."
        raise file.refusal("[boiler]", cause, remedy)
    if args.port or args.out:
        _deploying.send(emulation.bundle_for_a_bare_board(file), file, args)
        return 0
    if args.seconds is not None and args.seconds < 1:
        raise InputError(f"{args.seconds} is no duration", "Give 1 or more.", place="--seconds")
    collect = f"`boilerlog collect {shlex.quote(str(args.file))}`"
    with emulation.emulated_node(file, args.seconds) as node:
        try:
            print(f"Logging made-up readings of {file.name}. {collect} stores them.", flush=True)
            _watch(node, (args.seconds or math.inf) + _DRAIN_SECONDS)
            unconfirmed = node.running
        except KeyboardInterrupt:
            unconfirmed = False
        if not node.running:
            node.wait()
        if sys.stderr.isatty():
            print(file=sys.stderr)
        print(f"Logged {len(node.logged())} samples.")
    if unconfirmed:
        print(f"No collector confirmed them all. Is {collect} running?", file=sys.stderr)
    return _UNCONFIRMED if unconfirmed else 0


def _watch(node: "EmulatedNode", seconds: float) -> None:
    """Until the node ends, or so many seconds have passed."""
    deadline = time.monotonic() + seconds
    while node.running and time.monotonic() < deadline:
        if sys.stderr.isatty():
            print(f"\r{node.seconds} s logged; Ctrl-C stops it ", end="", file=sys.stderr)
        time.sleep(0.2)
