"""Log a day of an emulated boiler, and report on it.

The readings go through the real firmware, a broker, the collector and the store.
With no --broker it uses an embedded one. A secured InfluxDB takes INFLUX_TOKEN and INFLUX_ORG from the environment.
"""

import argparse
import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _output, serve
from boilerlog_edge.commands._progress import progress
from boilerlog_hil.interrupts import orderly_stop

if TYPE_CHECKING:
    from boilerlog_hil.demo import Script

_SAMPLES_LOST = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("boilerlog-demo"),
        metavar="DIR",
        help="for the report and the store (default: %(default)s)",
    )
    parser.add_argument("--broker", metavar="URL", help="go through this broker, as mqtt://HOST:PORT")
    parser.add_argument("--influxdb", metavar="URL", help="also store in this InfluxDB, as http://HOST:PORT")
    parser.add_argument(
        "--replay", type=Path, metavar="FILE", help="play this boiler file's log (default: its two busiest days)"
    )
    _output.add_period_arguments(parser)
    ending = parser.add_mutually_exclusive_group()
    _output.add_json_argument(ending)
    ending.add_argument(
        "--live",
        nargs="?",
        const=serve.LISTEN,
        metavar="HOST:PORT",
        help="keep running, and show the boilers on the live page (default: %(const)s)",
    )


@contextmanager
def _progress_bar(total_seconds: int) -> Iterator[Callable[[int], None]]:
    """On standard error. Where that is no terminal, the bar is drawn a line at a time."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (BarColumn(), TaskProgressColumn(), "{task.description}", TimeRemainingColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        # Set up here, the collector's warnings go above the bar.
        logging.basicConfig(format="%(message)s")
        task, fifths_drawn = progress.add_task("", total=total_seconds), 0

        def show(seconds: int) -> None:
            nonlocal fifths_drawn
            hours = f"{seconds / 3600:4.1f} of {total_seconds / 3600:.1f} hours logged"
            progress.update(task, completed=seconds, description=hours)
            if not console.is_terminal and (fifths := 5 * seconds // total_seconds) > fifths_drawn:
                fifths_drawn = fifths
                print(f"[{'####' * fifths:20}] {20 * fifths:3} % {hours}", file=sys.stderr)

        yield show
        show(total_seconds)


def _percent(share: float | None) -> float | None:
    return None if share is None or math.isnan(share) else round(100 * share, 4)


@orderly_stop()
def run(args: argparse.Namespace) -> int:
    from boilerlog_hil.launcher import micropython_command

    micropython_command()  # If it is missing, that is said before any work is done.
    if args.live and not (args.replay or args.start or args.end):
        _play_live(args)
        return 0
    status = _log_and_report(args)
    if args.live:
        from boilerlog_edge.live.server import LivePage, until_stopped
        from boilerlog_hil import demo

        with LivePage([args.out / demo.BOILER_FILE], args.live) as page:
            until_stopped(page)
    return status


def _play_live(args: argparse.Namespace) -> None:
    from boilerlog_edge.live.server import LivePage, until_stopped
    from boilerlog_hil import demo, live_demo

    players = live_demo.set_up(args.out, demo.destinations(args.broker, args.influxdb))
    with LivePage([player.file.path for player in players], args.live) as page, ExitStack() as running:
        print("A boiler in a building and one on a test bench, logged up to the present", file=sys.stderr)
        with _progress_bar(sum(player.past for player in players)) as show:
            nodes = running.enter_context(live_demo.playing(players, show))
        until_stopped(page, lambda: live_demo.check_nodes(nodes))


def _script(args: argparse.Namespace) -> "Script":
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_hil import demo

    if not args.replay:
        if args.start or args.end:
            raise InputError("they choose a period of a log", "Give --replay too.", place="--from and --to")
        return demo.modelled_day()
    source = load_whole_file(args.replay)
    if source.path.resolve() == (args.out / demo.BOILER_FILE).resolve():
        raise InputError("the demo would overwrite what it plays", "Give --out another folder.", file=source.path)
    with progress("Reading the log"):
        return demo.replayed_log(source, *_output.period(source, args))


def _log_and_report(args: argparse.Namespace) -> int:
    from boilerlog_analysis.field import field_report
    from boilerlog_analysis.render import write_report
    from boilerlog_edge.sources import read_readings
    from boilerlog_hil import demo
    from boilerlog_hil.chain import run_chain

    destinations = demo.destinations(args.broker, args.influxdb)
    script = _script(args)
    destinations["site"] |= script.tables.get("site", {})
    file = demo.set_up(args.out, script.tables | destinations)
    broker, store = args.broker or "embedded broker", f"store > {args.influxdb}" if args.influxdb else "store"
    way = f"sensors > firmware on MicroPython > {broker} > collector > {store}"
    print(script.title, way, *script.notes, sep="\n", file=sys.stderr)
    with _progress_bar(sum(stretch.seconds for stretch in script.stretches)) as show:
        counts = run_chain(file, script.stretches, show)
    report = (args.out / demo.REPORT).resolve()
    with progress("Writing the report"):
        result = field_report(file, read_readings(file))
        write_report(result, report, file.display_units)
    found, true = _percent(result.value("thermal_efficiency_pct")), _percent(script.true_efficiency)
    if args.json:
        samples = {"samples_logged": counts.logged, "samples_stored": counts.arrived}
        efficiencies = {"true_efficiency_pct": true, "thermal_efficiency_pct": found}
        names = {"site": destinations["site"]["name"], "boiler": destinations["site"]["boiler"]}
        _output.print_json(
            samples | efficiencies | names | {"boiler_file": str(file.path.resolve()), "report": str(report)}
        )
    else:
        found_text, true_text = ("withheld" if value is None else f"{value:.2f} %" for value in (found, true))
        print(f"\nSamples      {counts.logged:,} logged, {counts.stored:,} stored")
        if args.influxdb:
            print(f"InfluxDB     {counts.in_influxdb:,} points where boiler = '{destinations['site']['boiler']}'")
        print(f"Efficiency   {found_text} on the higher heating value; {script.truth} is {true_text}")
        print(f"Boiler file  {file.path}, for `boilerlog report` and `boilerlog check`")
        print(f"Report       {report}")
    return 0 if counts.arrived == counts.logged else _SAMPLES_LOST
