"""Damages a spool's files at random. Nothing may raise, no row may come out changed, and little may be lost."""

import json
import os
import random
import sys

from rows import LAYOUT, ROWS, covered, drain, make_frame, settle

from boilerlog_node.segment import FOLDER
from boilerlog_node.spool import Spool
from boilerlog_node.state import State
from boilerlog_node.timeline import Timeline

FRAMES = 40
random.seed(2)
spool = Spool(600 * 1024, LAYOUT)
for number in range(FRAMES):
    spool.add([make_frame(number * ROWS)])
    settle(spool)
state = State(FOLDER)
state.undated_periods = [[5, 6, 7]]
state.save()
files = {}
for name in sorted(os.listdir(FOLDER)):
    with open(f"{FOLDER}/{name}", "rb") as file:
        files[name] = file.read()


def noise(size):
    return bytes([random.getrandbits(8) for _ in range(size)])


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1 << random.randrange(8)]) + data[at + 1 :]


DAMAGES = {
    "flip": flip,
    "flip_length": lambda data, at: flip(data, at & 1),
    "cut": lambda data, at: data[:at],
    "insert": lambda data, at: data[:at] + noise(random.randint(1, 600)) + data[at:],
    "ones": lambda data, at: data[:at] + b"\1" * 300 + data[at + 300 :],
    "garbage": lambda data, at: noise(at),
}
most_lost = dict.fromkeys(DAMAGES, 0)
for _ in range(int(sys.argv[1])):
    for kind, damage in DAMAGES.items():
        victim = random.choice(list(files))
        for name, data in files.items():
            with open(f"{FOLDER}/{name}", "wb") as file:
                file.write(damage(data, random.randrange(len(data))) if name == victim else data)
        for stray in ("notes", "9.99", "1.x", "800.0"):
            open(f"{FOLDER}/{stray}", "w").close()
        spool = Spool(random.choice((600, 16)) * 1024, LAYOUT)
        state = State(FOLDER)
        assert state.undated_periods in ([], [[5, 6, 7]])
        Timeline(state, 1, spool.newest_stamp())
        settle(spool)
        lost = FRAMES * ROWS - sum(covered(data)[1] - covered(data)[0] for data in drain(spool))
        assert spool.errors or not lost or kind in ("cut", "garbage")
        most_lost[kind] = max(most_lost[kind], lost)
print(json.dumps(most_lost))
