"""What `boilerlog demo --live` plays: a boiler in a building and one on a bench, up to the present and beyond."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_hil import demo, model
from boilerlog_hil.chain import collecting, settings_for
from boilerlog_hil.emulation import RATING_BENCH
from boilerlog_hil.launcher import EmulatedNode
from boilerlog_hil.traces import BENCH, write_trace

_HOUR = 3600
_LIFE = 24 * _HOUR
"""For so long the nodes run on in real time."""
_STEP = 5
_BENCH_FILE = "bench.toml"


class Player(NamedTuple):
    file: BoilerFile
    run: model.Run
    past: int
    """The seconds that it has been running for when the demo begins."""


def set_up(folder: Path, destinations: dict[str, Any]) -> list[Player]:
    """The bench is a few minutes short of equilibrium."""
    field_past, bench_past = 6 * _HOUR, 55 * 60
    field = model.simulate(duration=field_past + _LIFE, step=_STEP)
    bench = model.simulate(None, RATING_BENCH, duration=bench_past + _LIFE, step=_STEP)
    site = destinations["site"] | {"boiler": f"{destinations['site']['boiler']}-bench"}
    on_bench = demo.boiler_tables(bench, name="Test bench", outdoor_temp=None) | destinations
    on_bench |= {"site": site, "test": {"method": "bts2000-thermal"}}
    path = folder / _BENCH_FILE
    if path.exists() and not demo.is_ours(path):
        raise InputError("the demo would overwrite it", "Give --out another folder.", file=path)
    field_file = demo.set_up(folder, demo.boiler_tables(field, name="Boiler house") | destinations)
    path.write_text(f"{demo.MARK}\n{tomlkit.dumps(on_bench)}", "utf-8")
    return [Player(field_file, field, field_past), Player(load_boiler_file(path), bench, bench_past)]


@contextmanager
def playing(players: list[Player], on_progress: Callable[[int], object]) -> Iterator[list[EmulatedNode]]:
    """The block starts once the nodes have logged their past, whose seconds `on_progress` counts."""
    with ExitStack() as stack:
        collector = stack.enter_context(collecting(*(player.file for player in players)))
        nodes = []
        for file, run, past in players:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="boilerlog-")))
            settings = settings_for(file, collector)
            interval = settings["send_every"] = settings["interval"]  # Someone is watching.
            node = EmulatedNode(
                scratch,
                settings,
                bench=BENCH,
                bench_config=write_trace(scratch / "trace", settings["sensors"], run.channels, run.step),
                start=(int(time.time()) - past) // interval * interval,
                seconds=past + _LIFE,
                speed=1,
                catch_up=True,
            )
            nodes.append(stack.enter_context(node))
        while any(node.seconds < player.past for node, player in zip(nodes, players, strict=True)):
            check_nodes(nodes)
            on_progress(sum(node.seconds for node in nodes))
            time.sleep(0.1)
        yield nodes


def check_nodes(nodes: list[EmulatedNode]) -> None:
    """Raises if one has failed."""
    for node in nodes:
        if not node.running:
            node.wait()
