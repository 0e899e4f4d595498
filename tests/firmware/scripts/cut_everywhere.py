"""Cuts the power in turn at every flash operation of a spool's life, and checks what the next boot finds."""

import gc
import json
import os
import random
import sys

from rows import LAYOUT, ROWS, covered, drain, make_frame, settle

from boilerlog_hil.board.clock import Restart
from boilerlog_hil.board.flash import Flash
from boilerlog_node.segment import FOLDER
from boilerlog_node.spool import Spool
from boilerlog_node.state import State

BUDGET = 24 * 1024
random.seed(1)
flash = Flash(os.getcwd() + "/flash.bin", 24, int(sys.argv[1]))
image = bytearray(24 * 4096)


def boot():
    flash.power_on()
    return Spool(BUDGET, LAYOUT)


def live(step, frame):
    """One boot: a frame is spooled, and now and then the oldest segment is confirmed or the state is saved."""
    global written
    spool = boot()
    assert spool.add([frame])
    written = frame.first + ROWS
    settle(spool)
    if step % 25 == 24:
        state = State(FOLDER)
        state.undated_periods = [[step, 0, 0]]
        assert state.save()
    if step == 15:
        confirm_oldest(spool)


def confirm_oldest(spool):
    global confirmed
    segment = spool.oldest()
    offset = 0
    while offset < segment.size:
        data, offset = spool.read(segment, offset)
        confirmed = max(confirmed, covered(data)[1])
    spool.free(segment, offset)


def check(step):
    """All that was written before the cut is there, none of it is damaged, and the spool goes on working."""
    spool = boot()
    settle(spool)
    assert spool.add([frames[written // ROWS]])
    reach = confirmed
    longest = 0
    for first, end, span in sorted(covered(data) for data in drain(spool)):
        assert first <= reach, (step, first, reach)
        reach = max(reach, end)
        longest = max(longest, span)
    assert reach == written + ROWS
    assert not spool.errors
    if step > 24:
        assert State(FOLDER).undated_periods[0][0] >= step - 25
    return longest


def restore():
    flash.power_off()
    flash.file.seek(0)
    flash.file.write(image)


frames = [make_frame(step * ROWS) for step in range(int(sys.argv[2]) + 1)]
cuts = longest = confirmed = 0
for step, frame in enumerate(frames[:-1]):
    flash.file.seek(0)
    flash.file.readinto(image)
    gc.collect()
    for operation in range(1, 10_000):
        restore()
        written = frame.first
        flash.cut_at = flash.operations + operation
        try:
            live(step, frame)
            flash.cut_at = -1
            break
        except Restart:
            cuts += 1
            longest = max(longest, check(step))
flash.power_off()
print(json.dumps({"cuts": cuts, "longest_span": longest}))
