"""Integers to bytes and back: varints, and columns packed as differences. docs/formats.md gives the bytes."""

from boilerlog_node import const

MAX_MAGNITUDE = 1 << 52  # Up to this size, a value is exact as a double on the collector.
_GROUP = const(16)
_WIDTH = const(0x3F)
_SECOND_ORDER = const(0x80)
_MAX_VARINT_BITS = const(63)


class FormatError(ValueError):
    """Bytes that are not what their format says, or that pass one of its limits."""


def put_unsigned(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def put_signed(out: bytearray, number: int) -> None:
    """In zigzag order: 0, -1, 1, -2 and so on."""
    put_unsigned(out, number << 1 if number >= 0 else ~(number << 1))


def put_column(out: bytearray, values: list[int]) -> None:
    """The first value, then groups of steps at the width that each group needs.

    A group holds the steps themselves (best for noise) or the change from step to step (best for ramps and meters).
    """
    if not values:
        return
    last = values[0]
    last_step = 0
    put_signed(out, last)
    for start in range(1, len(values), _GROUP):
        steps = []
        bends = []
        for value in values[start : start + _GROUP]:
            step = value - last
            bend = step - last_step
            steps.append(step << 1 if step >= 0 else ~(step << 1))
            bends.append(bend << 1 if bend >= 0 else ~(bend << 1))
            last = value
            last_step = step
        if max(bends) < max(steps):
            _put_group(out, bends, _SECOND_ORDER)
        else:
            _put_group(out, steps, 0)


def _put_group(out: bytearray, numbers: list[int], order: int) -> None:
    largest = max(numbers)
    width = 0
    while largest >> width:
        width += 1
    out.append(order | width)
    bits = held = 0
    for number in numbers:
        bits |= number << held
        held += width
        while held >= 8:
            out.append(bits & 0xFF)
            bits >>= 8
            held -= 8
    if held:
        out.append(bits)


class Reader:
    """Reads `data[at:end]`, and raises FormatError rather than pass its end."""

    def __init__(self, data: bytes, at: int, end: int) -> None:
        self._data = data
        self._end = end
        self.at = at

    def take(self, size: int) -> bytes:
        start = self.at
        self.at = start + size
        if self.at > self._end:
            raise FormatError("it ends too early")
        return self._data[start : self.at]

    def byte(self) -> int:
        at = self.at
        if at >= self._end:
            raise FormatError("it ends too early")
        self.at = at + 1
        return self._data[at]

    def unsigned(self) -> int:
        number = shift = 0
        while shift < _MAX_VARINT_BITS:
            byte = self.byte()
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
            shift += 7
        raise FormatError("a number is too long")

    def signed(self) -> int:
        number = self.unsigned()
        return (number >> 1) ^ -(number & 1)

    def column(self, count: int) -> list[int]:
        if not count:
            return []
        value = self.signed()
        values = [value]
        step = 0
        for start in range(1, count, _GROUP):
            size = min(_GROUP, count - start)
            head = self.byte()
            width = head & _WIDTH
            keep = head >> 7  # 1 if each number is a change to the step before
            mask = (1 << width) - 1
            bits = int.from_bytes(self.take((size * width + 7) >> 3), "little")
            for _ in range(size):
                number = bits & mask
                bits >>= width
                step = step * keep + ((number >> 1) ^ -(number & 1))
                value += step
                values.append(value)
        if max(values) > MAX_MAGNITUDE or min(values) < -MAX_MAGNITUDE:
            raise FormatError("a value is too large")
        return values
