"""Boiler files and collectors for tests."""

import io
import json
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_edge.cli import main
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.config.settings import collector_settings
from support.frames import KEY


def boiler_file(folder, sections="", *, key=KEY, name="boiler.toml", influxdb=None):
    folder.mkdir(parents=True, exist_ok=True)
    site, boiler = (json.dumps(name, ensure_ascii=False) for name in key)
    influx = f'[influxdb]\nurl = "{influxdb.url}"\n' if influxdb else ""
    (folder / name).write_text(f"[site]\nname = {site}\nboiler = {boiler}\n{influx}{sections}", "utf-8")
    return load_boiler_file(folder / name)


@contextmanager
def collecting(*files, **given):
    """A collector in this process that has subscribed. Unless a broker is named, its own is on a free port."""
    if "broker" not in given and not any("broker" in file.tables for file in files):
        given["listen"] = "127.0.0.1:0"
    with Collector(collector_settings(files, **given)) as collector:
        assert collector.wait_connected(60)
        yield collector


@contextmanager
def collector_process(*arguments):
    """`boilerlog collect`, once it has subscribed. Its log is the process's stderr."""
    command = [sys.executable, "-m", "boilerlog_edge", "collect", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("collecting from" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


def run(*words, status=0):
    """What a command prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main([str(word) for word in words]) == status
    return printed.getvalue()


def points(influxdb, field="span", database="boilerlog"):
    rows = influxdb.query(f'SELECT count("{field}") FROM boiler', database)
    return rows[0]["count"] if rows else 0
