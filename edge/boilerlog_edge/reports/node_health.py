"""A node's health figures, as `boilerlog status` shows them."""

from collections.abc import Iterator

from boilerlog_edge.base.durations import spoken
from boilerlog_node.frame import RESET_CAUSES


def health_lines(health: dict[str, int]) -> Iterator[tuple[str, str]]:
    """A label and a text for each line."""
    if health:
        yield "Node", _health_text(health)


def health_json(health: dict[str, int]) -> dict[str, object]:
    entries: dict[str, object] = {"heap_free_bytes" if name == "heap_free" else name: health[name] for name in health}
    return entries | {"reset_cause": _reset_cause(health)} if health else {}


def _reset_cause(health: dict[str, int]) -> str:
    return dict(enumerate(RESET_CAUSES)).get(health.get("reset_cause", 0), "unknown")


def _health_text(health: dict[str, int]) -> str:
    uptime, signal, heap, spool = (
        health.get(name, 0) for name in ("uptime_s", "signal_dbm", "heap_free", "spool_bytes")
    )
    return (
        f"up {spoken(uptime)} (reset: {_reset_cause(health)}), signal {signal} dBm, "
        f"{heap / 1000:,.0f} kB of heap free, {spool / 1000:,.0f} kB in the spool"
    )
