"""What the collector has not confirmed in time, on flash.

The spool is a row of tiers, each a queue of segment files, and each older and coarser than the one before. Frames
enter the journal as they come. A full journal is packed into the next tier, and when the spool is over its budget the
oldest segment of a tier is coarsened into the next. The result is always written before its source is removed, so a
power cut can repeat rows, which the collector knows by their numbers, but cannot lose them.
"""

import os

from boilerlog_node import const
from boilerlog_node.frame import Frame, decode, decode_head, encode
from boilerlog_node.layout import Layout, parse_layout
from boilerlog_node.merging import Merger
from boilerlog_node.packing import FormatError
from boilerlog_node.segment import FOLDER, Segment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_ROW_SECONDS = (0, 0, 600, 7200, 86400)  # by tier; 0 is as logged
_JOURNAL = const(0)
_BLOCK = const(4096)
_BLOCK_PAYLOAD = const(_BLOCK - 8)  # littlefs keeps the links between a file's blocks inside them.
_SPARE_BLOCKS = const(10)  # littlefs and a coarsening both write a copy before they free the original.
_SEGMENTS_A_SPOOL = const(16)  # With this many, one coarsening affects only a small part of the spool.
_MOST_BLOCKS_A_SEGMENT = const(8)
_LENGTH_BYTES = const(2)  # before each frame
_STAT_SIZE = const(6)  # places in what os.stat and os.statvfs give
_BLOCK_SIZE = const(0)
_FREE_BLOCKS = const(3)


def _blocks(segments: list[Segment]) -> int:
    return sum([-(-segment.size // _BLOCK_PAYLOAD) for segment in segments])


class Spool:
    def __init__(self, budget_bytes: int, layout: Layout) -> None:
        self.errors = 0
        self.intervals_dropped = 0
        self._layout = layout
        self._other_layout = layout  # the last one that was read from the flash
        self._layout_saved = False
        self._tiers: list[list[Segment]] = [[] for _ in _ROW_SECONDS]
        self._number = 0  # of the newest segment
        self._work: Iterator[None] | None = None
        self._source: Segment | None = None  # the segment that `_work` is moving
        self._scan()
        free = os.statvfs(FOLDER)
        room = free[_BLOCK_SIZE] * free[_FREE_BLOCKS] // _BLOCK + self._used() - _SPARE_BLOCKS
        self._budget = max(len(_ROW_SECONDS) + 1, min(budget_bytes // _BLOCK, room))  # in blocks
        self._segment_bytes = max(1, min(_MOST_BLOCKS_A_SEGMENT, self._budget // _SEGMENTS_A_SPOOL)) * _BLOCK_PAYLOAD
        self.busy = True  # whether work() has something to do

    def _scan(self) -> None:
        try:
            os.mkdir(FOLDER)
        except OSError:
            pass
        names = os.listdir(FOLDER)
        for name in names:
            number, _, tier = name.partition(".")
            if number.isdigit() and tier.isdigit() and int(tier) < len(self._tiers):
                size = os.stat(FOLDER + "/" + name)[_STAT_SIZE]
                segment = Segment(int(number), int(tier), size)
                self._number = max(self._number, segment.number)
                if size:
                    self._tiers[int(tier)].append(segment)
                else:
                    self._remove_file(segment.path())
        for segments in self._tiers:
            segments.sort(key=lambda segment: segment.number)
        if self.oldest() is None:
            for name in names:
                if name.endswith(".layout") and FOLDER + "/" + name != _layout_path(self._layout.id):
                    self._remove_file(FOLDER + "/" + name)

    def size(self) -> int:
        """Bytes that are not confirmed."""
        return sum([segment.size - segment.kept_from() for segments in self._tiers for segment in segments])

    def _used(self) -> int:
        """Blocks."""
        return sum([_blocks(segments) for segments in self._tiers])

    def newest_stamp(self) -> int:
        """When the newest readable row ends, or 0 if there is none."""
        for segments in self._tiers:
            for segment in reversed(segments):
                offset = 0
                newest = b""
                while offset < segment.size:
                    data, offset = self.read(segment, offset)
                    newest = data or newest
                found = self._decode(newest)
                if found:
                    return found[0].start + sum(found[0].spans) * found[1].interval
        return 0

    def layout(self, layout_id: int) -> Layout:
        """The layout that a spooled frame names. Raises FormatError if its file is gone or damaged."""
        if layout_id == self._layout.id:
            return self._layout
        if layout_id != self._other_layout.id:
            self._other_layout = _read_layout(layout_id)
        return self._other_layout

    def add(self, frames: list[Frame]) -> bool:
        """Write frames of this boot, as one if they are consecutive. False if the flash refused."""
        try:
            self._save_layout()
            merger = Merger(0, lambda frame: self._append(_JOURNAL, frame))
            for frame in frames:
                merger.add(frame, self._layout)
            merger.finish()
        except OSError:
            self._refused()
            return False
        finally:
            self.busy = True
        return True

    def _save_layout(self) -> None:
        if not self._layout_saved:
            try:
                _read_layout(self._layout.id)
            except FormatError:
                with open(_layout_path(self._layout.id), "wb") as file:
                    file.write(self._layout.text)
            self._layout_saved = True

    def _append(self, tier: int, frame: Frame) -> None:
        data = encode(frame)
        segments = self._tiers[tier]
        limit = _BLOCK_PAYLOAD if tier == _JOURNAL else self._segment_bytes
        if segments and segments[-1].size + _LENGTH_BYTES + len(data) <= limit:
            segments[-1].append(data)
        else:
            segment = Segment(self._number + 1, tier, 0)
            segment.append(data)
            self._number += 1
            segments.append(segment)

    def _refused(self) -> None:
        self.errors += 1
        free = os.statvfs(FOLDER)
        if free[_BLOCK_SIZE] * free[_FREE_BLOCKS] < _SPARE_BLOCKS * _BLOCK:
            # Other files have taken the room, so make do with less.
            self._budget = max(len(_ROW_SECONDS) + 1, min(self._budget, self._used()) - 2)

    def oldest(self) -> Segment | None:
        """The segment to send from."""
        for segments in reversed(self._tiers):
            for segment in segments:
                if segment.refused_at is None or segment.confirmed < segment.size:
                    return segment
        return None

    def read(self, segment: Segment, offset: int) -> tuple[bytes, int]:
        """As Segment.read, but a frame whose head or layout cannot be read counts as damage too."""
        data, offset = segment.read(offset)
        try:
            self.layout(decode_head(data).layout_id)
        except FormatError:
            self.errors += 1
            return b"", offset
        return data, offset

    def _decode(self, data: bytes) -> tuple[Frame, Layout] | None:
        try:
            frame = decode(data)
            layout = self.layout(frame.layout_id)
        except FormatError:
            return None
        return (frame, layout) if len(frame.values) == len(layout.channels) else None

    def free(self, segment: Segment, offset: int) -> None:
        """The collector has all of this segment before `offset`."""
        segment.confirmed = offset
        if segment.kept_from() >= segment.size and segment is not self._source:
            self._remove(segment)

    def pass_over(self, segment: Segment, end: int) -> None:
        """Go on after a frame that the collector will not take. It stays on the flash, for `offer_again`."""
        self.errors += 1
        segment.refused_at = segment.kept_from()
        segment.confirmed = end

    def offer_again(self) -> None:
        for segments in self._tiers:
            for segment in segments:
                if segment.refused_at is not None:
                    segment.confirmed, segment.refused_at = segment.refused_at, None

    def _remove(self, segment: Segment) -> None:
        if segment in self._tiers[segment.tier]:
            self._remove_file(segment.path())
            self._tiers[segment.tier].remove(segment)

    def _remove_file(self, path: str) -> None:
        try:
            os.remove(path)
        except OSError:
            self.errors += 1

    def work(self) -> None:
        """Pack or coarsen one frame, so that sampling is never held up for long."""
        if self._work is None:
            tier = self._tier_to_move()
            if tier is None:
                self.busy = False
                return
            self._work = self._move(tier)
        try:
            next(self._work)
        except StopIteration:
            self._work = self._source = None
        except (OSError, MemoryError):
            self._work = self._source = None
            self._refused()
            self.busy = False  # Wait for the next frame, or a dead flash would be tried without pause.

    def _tier_to_move(self) -> int | None:
        if self._used() > self._budget:
            # Each tier may take half of the room that the finer ones leave. The finest gets whatever is not taken.
            over = [
                tier
                for tier in range(2, len(self._tiers))
                if _blocks(self._tiers[tier]) > max(1, self._budget >> (tier - 1))
            ]
            filled = [tier for tier in range(1, len(self._tiers)) if self._tiers[tier]]
            if over or filled:
                return (over or filled)[0]
        return _JOURNAL if len(self._tiers[_JOURNAL]) > 1 else None

    def _move(self, tier: int) -> "Iterator[None]":
        """Move a tier's oldest segment into the next tier, a frame at each step. The last tier's is dropped."""
        source = self._source = self._tiers[tier][0]
        last = tier + 1 == len(self._tiers)
        merger = None if last else Merger(_ROW_SECONDS[tier + 1], lambda frame: self._append(tier + 1, frame))
        offset = source.kept_from()
        while offset < source.size:
            data, offset = self.read(source, offset)
            found = self._decode(data)
            self.errors += bool(data and not found)
            del data
            if found and merger:
                merger.add(*found)
            elif found:
                self.intervals_dropped += sum(found[0].spans)
            found = None  # Two frames must never be in RAM at once.
            yield
        if merger:
            merger.finish()
        self._remove(source)


def _layout_path(layout_id: int) -> str:
    return "%s/%08x.layout" % (FOLDER, layout_id)


def _read_layout(layout_id: int) -> Layout:
    try:
        with open(_layout_path(layout_id), "rb") as file:
            layout = parse_layout(file.read())
    except OSError:
        raise FormatError("a layout's file is missing")
    if layout.id != layout_id:
        raise FormatError("a layout's file is damaged")
    return layout
