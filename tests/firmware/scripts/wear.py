"""Spools a frame a minute for so many days on a Pico W's flash, and prints each block's erases."""

import json
import os
import random
import sys

from rows import START, settle

from boilerlog_hil.board.flash import BLOCK, Flash
from boilerlog_node.frame import Frame
from boilerlog_node.layout import Channel, Layout
from boilerlog_node.spool import Spool

random.seed(int(sys.argv[2]))
flash = Flash(os.getcwd() + "/flash.bin", 212, 256)
flash.power_on()
with open("firmware", "wb") as file:
    for _ in range(40):
        file.write(bytes(BLOCK - 8))
layout = Layout(60, [Channel("t", "degC", "1")])
spool = Spool(50 * 1024, layout)
for minute in range(int(sys.argv[1]) * 1440):
    if minute == 1440:  # A node that has had no link for a day resets once.
        flash.power_on()
        spool = Spool(50 * 1024, layout)
    frame = Frame(7, minute, START + 60 * minute, layout.id, 1)
    frame.add_row([random.getrandbits(30)], [0])
    assert spool.add([frame])
    settle(spool)
flash.power_off()
print(json.dumps(list(flash.erases)))
