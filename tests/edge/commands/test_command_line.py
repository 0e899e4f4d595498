"""What all commands have in common."""

import argparse
import ast
import json
import os
import pty
import re
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import pytest

from boilerlog_analysis.boiler_file import OTHER_SECTIONS
from boilerlog_edge.cli import build_parser, main
from boilerlog_edge.commissioning.whole_file import SECTIONS

ROOT = Path(__file__).parents[3]
FIELD = ROOT / "examples/field/boiler.toml"
BOILERLOG = [sys.executable, "-m", "boilerlog_edge"]


def commands(parser=None):
    actions = (parser or build_parser())._actions
    return next((each.choices for each in actions if isinstance(each, argparse._SubParsersAction)), {})


def flags(parser):
    """The long ones, with those of its methods."""
    own = {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help", "-o"}
    return own.union(*map(flags, commands(parser).values()))


def imported_by(*words):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    script += "from boilerlog_edge.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


def test_the_help_lists_each_command_once_in_a_group():
    text = build_parser().format_help()
    listed = [line for line in text.partition("options:")[0].splitlines() if line.startswith("  ")]
    assert sorted(line.split()[0] for line in listed) == sorted(commands())
    assert listed[0].split()[0] == "demo"
    assert "Others:" not in text


def test_the_help_loads_no_large_library():
    assert not imported_by("--help") & {"numpy", "polars", "pydantic", "pint", "rich", "flask", "matplotlib", "paho"}


def test_a_flag_means_the_same_in_every_command():
    meanings = defaultdict(set)
    for parser in commands().values():
        for action in parser._actions:
            assert ("-o" in action.option_strings) == ("--out" in action.option_strings)
            for flag in action.option_strings:
                meanings[flag].add((action.dest, action.type, action.metavar if flag not in ("-o", "--out") else ""))
    # `init --from LOG` is the one exception: elsewhere --from starts a period.
    varying = {flag: {dest for dest, *_ in found} for flag, found in meanings.items() if len(found) > 1}
    assert varying == {"--from": {"start", "log"}}


def test_the_manual_lists_exactly_the_flags_that_there_are():
    rows = re.findall(
        r"^\| `([a-z-]+)` \|[^|]*\|([^|]*)\|[^|]*\|$", (ROOT / "docs/commands.md").read_text("utf-8"), re.M
    )
    listed = {name: set(re.findall(r"--[a-z-]+", cell)) for name, cell in rows}
    assert listed == {name: flags(parser) for name, parser in commands().items()}


def test_no_message_names_a_flag_that_its_commands_lack():
    # Only `deploy` and `emulate` write bundles, and only `calibrate` calibrates.
    users = {"bundle": "deploy", "upload": "deploy", "calibration": "calibrate", "calibration_methods": "calibrate"}
    for module, command in users.items():
        tree = ast.parse((ROOT / f"edge/boilerlog_edge/commissioning/{module}.py").read_text("utf-8"))
        refusals = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Raise)]
        assert refusals
        assert set(re.findall(r"--[a-z-]+", " ".join(refusals))) <= flags(commands()[command]), module


@pytest.mark.parametrize("day", ["2026-01-05", "20260105T0000"])
def test_a_period_of_no_length_is_refused_with_the_next_day(boilerlog, day):
    assert "--to 2026-01-06" in boilerlog("report", FIELD, "--from", day, "--to", day, status=2).err


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["reprot"], 'Did you mean "report"?'),
        (["init", "--board", "esp-32"], 'Did you mean "esp32"?'),
        (["report", "b.toml", "--form", "2026-01-01"], "See: boilerlog report --help"),
        (["report"], "FILE"),
    ],
)
def test_a_mistyped_command_is_refused_in_two_lines(words, told, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    message = capsys.readouterr().err
    assert told in message
    assert message.count("\n") == 2


def test_a_log_given_as_the_boiler_file_leads_to_init(boilerlog):
    assert "boilerlog init --from" in boilerlog("rate", FIELD.with_name("log.csv"), status=2).err


MISSPELT = {name: f"[{name}]\nmisspelt = 1" for name in OTHER_SECTIONS} | {
    "test": '[test]\nmethod = "direct"\nmisspelt = 1',
    "events": "[[events]]\ndate = 2026-01-01\nmisspelt = 1",
    "devices": '[devices.meter]\ntype = "mqtt"\nmisspelt = 1',
    "sensor": '[node.sensors]\nflue_temp = { type = "pt100", pin = 17, misspelt = 1 }',
    "channel": '[node.sensors]\nmisspelt = { type = "pt100", pin = 17 }',
    "destination": '[[delivery.to]]\nfolder = "reports"\nmisspelt = 1',
}


def test_every_section_has_code_that_checks_it():
    assert SECTIONS.keys() == set(OTHER_SECTIONS)


@pytest.mark.parametrize("section", MISSPELT)
def test_an_unknown_key_is_refused_in_a_section_that_the_command_does_not_use(tmp_path, boilerlog, section):
    path = tmp_path / "boiler.toml"
    path.write_text(MISSPELT[section])
    for command in ("report", "rate", "season", "status", "import", "check", "mosquitto", "serve", "emulate"):
        told = boilerlog(command, path, status=2).err
        assert "misspelt" in told and "this key is not known" in told, command


def test_a_half_written_section_does_not_stop_a_command_that_has_no_use_for_it(tmp_path, boilerlog):
    path = tmp_path / "boiler.toml"
    path.write_text(FIELD.read_text("utf-8") + '\n[test]\n[node]\nboard = "undecided"\n', "utf-8")
    assert boilerlog("report", path, "--log", FIELD.with_name("log.csv"), "--json")["thermal_efficiency_pct"] > 50


def test_an_absent_section_loads_no_code():
    loaded = imported_by("report", str(FIELD), "--json")
    assert not loaded & {"boilerlog_edge.commissioning.wiring", "boilerlog_edge.delivery", "boilerlog_edge.devices"}


def test_progress_goes_to_a_terminal_and_leaves_the_json_alone():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    shown = b""
    command = [*BOILERLOG, "report", FIELD, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with suppress(OSError):  # How Linux says that the other end has closed.
            while piece := os.read(ours, 4096):
                shown += piece
        os.close(ours)
        assert json.load(process.stdout)["thermal_efficiency_pct"] > 50
    assert b"Working out the report" in shown
