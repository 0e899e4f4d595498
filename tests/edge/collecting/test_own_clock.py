import time
from types import SimpleNamespace

import pytest

from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting import own_clock
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.store import Store
from boilerlog_node.frame import decode_confirmation
from support.frames import KEY, make_frame


@pytest.mark.parametrize(
    ("timesyncd", "uptime", "tells"),
    [("absent", 30, True), ("waiting", 30, False), ("synchronized", 30, True), ("waiting", 1000, True)],
)
def test_the_time_is_withheld_while_a_freshly_booted_computer_awaits_its_time_server(
    tmp_path, monkeypatch, timesyncd, uptime, tells
):
    if timesyncd != "absent":
        (tmp_path / "timesync").mkdir()
    if timesyncd == "synchronized":
        (tmp_path / "timesync" / "synchronized").touch()
    monkeypatch.setattr(own_clock, "_TIMESYNCD", tmp_path / "timesync")
    monkeypatch.setattr(own_clock, "time", SimpleNamespace(monotonic=lambda: uptime))
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        (answer,) = Intake(store).take([Message("boilerlog/{}/{}/up".format(*KEY), make_frame())])
    assert decode_confirmation(answer.payload)[1] / 1000 == pytest.approx(time.time() * tells, abs=600)
