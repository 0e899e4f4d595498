"""Unpacks all the columns of a backlog's frame at once, several times faster than the node's own reader can."""

from typing import Any

import numpy as np

from boilerlog_node.frame import Frame
from boilerlog_node.packing import MAX_MAGNITUDE, Reader

_LEAST_ROWS = 24  # For fewer, the node's reader is quicker.
_GROUP, _WIDTH, _SECOND_ORDER = 16, 0x3F, 0x80  # As in docs/formats.md.
_WIDEST = 32  # So that no sum can overflow.


def read_columns(reader: Reader, frame: Frame) -> bool:
    """For `frame.decode`. False leaves a short or an unusual frame to the node's reader, which also names any fault."""
    steps = len(frame.spans) - 1
    if steps < _LEAST_ROWS:
        return False
    sizes = [min(_GROUP, steps - start) for start in range(0, steps, _GROUP)]
    firsts, heads, groups = [], [], []  # Each column's first value; each group's first byte, and its other bytes.
    for _ in frame.values:
        firsts.append(reader.signed())
        for size in sizes:
            heads.append(head := reader.byte())
            groups.append(reader.take((size * (head & _WIDTH) + 7) >> 3))
    marks = np.array(heads)[:, None]
    widths = marks & _WIDTH
    if widths.max() > _WIDEST:
        return False

    # Each number is cut from the 64-bit word that begins at its first byte, and taken out of zigzag order.
    packed = b"".join(groups) + bytes(_GROUP * 8)
    words = np.ndarray(len(packed) - 7, "<i8", packed, strides=1)  # One begins at each byte.
    bits = 8 * np.cumsum([0, *map(len, groups[:-1])])[:, None] + widths * np.arange(_GROUP)
    numbers = (words[bits >> 3] >> (bits & 7)) & ((1 << widths) - 1)
    changes = ((numbers >> 1) ^ -(numbers & 1)).reshape(len(firsts), -1)

    # A step is the sum of the changes since the last one that was given outright.
    sums = changes.cumsum(axis=1)
    outright = (marks < _SECOND_ORDER).repeat(_GROUP).reshape(changes.shape)
    outright[:, 0] = True
    latest = np.maximum.accumulate(outright * np.arange(changes.size).reshape(changes.shape), axis=1)
    values: Any = np.column_stack([firsts, (sums - (sums - changes).take(latest))[:, :steps]]).cumsum(axis=1)
    if np.abs(values).max() > MAX_MAGNITUDE:
        return False
    frame.values = values
    return True
