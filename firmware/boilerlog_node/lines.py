"""Messages as lines of text on the board's console, which the REPL and print() use too. The collector imports this.

A line is a mark, then in base64 the content and its CRC-32. No byte of it can act as Ctrl-C or Ctrl-D, a reader finds
its place again at the next newline, and a board that has dropped to the REPL takes it for a comment.
"""

from binascii import a2b_base64, b2a_base64, crc32

from boilerlog_node.packing import FormatError

UP = b"#BL1>"  # SITE/BOILER as in the topic, a newline, and a frame
DOWN = b"#BL1<"  # a confirmation, or nothing when the collector has just opened the port


def pack(mark: bytes, content: bytes) -> bytes:
    """It begins with a newline too, which ends whatever else was being printed."""
    return b"\n" + mark + b2a_base64(content + crc32(content).to_bytes(4, "little"))


def unpack(mark: bytes, line: bytes) -> bytes | None:
    """None for a line that is no message."""
    at = line.rfind(mark)
    if at < 0:
        return None
    try:
        data = a2b_base64(line[at + len(mark) :].strip())
    except ValueError:
        data = b""
    if len(data) < 4 or crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise FormatError("the line is damaged")
    return data[:-4]
