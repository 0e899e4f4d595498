import struct
import urllib.parse
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_node import frame as frames
from boilerlog_node import topics
from boilerlog_node.layout import TOTAL, WEIGHTED, Channel, Layout, parse_layout
from boilerlog_node.packing import MAX_MAGNITUDE, FormatError

seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)
values = st.integers(-MAX_MAGNITUDE, MAX_MAGNITUDE) | st.integers(-5, 5)


@st.composite
def any_frame(draw):
    channels = draw(st.integers(1, 4))
    layout_text = draw(st.binary(max_size=20))
    frame = frames.Frame(
        draw(st.integers(0, 2**48 - 1)),
        draw(st.integers(0, frames.MAX_SEQUENCE)),
        draw(st.integers(0, frames.MAX_TIME)),
        zlib.crc32(layout_text),
        channels,
    )
    frame.layout_text = layout_text
    frame.estimated = draw(st.booleans())
    if draw(st.booleans()):
        frame.health = {name: draw(values) for name in frames.HEALTH}
    for _ in range(draw(st.sampled_from([0, 1, 2, 16, 17, 18, 35]))):
        faults = [draw(st.sampled_from([0, 0, 0, 1, 65535])) for _ in range(channels)]
        frame.add_row([draw(values) for _ in range(channels)], faults, draw(st.sampled_from([1, 1, 60])))
    return frame


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def small_frame():
    frame = frames.Frame(0x060504030201, 300, 5, 0xAABBCCDD, 2)
    for temperature, fault, total in ((-2, 0, 100), (0, 9, 110), (1, 0, 120)):
        frame.add_row([temperature, total], [fault, 0])
    return frame


def test_the_bytes_are_those_of_the_documented_format():
    head = "01 10 010203040506 ddccbbaa ac02 05 03 02"
    faulty_channels, codes, temperatures, totals = "01", "00 05 3202", "03 03 06", "c801 05 9402"
    body = bytes.fromhex(head + faulty_channels + codes + temperatures + totals)
    assert frames.encode(small_frame()) == sealed(body)


@seeded
@given(any_frame())
def test_a_frame_comes_back_as_it_was(frame):
    assert vars(frames.decode(frames.encode(frame))) == vars(frame)


@seeded
@given(any_frame(), st.integers(0, frames.MAX_TIME), st.booleans())
def test_a_new_head_leaves_the_rows_alone(frame, start, estimated):
    data = frames.encode(frame)
    head = frames.decode_head(data)
    for changed in (frame, head):
        changed.start, changed.estimated, changed.layout_text = start, estimated, b""
    assert frames.replace_head(data, head) == frames.encode(frame)


def test_every_flipped_bit_and_every_truncation_is_refused():
    data = frames.encode(small_frame())
    number = int.from_bytes(data)
    flipped = [(number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for damaged in flipped + [data[:size] for size in range(len(data))]:
        with pytest.raises(FormatError):
            frames.decode(damaged)


@seeded
@given(any_frame(), st.integers(0, 200), st.integers(0, 3), st.binary(max_size=12))
def test_a_forged_frame_is_refused_or_is_well_formed(frame, at, removed, inserted):
    body = frames.encode(frame)[:-4]
    at %= len(body)
    try:
        forged = frames.decode(sealed(body[:at] + inserted + body[at + removed :]))
    except FormatError:
        return
    assert {len(column) for column in [*forged.values, *forged.faults.values()]} == {len(forged.spans)}
    assert min(forged.spans, default=1) >= 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("02 00" + "00" * 10 + "00 00 00 01", "newer firmware"),
        ("01 20" + "00" * 10 + "00 00 00 01", "newer firmware"),
        ("01 00" + "00" * 10 + "00 00 00 21", "32 channels"),
        ("01 00" + "00" * 10 + "00 00 ffffffff0f 01", "4096 values"),
        ("01 00" + "00" * 10 + "ff" * 10 + "00 00 01", "too long"),
        ("01 00" + "00" * 10 + "00 00 01 01" + "ff" * 8 + "01", "too large"),
        ("01 02" + "00" * 10 + "00 00 00 01 01 41", "not the one"),
        ("01 00" + "00" * 16384, "16384 bytes"),
    ],
    ids=lambda value: value[:16],
)
def test_the_stated_limits_hold(body, cause):
    with pytest.raises(FormatError, match=cause):
        frames.decode(sealed(bytes.fromhex(body)))


def test_a_confirmation_names_one_frame_and_the_time():
    data = frames.encode(small_frame())
    answer = frames.encode_confirmation(data, 1_700_000_000_123)
    assert frames.decode_confirmation(answer) == (data[-4:], 1_700_000_000_123)
    for other in (answer[:-1], answer[:5] + b"\0" + answer[6:], data):
        with pytest.raises(FormatError):
            frames.decode_confirmation(other)


def test_any_change_of_the_sensors_makes_another_layout():
    meter = Channel("water_total", "m3", "0.001", TOTAL)
    layouts = [
        Layout(10, [meter]),
        Layout(5, [meter]),
        Layout(10, [Channel("water_total", "m3", "0.01", TOTAL)]),
        Layout(10, [meter, Channel("supply_temp", "degC", "0.01", WEIGHTED, "water_total")]),
    ]
    assert len({layout.id for layout in layouts}) == 4
    assert [parse_layout(layout.text).id for layout in layouts] == [layout.id for layout in layouts]


@pytest.mark.parametrize(
    "text",
    [
        b"10",
        b"0\na 1 1 mean",
        b"010\na 1 1 mean",
        b"10\na,b=1 1 1 mean",
        b"10\na 1 1e999 mean",
        b"10\na 1 1-1 mean",
        b"10\na 1 1 median",
        b"10\na 1 1 weighted a",
        b"10\na 1 1 mean\na 1 1 mean",
        "10\nä 1 1 mean".encode(),
    ],
)
def test_a_malformed_layout_is_refused(text):
    with pytest.raises(FormatError):
        parse_layout(text)


@seeded
@given(st.text(min_size=1, max_size=16))
def test_any_name_is_one_topic_level(name):
    assert topics.topic(name, "b", topics.UP).split("/") == ["boilerlog", urllib.parse.quote(name, safe=""), "b", "up"]
