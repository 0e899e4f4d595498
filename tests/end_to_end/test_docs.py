"""The README and the manual, as a reader would follow them.

A page's `sh` blocks run in order in one shell, and then its `python` blocks in one interpreter. A `console` block holds
what needs a board, root or another computer, or takes long or never ends. Its commands must at least parse.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tomllib
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from boilerlog_analysis.base.sections import UNKNOWN_KEY
from boilerlog_analysis.errors import InputError
from boilerlog_edge.cli import build_parser
from boilerlog_edge.commissioning.whole_file import load_whole_file
from support.servers import free_port, wait_until

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
RUN_ITS_TESTS = """
import pathlib, tempfile
for name, function in list(globals().items()):
    if name.startswith("test_"):
        function(pathlib.Path(tempfile.mkdtemp()))
"""


def blocks(page, language):
    return [text for named, text in FENCED.findall(PAGES[page].read_text("utf-8")) if named == language]


def pages_with(*languages):
    return [page for page in PAGES if any(blocks(page, language) for language in languages)]


def prose(path):
    return FENCED.sub("", path.read_text("utf-8"))


def typed_commands(block):
    """The arguments of each `boilerlog` that is typed in a console block."""
    for line in re.findall(r"^\$ (.*)", block.replace("\\\n", " "), re.MULTILINE):
        words = [word for word in shlex.split(line, comments=True) if word != "&"]
        if "boilerlog" in words[:2]:
            yield words[words.index("boilerlog") + 1 :]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """The current folder, with the examples in it and this Python's `boilerlog` on PATH."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return tmp_path


def succeed(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, f"{done.stdout[-2000:]}\n{done.stderr[-3000:]}"


@pytest.mark.timeout(900)
@pytest.mark.parametrize("page", pages_with("sh", "python"))
def test_a_pages_commands_and_programs_run(page, checkout, boilerlog):
    script, program = ("".join(blocks(page, language)) for language in ("sh", "python"))
    if re.fullmatch(r"(boilerlog [\w ./-]+\n)*", script):
        for line in script.splitlines():  # These need no shell, and here the libraries are loaded already.
            boilerlog(*line.split()[1:])
    else:
        succeed("bash", "-euxo", "pipefail", "-c", script)
    if program:
        succeed(sys.executable, "-c", program + RUN_ITS_TESTS)


def test_the_trial_leads_from_init_to_the_live_page(checkout):
    """Its commands never end. They run as written, but on free ports and at a shorter interval."""
    succeed("bash", "-ec", blocks("commissioning.md", "sh")[0].splitlines()[0])
    path, page = checkout / "trial/boiler.toml", f"127.0.0.1:{free_port()}"
    text = path.read_text("utf-8").replace("[broker]\n", f'[broker]\nlisten = "127.0.0.1:{free_port()}"\n')
    path.write_text(text.replace('"10 s"', '"1 s"'), "utf-8")
    commands = list(typed_commands(blocks("commissioning.md", "console")[0]))
    assert [words[0] for words in commands] == ["collect", "emulate", "serve"]
    commands[-1] += ["--listen", page]

    def is_live():
        try:
            with build_opener(ProxyHandler({})).open(f"http://{page}/now", timeout=30) as answer:
                return re.search(r"Boiler 1 \(emulated\).*>Live<.*Supply", answer.read().decode(), re.DOTALL)
        except OSError:
            return False

    with ExitStack() as running:
        processes = []
        for words in commands:
            processes.append(running.enter_context(subprocess.Popen(["boilerlog", *words])))
            running.callback(processes[-1].send_signal, signal.SIGINT)
        wait_until(is_live, "a live reading on the page", 180)
    assert [process.returncode for process in processes] == [0, 0, 0]


@pytest.mark.parametrize("page", pages_with("console"))
def test_the_commands_that_cannot_run_here_parse(page):
    parser = build_parser()
    for block in blocks(page, "console"):
        assert block.startswith("$ ")
        for words in typed_commands(block):
            assert parser.parse_args(words).run, words


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_and_flags_in_the_text_exist(page, capsys):
    parser = build_parser()
    for command, rest in re.findall(r"`boilerlog\s+([a-z-]+)([^`]*)`", prose(PAGES[page])):
        with pytest.raises(SystemExit, match="0"):
            parser.parse_args([command, "--help"])
        known = re.findall(r"--[a-z-]+", capsys.readouterr().out)
        assert set(re.findall(r"--[a-z-]+", rest)) <= set(known), command + rest


def test_every_command_is_in_the_manual():
    text = " ".join(page.read_text("utf-8") for page in PAGES.values())
    names = re.findall(r"^  ([a-z]+) ", build_parser().format_help(), re.MULTILINE)
    assert len(names) > 20
    assert [name for name in names if f"boilerlog {name}" not in text] == []


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_toml_parses_and_has_only_known_keys(page, tmp_path):
    for block in blocks(page, "toml"):
        assert tomllib.loads(block)
        (tmp_path / "boiler.toml").write_text(block, "utf-8")
        try:
            load_whole_file(tmp_path / "boiler.toml")
        except InputError as refusal:  # An excerpt may lack a key.
            assert refusal.cause != UNKNOWN_KEY, refusal


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_the_links_resolve(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(PAGES[page])):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            target = PAGES[page].parent / name if name else PAGES[page]
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_the_readme_links_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", prose(PAGES["README.md"]))) == PAGES.keys() - {"README.md"}
