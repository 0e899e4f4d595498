"""Times and values as people type them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from boilerlog_analysis.errors import InputError
from boilerlog_edge.live.times import past_time
from support.live_page import Visitor, minute

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "now", "meant"),
    [
        *((text, "01-14T14:10+01", "01-14T14:05+01") for text in ("14.05", "2:05 pm", "2.05PM", "14h05", "1405")),
        *((text, "01-14T14:10+01", "01-14T02:05+01") for text in ("02:05", "2:05 a.m.", "2026-01-14T01:05Z")),
        ("2 pm", "01-14T14:10+01", "01-14T14:00+01"),
        ("12:05 am", "01-14T00:10+01", "01-14T00:05+01"),
        ("2026-01-13  9.30.15", "01-14T14:10+01", "01-13T09:30:15+01"),
        ("23:50", "01-14T00:10+01", "01-13T23:50+01"),
        ("0:00", "01-13T23:59:40+01", "01-14T00:00+01"),
        ("02:30", "10-25T02:10+01", "10-25T02:30+02"),
        ("02:30 cest", "10-25T04:00+01", "10-25T02:30+02"),
        ("02:30 +01:00", "10-25T04:00+01", "10-25T02:30+01"),
        *((text, "01-14T14:10+01", None) for text in ("2:05", "14:30", "25:00", "13:05 pm", "14", "noon", "14:05 EST")),
        ("0001-01-01 00:00", "01-14T14:10+01", None),
        ("02:30", "10-25T04:00+01", None),
        ("02:30", "03-29T04:00+02", None),
    ],
)
def test_a_time_is_read_as_it_was_meant_or_refused(text, now, meant):
    now = datetime.fromisoformat(f"2026-{now}")
    if meant is None:
        with pytest.raises(InputError):
            past_time(text, now, BERLIN)
    else:
        assert past_time(text, now, BERLIN) == datetime.fromisoformat(f"2026-{meant}")


@pytest.fixture
def visitor(tmp_path):
    (tmp_path / "boiler.toml").write_text('[fuel]\nkind = "natural-gas"\n[test]\nmethod = "direct"\n')
    return Visitor(tmp_path / "boiler.toml", minute(60).timestamp)


def test_what_cannot_be_meant_is_refused_and_not_kept(visitor):
    for value in ("120 %", "12", "12 kg", "1,234 %", "nan %", " %"):
        visitor.types("co2", value, 422, sure="yes")
    for channel, value in (("smoke", "10"), ("water_total", "-5 kg"), ("smoek", "1")):
        visitor.types(channel, value, 422, sure="yes")
    for number in ("0", "1", "x", "²"):
        visitor.enters(422, withdraw=number)
    assert visitor.entries() == []


def test_a_decimal_comma_is_a_point(visitor):
    visitor.types("o2", "4,25 %")
    visitor.types("fuel_total", "12345,678 m3")
    assert [entry.value for entry in visitor.entries()] == pytest.approx([0.0425, 12345.678])


@pytest.mark.parametrize(
    ("channel", "earlier", "doubtful", "time"),
    [
        ("o2", [], "21 %", ""),
        ("co2", [], "0.1 %", ""),
        ("fuel_total", ["100 m3"], "99 m3", ""),
        ("fuel_total", ["100 m3", "101 m3"], "1020 m3", ""),
        ("fuel_total", ["100 m3", "101 m3"], "102 m3", "00:15"),
        ("fuel_weight", ["100 kg"], "101 kg", ""),
    ],
)
def test_a_doubtful_reading_is_saved_only_after_a_question(visitor, channel, earlier, doubtful, time):
    for value, at in zip(earlier, ("00:10", "00:20"), strict=False):
        visitor.types(channel, value, time=at)

    visitor.types(channel, doubtful, 409, time=time)
    assert len(visitor.entries()) == len(earlier)

    visitor.types(channel, doubtful, time=time, sure="yes")
    assert visitor.entries()[-1].typed == doubtful


def test_a_meter_that_is_typed_after_a_withdrawal_in_a_running_test_needs_its_time(visitor):
    visitor.enters(mark="start", time="00:10")
    visitor.types("fuel_total", "100 m3", time="00:10")
    visitor.enters(withdraw=2)
    visitor.types("fuel_total", "110 m3", 422)
    visitor.types("fuel_total", "110 m3", time="now")
    assert visitor.entries()[-1].time == minute(60)
