"""The emulated board, with standard input and output left to the firmware, as a board's USB console is."""

import json
import sys

from boilerlog_hil.board.run import Run


class RunOnTheConsole(Run):
    def _report(self):
        self._record.flush()


with open(sys.argv[1]) as plan:
    RunOnTheConsole(json.load(plan)).play()
