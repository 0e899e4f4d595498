"""Boots the spool in the working directory as a new firmware would, and prints the frames that it would send."""

import json
import sys

from rows import LAYOUT, drain

from boilerlog_node.frame import decode, encode
from boilerlog_node.segment import FOLDER
from boilerlog_node.spool import Spool
from boilerlog_node.state import State
from boilerlog_node.timeline import Timeline

spool = Spool(600 * 1024, LAYOUT)
timeline = Timeline(State(FOLDER), 1, spool.newest_stamp())
frames = []
for data in drain(spool):
    frame = decode(data)
    timeline.place(frame)
    frame.layout_text = spool.layout(frame.layout_id).text
    frames.append(encode(frame).hex())
json.dump(frames, sys.stdout)
