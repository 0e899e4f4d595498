"""Words for what a read of the store has left out, and for history that seems to lie under another name."""

import shlex
from collections.abc import Iterator

from boilerlog_analysis.result import Finding
from boilerlog_edge.base.samples import EARLIEST, from_micros
from boilerlog_edge.store.damage import Damage
from boilerlog_edge.store.nodes import Clash
from boilerlog_edge.store.store import Omissions


def omission_findings(omissions: Omissions) -> Iterator[Finding]:
    for each in sorted(omissions.damage, key=lambda each: each.start):
        start = None if each.start == EARLIEST else from_micros(each.start)
        text = (
            f"The store is damaged, and lacks {lost_samples(each)} of this time. "
            "`boilerlog repair` refills them from a backup or InfluxDB."
        )
        yield Finding("store-damaged", text, None, start, from_micros(each.end), "serious")
    for clash in joined(omissions.clashes):
        text = f"{clash_text(clash)} If that is the wrong one, the figures are another boiler's. {clash_remedy(clash)}"
        yield Finding("node-clash", text, None, from_micros(clash.start), from_micros(clash.end), "serious")
    if omissions.future:
        text = "Samples that are dated in the future are left out. Check the clocks, and see `boilerlog set-aside`."
        yield Finding("future-samples", f"{text} They begin on {from_micros(omissions.future[0]):%Y-%m-%d}.")
    if omissions.former_name:
        text = (
            f"The store has earlier samples under the name {omissions.former_name}. If that is this boiler, join "
            f"them to it: `boilerlog rename {shlex.quote(str(omissions.former_name))} FILE`."
        )
        yield Finding("former-name", text)


def lost_samples(damage: Damage) -> str:
    return f"up to {damage.rows:,} samples" if damage.rows else "the samples"


def period_text(start: int, end: int) -> str:
    first, last = (f"{from_micros(moment):%Y-%m-%d %H:%M}" for moment in (start, end))
    return f"until {last} UTC" if start == EARLIEST else f"from {first} to {last} UTC"


def joined(clashes: list[Clash]) -> list[Clash]:
    """One for each pair of nodes, however many slices it was found in."""
    pairs: dict[tuple[str, str], Clash] = {}
    for clash in clashes:
        earlier = pairs.get(clash[:2], clash._replace(rows=0))
        pairs[clash[:2]] = earlier._replace(end=clash.end, rows=earlier.rows + clash.rows)
    return list(pairs.values())


def clash_text(clash: Clash) -> str:
    return (
        f"Two nodes logged under this boiler's name at once. Node {clash.first} had the name first, and is used. "
        f"The samples of node {clash.second} are stored, but left out."
    )


def clash_remedy(clash: Clash) -> str:
    return f"Deploy one of them under its own name, and then run `boilerlog set-aside FILE --node {clash.second}`."
