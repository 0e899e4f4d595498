"""Whether this computer's time is fit to give to nodes.

A Raspberry Pi has no clock that runs without power. After a cut it goes on from when it stopped, until a time server
answers, and that is just when the nodes, which lost their power too, ask for the time.
"""

import time
from pathlib import Path

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.store import records

YEAR_2026 = 1_767_225_600 * SECOND  # A computer that thinks it is earlier has lost its time.
_TIMESYNCD = Path("/run/systemd/timesync")
_PATIENCE_SECONDS = 900  # From the computer's boot. A site with no time server must still get its samples through.


def trusted_ms() -> int:
    """Unix time in ms, or 0. A node that gets 0 keeps its rows, and dates them once it is told the time."""
    now = records.now()
    return 0 if now < YEAR_2026 or _awaits_time_server() else now // 1000


def _awaits_time_server() -> bool:
    # On Linux the monotonic clock counts from the boot.
    return time.monotonic() < _PATIENCE_SECONDS and _TIMESYNCD.is_dir() and not (_TIMESYNCD / "synchronized").exists()
