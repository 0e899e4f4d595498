"""Each example, whatever its method and its log's form, can be shown."""

from pathlib import Path

import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from support.live_page import Visitor

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*/boiler.toml"))


@pytest.mark.parametrize(
    "path", [path for path in EXAMPLES if "[test]" in path.read_text("utf-8")], ids=lambda path: path.parent.name
)
def test_an_example_shows_its_method_during_and_after_its_log(path):
    visitor = Visitor(path)
    method = load_boiler_file(path).tables["test"]["method"]
    assert method in visitor.sees("standing") or visitor.boiler.has_service_record
    assert visitor.get("bench") and visitor.get("notebook")
    if newest := visitor.boiler.newest():
        visitor.boiler.now = lambda: newest
        assert visitor.sees("standing").startswith("Live")
        assert visitor.get("history").json["panels"]
        assert visitor.sees("figures")
