import json

import pytest

from boilerlog_edge.cli import main
from support.log_files import save

LOG = "Time,Flue [red] (°C),Note\n03/04/2026 08:00,150.5,lit\n03/04/2026 08:01,oops,\n03/04/2026 08:02,152,\n"


def inspect(capsys, *words):
    status = main(["inspect", *map(str, words)])
    return status, *capsys.readouterr()


def test_json(tmp_path, capsys):
    status, out, _ = inspect(capsys, save(tmp_path, LOG), "--date-order", "dmy", "--json")
    summary = json.loads(out)
    assert (status, summary["rows"], summary["interval_s"]) == (0, 3, 60)
    assert (summary["start"], summary["end"]) == ("2026-04-03T08:00:00", "2026-04-03T08:02:00")
    assert summary["columns"] == [
        {"name": "Flue [red] (°C)", "unit": "°C", "count": 2, "min": 150.5, "max": 152},
        {"name": "Note", "unit": None, "count": 0, "min": None, "max": None},
    ]
    assert [finding["code"] for finding in summary["findings"]] == ["unreadable-cells"]


@pytest.mark.parametrize(
    "times", [("2026-03-29T01:00:00+01:00", "2026-03-29T03:00:00+02:00"), ("2026-03-29T01:00:00-08:00",) * 2]
)
def test_times_keep_the_offsets_that_the_file_gives(tmp_path, capsys, times):
    summary = json.loads(inspect(capsys, save(tmp_path, "Time,A\n{},1\n{},1\n".format(*times)), "--json")[1])
    assert (summary["start"], summary["end"]) == times


def test_a_log_without_dates_has_no_start(tmp_path, capsys):
    summary = json.loads(inspect(capsys, save(tmp_path, "Time (s),A\n0,1\n90,2\n"), "--json")[1])
    assert (summary["start"], summary["end"], summary["duration_s"]) == (None, None, 90)


def test_text_shows_names_as_they_are(tmp_path, capsys):
    out = inspect(capsys, save(tmp_path, LOG.replace("Note", "No\x1b[2Jte")), "--date-order", "mdy")[1]
    assert "2026-03-04 08:00:00 to 2026-03-04 08:02:00 (2 min)" in out
    assert "Flue [red] (°C)" in out
    assert 'line 3 ("oops")' in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("options", "word"),
    [([], "--date-order"), (["--encoding", "rot13"], "encoding"), (["--time", "Tme"], 'Did you mean "Time"')],
)
def test_refusals(tmp_path, capsys, options, word):
    status, out, err = inspect(capsys, save(tmp_path, LOG), *options)
    assert (status, out) == (2, "")
    assert word in err
