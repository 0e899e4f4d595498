"""The memory of the two commands that a small computer runs on long periods: `serve` and `import`."""

import re
import shutil
import time
import urllib.request
from datetime import date, timedelta
from pathlib import Path
from typing import BinaryIO

import psutil

from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.store import Store
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, Target, WrongAnswerError, expect
from boilerlog_hil.bench.processes import BOILERLOG, LONGEST_SECONDS, measure, running
from boilerlog_hil.bench.year import BOILER_FILE, CSV_FILE, KEY, STORE_FILE, year_of
from boilerlog_hil.servers import LOOPBACK, free_port, wait_until

_MB = 1e6
_http = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def serve(bench: Bench) -> Row:
    year, reports = year_of(bench), bench.scaled(100, 2)
    address, log = f"{LOOPBACK}:{free_port()}", bench.scratch / "serve.log"
    held, slug = [], Boiler(year.store() / BOILER_FILE, time.time).slug
    with running([*BOILERLOG, "serve", year.store() / BOILER_FILE, "--listen", address], log) as process:
        wait_until(lambda: b"live page is at" in log.read_bytes(), "the live page", LONGEST_SECONDS)
        for number in range(reports):
            url = f"http://{address}/boiler/{slug}/report?format={('html', 'pdf')[number % 2]}"
            with _http.open(url, timeout=LONGEST_SECONDS) as answer:
                if not answer.read().lower().startswith((b"<!doctype", b"%pdf")):
                    raise WrongAnswerError("the live page gave no report")
            held.append(psutil.Process(process.pid).memory_info().rss / _MB)
            peak = _peak(process.pid) or max(held)
            if not len(held) % 10:
                bench.say(f"{len(held)} reports: {held[-1]:.0f} MB held, {peak:.0f} MB at the peak")
    early = max(held[: max(2, reports // 10)])
    figures = [
        Figure("Peak memory", peak, "MB", target=Target("under 500 MB", 500)),
        Figure(
            "Memory held at the end",
            held[-1],
            "MB",
            Baseline("after the first tenth", early),
            Target("flat, within 10 %", 1.1 * early),
        ),
    ]
    return Row(f"{reports} reports on {year} from `serve`, as HTML and PDF in turn", figures)


def _peak(pid: int) -> float | None:
    """In MB. Only Linux tells it of a running process."""
    status = Path(f"/proc/{pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / _MB if found else None


def import_logs(bench: Bench) -> Row:
    """The longer log is the same year ten times over, with its dates changed."""
    year = year_of(bench)
    rows, figures = year.seconds // samples.INTERVAL, []
    for name, years in (("once", 1), ("ten times over", 10)):
        folder = bench.scratch / f"import-{years}"
        folder.mkdir()
        shutil.copy(year.csv() / BOILER_FILE, folder)
        with (folder / CSV_FILE).open("wb") as longer:
            for back in reversed(range(years)):
                _append_earlier(year.csv() / CSV_FILE, longer, back * year.days)
        cost, _ = measure([*BOILERLOG, "import", folder / BOILER_FILE], folder / "import.log")
        with Store(folder / STORE_FILE) as store:
            expect("the number of samples", store.count(KEY), years * rows)
        shutil.rmtree(folder)
        figures.append(Figure(f"Peak memory, {name}", cost.peak_bytes / _MB, "MB", target=Target("under 300 MB", 300)))
        figures.append(Figure(f"CPU, {name}", cost.cpu_seconds, "s"))
    return Row(f"`import` of {year} of CSV", figures)


def _append_earlier(log: Path, longer: BinaryIO, days: int) -> None:
    with log.open("rb") as lines:
        heading = lines.readline()
        longer.write(b"" if longer.tell() else heading)
        while block := lines.read(2**18) + lines.readline():
            # A block this short holds at most two dates.
            for day in (block[:10], block[:-1].rpartition(b"\n")[2][:10]):
                block = block.replace(day, str(date.fromisoformat(day.decode()) - timedelta(days)).encode())
            longer.write(block)
