"""The quick way through a backlog's frames gives what went in, and refuses what the node's own reader does."""

import random
import struct
from binascii import crc32

import numpy as np
import pytest

from boilerlog_edge.collecting.long_frames import read_columns
from boilerlog_node import frame as frames
from boilerlog_node.packing import MAX_MAGNITUDE, FormatError


def random_frame(chance, widest):
    rows, frame = chance.randint(25, 200), frames.Frame(1, 0, 0, 0, 1)
    frame.spans, frame.values = [1] * rows, []
    for _ in range(chance.randint(1, 12)):
        value, slope, column = chance.randint(-(2**45), 2**45), 0, []
        for row in range(rows):
            if row == 0 or chance.random() < 0.05:
                noise, slope = 2 ** chance.randint(0, widest) - 1, chance.choice([0, 1, -4000])
            value += slope + chance.randint(-noise, noise)
            column.append(value)
        frame.values.append(column)
    return frame


@pytest.mark.parametrize(("widest", "always_quick"), [(3, True), (29, True), (42, False)])
def test_the_columns_are_those_that_were_packed(widest, always_quick):
    chance = random.Random(widest)
    packed = [random_frame(chance, widest) for _ in range(60)]
    read = [frames.decode(frames.encode(frame), read_columns).values for frame in packed]
    assert [np.array(values).tolist() for values in read] == [frame.values for frame in packed]
    assert all(isinstance(values, np.ndarray) for values in read) == always_quick


def test_a_value_that_grows_too_large_is_refused():
    frame = frames.Frame(1, 0, 0, 0, 1)
    frame.spans, frame.values = [1] * 40, [list(range(MAX_MAGNITUDE - 38, MAX_MAGNITUDE + 2))]
    with pytest.raises(FormatError, match="too large"):
        frames.decode(frames.encode(frame), read_columns)


def test_a_changed_frame_with_a_sound_checksum_reads_the_same_either_way():
    def outcome(data, shortcut):
        try:
            return np.array(frames.decode(data, shortcut).values).tolist()
        except FormatError:
            return None

    chance, refused = random.Random(1), 0
    for _ in range(300):
        body = bytearray(frames.encode(random_frame(chance, 6))[:-4])
        body[chance.randrange(12, len(body))] = chance.randrange(256)
        data = bytes(body) + struct.pack("<I", crc32(body))
        assert outcome(data, read_columns) == outcome(data, None)
        refused += outcome(data, None) is None
    assert 10 < refused < 290
