"""What the boiler itself tells: a burner that is locked out, and water pressure that is too low or too high."""

from collections.abc import Iterator

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS, owner_of, plain_name
from boilerlog_analysis.base.measures import PRESSURE
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.readings import prepare
from boilerlog_analysis.result import Amount
from boilerlog_edge.base.samples import SECOND, to_micros
from boilerlog_edge.delivery.alarms import Observation, verdict
from boilerlog_edge.delivery.plan import Plan
from boilerlog_edge.sources.assembly import assemble
from boilerlog_edge.store import Store
from boilerlog_edge.store.store import BoilerRecord

_RECENT = 600 * SECOND
_ROOM_TO_END = 10e3  # Pa inside its limits that the pressure must be, since it swings as the water warms and cools.


def observations(plan: Plan, store: Store, record: BoilerRecord) -> Iterator[Observation]:
    written = str(plan.file.tables)
    if record.newest is None or not ("lockout" in written or "water_pressure" in written):
        return  # Reading the samples of every boiler of a fleet would take time.
    samples = store.read(plan.key, to_micros(record.newest) - _RECENT)
    readings = prepare(plan.file, assemble(samples, "", plan.zone))
    for channel in readings.units:
        values = readings[channel][np.isfinite(readings[channel])]
        if len(values) and plain_name(channel) == "lockout":
            yield _lockout(plan, channel, bool(values[-1] > 0))
        elif len(values) and plain_name(channel) == "water_pressure":
            yield _pressure(plan, channel, float(np.median(values)))


def _lockout(plan: Plan, channel: str, locked: bool) -> Observation:
    burner = f"The burner of {owner_of(channel)}" if owner_of(channel) else "The burner"
    text = f"{burner} has locked out, and gives no heat until it is reset. If it locks out again, have it serviced."
    return Observation("lockout", locked, f"{burner} is locked out", text, channel, end_after=plan.alerts.clear_after)


def _pressure(plan: Plan, channel: str, gauge: float) -> Observation:
    least, most = plan.alerts.lowest_pressure, plan.alerts.highest_pressure or np.inf
    bad = verdict(bad=not least <= gauge <= most, sound=least + _ROOM_TO_END <= gauge <= most - _ROOM_TO_END)
    side, remedy = ("low", "Look for a leak, and top the system up.")
    if gauge > least:
        side, remedy = "high", "Check the expansion vessel and the filling valve."
    shown = Formatter(plan.file.display_units, plan.zone)(Amount(gauge, PRESSURE._replace(decimals=0)))
    text = f"{CHANNELS[channel].label} is {shown}. {remedy}"
    return Observation(
        "water-pressure", bad, f"The water pressure is {side}", text, channel, end_after=plan.alerts.clear_after
    )
