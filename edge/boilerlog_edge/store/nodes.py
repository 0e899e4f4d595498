"""Tells apart nodes that send under one boiler's name.

Each start of a node has a random boot number. Newer firmware also states its board's own number. Without that, a
boot is taken to follow another on the same board if it begins after the other has ended.
"""

import sqlite3
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base.fields import BOOT, SPAN
from boilerlog_edge.base.samples import DAY, SECOND, Samples, take
from boilerlog_edge.store.database import has_table

_CLOCKS_MAY_DIFFER = 60 * SECOND  # Between the end of one boot and the start of the next.
_SHORTEST_CLASH = 120 * SECOND


@dataclass
class Node:
    board: int | None
    layout: int | None
    start: int
    end: int
    boots: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The board's own number, or else that of its first boot."""
        return f"{self.board or self.boots[0]:012x}"


class Clash(NamedTuple):
    """A period in which a second node logged under the name of the first."""

    first: str
    second: str
    start: int
    end: int
    rows: int  # Of the second node.


def note_boot(db: sqlite3.Connection, boiler: int, boot: int, layout: int, board: int | None) -> None:
    db.execute("INSERT OR IGNORE INTO boots VALUES (?, ?, ?, ?)", (boiler, boot, layout, board or 0))


def nodes_of(db: sqlite3.Connection, boiler: int) -> list[Node]:
    """In the order in which they took the boiler's name."""
    query = "SELECT boot, layout, board FROM boots WHERE boiler = ?"
    stated = {boot: rest for boot, *rest in db.execute(query, (boiler,))} if has_table(db, "boots") else {}
    nodes: list[Node] = []
    query = "SELECT boot, min(start), max(end) FROM runs WHERE boiler = ? GROUP BY boot ORDER BY 2, 1"
    for boot, start, end in db.execute(query, (boiler,)):
        layout, board = stated.get(boot, (None, None))
        node = _same_board(nodes, board or None, layout, start)
        if node is None:
            nodes.append(node := Node(None, layout, start, end))
        node.board, node.layout, node.end = board or node.board, layout or node.layout, max(node.end, end)
        node.boots.append(boot)
    return nodes


def _same_board(nodes: list[Node], board: int | None, layout: int | None, start: int) -> Node | None:
    if board and (known := [node for node in nodes if node.board == board]):
        return known[0]
    ended = [
        node for node in nodes if start - DAY < node.end <= start + _CLOCKS_MAY_DIFFER and not (board and node.board)
    ]
    return max(ended, key=lambda node: (node.layout == layout, node.end), default=None)


def moved_rows(samples: Samples) -> NDArray[Any]:
    """A node stamps whole seconds. Its rows with a fraction were moved by the collector, as others had their period."""
    if BOOT not in samples or SPAN not in samples:
        return np.empty(0, int)
    rows = np.flatnonzero(samples["time"] % SECOND)
    return rows[~np.isnan(samples[BOOT][rows])]


def without_later_nodes(samples: Samples, nodes: list[Node]) -> tuple[Samples, list[Clash]]:
    """Where two nodes logged at once, only the rows of the one that had the name first are kept."""
    times, boots = samples["time"], samples[BOOT]
    begins = times - np.nan_to_num(samples[SPAN]) * SECOND
    present = set(np.unique(boots[~np.isnan(boots)]).astype(np.int64).tolist())
    keep, clashes = np.ones(len(times), bool), []
    earlier: list[tuple[Node, NDArray[Any]]] = []
    for node in (node for node in nodes if present.intersection(node.boots)):
        own = np.flatnonzero(np.isin(boots, node.boots))
        for first, rows in earlier:
            # The first node's next row after each of this one's beginnings shows whether both claim that time.
            following = np.minimum(times[rows].searchsorted(begins[own] + SECOND), len(rows) - 1)
            shared = own[
                (times[rows[following]] >= begins[own] + SECOND) & (begins[rows[following]] < times[own] - SECOND)
            ]
            if len(shared) and times[shared[-1]] - begins[shared[0]] >= _SHORTEST_CLASH:
                left_out = own[(own >= shared[0]) & (own <= shared[-1]) & keep[own]]
                keep[left_out] = False
                if len(left_out):
                    start, end = int(times[left_out[0]]), int(times[left_out[-1]])
                    clashes.append(Clash(first.name, node.name, start, end, len(left_out)))
        if keep[own].any():
            earlier.append((node, own[keep[own]]))
    return (take(samples, keep) if clashes else samples), clashes
