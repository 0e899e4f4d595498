"""What the columns of a frame mean. A frame names its layout by checksum, so old frames never read differently."""

from binascii import crc32

from boilerlog_node import const
from boilerlog_node.packing import FormatError

MEAN = "mean"
WEIGHTED = "weighted"  # a mean weighted by the water that flowed: the rise of a total, or the mean of a rate
TOTAL = "total"  # a running total, which starts from 0 at each boot

MAX_CHANNELS = 32
MAX_INTERVAL = 3600
MAX_LAYOUT_BYTES = 2048
_MAX_WORD = const(40)
_NAME_LETTERS = const("abcdefghijklmnopqrstuvwxyz0123456789_")
_OWNER_LETTERS = _NAME_LETTERS + "ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
_UNIT_LETTERS = _OWNER_LETTERS[:-1] + "/%*^."
_NUMBER_LETTERS = const("0123456789.eE+-")


def _check_word(word: str, letters: str, what: str) -> None:
    if not 0 < len(word) <= _MAX_WORD or any(letter not in letters for letter in word):
        raise FormatError("%s is not a valid %s" % (repr(word[:_MAX_WORD]), what))


class Channel:
    """One column: its reading is the integer times `scale`, in `unit`.

    `scale` is decimal text, since a board's floats have only seven digits. `weight` names the channel that weights it.
    """

    def __init__(self, name: str, unit: str, scale: str, kind: str = MEAN, weight: str = "") -> None:
        owner, dot, plain_name = name.rpartition(".")
        _check_word(plain_name, _NAME_LETTERS, "channel name")
        if dot:
            _check_word(owner, _OWNER_LETTERS, "name of a plant's boiler")
        _check_word(unit, _UNIT_LETTERS, "unit")
        _check_word(scale, _NUMBER_LETTERS, "scale")
        try:
            usable = 1e-20 < float(scale) < 1e20
        except ValueError:
            usable = False
        if not usable:
            raise FormatError("%s is not a valid scale" % scale)
        if kind not in (MEAN, WEIGHTED, TOTAL) or (kind == WEIGHTED) != bool(weight):
            raise FormatError("%s has no valid kind" % name)
        self.name = name
        self.unit = unit
        self.scale = scale
        self.kind = kind
        self.weight = weight


class Layout:
    """The logging interval in seconds, and the channels in the order of a frame's columns."""

    def __init__(self, interval: int, channels: list[Channel]) -> None:
        if not 1 <= interval <= MAX_INTERVAL:
            raise FormatError("the interval must be 1 to %d s" % MAX_INTERVAL)
        if not 1 <= len(channels) <= MAX_CHANNELS:
            raise FormatError("a node has 1 to %d channels" % MAX_CHANNELS)
        kinds = {channel.name: channel.kind for channel in channels}
        if len(kinds) < len(channels):
            raise FormatError("a channel is named twice")
        lines = [str(interval)]
        for channel in channels:
            if channel.weight and kinds.get(channel.weight) not in (TOTAL, MEAN):
                raise FormatError("%s is not weighted by a total or a rate" % channel.name)
            lines.append(" ".join((channel.name, channel.unit, channel.scale, channel.kind, channel.weight)).strip())
        self.interval = interval
        self.channels = channels
        self.text = "\n".join(lines).encode()
        if len(self.text) > MAX_LAYOUT_BYTES:
            raise FormatError("the layout is longer than %d bytes" % MAX_LAYOUT_BYTES)
        self.id = crc32(self.text)


def parse_layout(text: bytes) -> Layout:
    if not 0 < len(text) <= MAX_LAYOUT_BYTES or max(text) > 0x7E:
        raise FormatError("the layout is too long, or not ASCII")
    lines = text.decode().split("\n")
    rows = [line.split(" ") for line in lines[1:]]
    if not lines[0].isdigit() or any(len(words) not in (4, 5) for words in rows):
        raise FormatError("the layout has a malformed line")
    layout = Layout(int(lines[0]), [Channel(*words) for words in rows])
    if layout.text != text:
        raise FormatError("the layout is not in its canonical form")
    return layout
