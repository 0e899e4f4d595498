"""The conditions that are cheap to look at: silence, a sensor's own fault codes, the spool, the disk and the broker."""

import shlex
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_edge.base import fields
from boilerlog_edge.base.fault_texts import describe_fault
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND, Samples, to_micros
from boilerlog_edge.delivery.alarms import Observation, verdict
from boilerlog_edge.delivery.periods import clock_time
from boilerlog_edge.delivery.plan import Plan
from boilerlog_edge.delivery.settings import AlertsSection
from boilerlog_edge.sources.omissions import clash_remedy, clash_text, period_text
from boilerlog_edge.store import Store
from boilerlog_edge.store.edits import Batch
from boilerlog_edge.store.store import IMPOSSIBLE_TIME, BoilerRecord, Omissions

SPOOL_BYTES = 600 * 1024  # The firmware's default, which `deploy` leaves as it is.
_BYTES_A_READING = 1.2  # Packed, from a noisy sensor.
_SPOOL_TITLE = "The node's spool is filling"
_FAULT_WINDOW = 6  # Times `fault_after`: a sensor that fails for a sixth of the time is faulty too.
_HEALTH_SECONDS = 900  # A node tells its health every ten minutes, so a figure that lasts this long was told twice.
_CLASH_SECONDS = 1800
_STRAY_ROWS = 10  # Fewer samples with a wrong time are shown by `status`, but are not worth an alert.
_LEAST_FREE_BYTES = 200e6
_AMPLE_FREE_BYTES = 20e9
_ROOM_TO_END = 1.2  # Times the free space at which the alert starts.


def _last_heard(plan: Plan, record: BoilerRecord) -> float | None:
    """Where other devices stand in for a node, their newest reading counts."""
    moment = record.heard if record.heard or "node" in plan.file.tables else record.newest
    return moment.timestamp() if moment else None


def silence(plan: Plan, record: BoilerRecord, listening: float | None, now: float, cause: str | None) -> Observation:
    """`listening` is since when the collector could have heard it, if it can now. `cause` may be known or not."""
    limits, heard = plan.alerts, _last_heard(plan, record)
    logged_elsewhere = bool(plan.file.log.file) and not record.heard and "node" not in plan.file.tables
    in_touch = logged_elsewhere or (heard is not None and now - heard < limits.silent_after)
    listened_long_enough = listening is not None and now - listening >= limits.silent_after
    bad = verdict(bad=listened_long_enough and not in_touch, sound=in_touch)
    node = plan.file.tables.get("node")
    link = "its cable" if isinstance(node, dict) and "usb" in node else "its Wi-Fi, and its login at the broker"
    advice = cause or f"Check its power, {link}."
    if heard is None:
        text = f"No node has ever been heard as {plan.key}. {advice}" + (
            "" if cause else " Check the names under [site] too."
        )
    else:
        text = (
            f"Nothing has been heard since {clock_time(heard, plan.zone)}. {advice} "
            "A node that has power goes on logging, and sends its readings when it is back."
        )
    return Observation("silent-node", bad, "The node is silent", text, end_after=limits.clear_after)


def _from_the_node(samples: Samples) -> NDArray[np.bool_]:
    """Which rows the node logged, and no other device."""
    return ~np.isnan(samples.get(fields.BOOT, []))


def sensor_faults(plan: Plan, store: Store, record: BoilerRecord) -> Iterator[Observation]:
    """From the fault codes in the node's newest samples."""
    limits = plan.alerts
    if record.newest is None:
        return
    recent = store.read(plan.key, to_micros(record.newest) - int(_FAULT_WINDOW * limits.fault_after * SECOND))
    own = _from_the_node(recent)
    if not own.any():
        return
    times, spans = recent["time"][own] / SECOND, recent[fields.SPAN][own]
    latest = times > times[-1] - limits.fault_after / 2
    of_boilers = [f"{name}.{channel}" for name in plan.file.boilers for channel in CHANNELS]
    for channel in (*CHANNELS, *of_boilers):
        about = CHANNELS[channel]
        codes = recent[channel + fields.FAULT][own] if channel + fields.FAULT in recent else np.full(len(times), np.nan)
        failed = ~np.isnan(codes)
        if not failed[latest].any():
            yield Observation("sensor-fault", False, subject=channel, end_after=limits.clear_after)
            continue
        text = (
            f"{about.label} ({channel}) gives no reading: {describe_fault(int(codes[failed][-1]))}. "
            "Check the sensor and its wiring. Until then, figures that need it leave this time out."
        )
        bad = verdict(bad=spans[failed].sum() >= limits.fault_after)
        yield Observation(
            "sensor-fault", bad, f"Sensor fault: {about.label}", text, channel, end_after=limits.clear_after
        )


def silence_cause(key: BoilerKey, login_refused: bool, strangers: Sequence[BoilerKey]) -> str | None:
    """`strangers` are the boilers that no file describes, and whose nodes were heard later than this one's."""
    if login_refused:
        return "It reaches the broker, which refuses its login. Run `boilerlog deploy` again, to give it the right one."
    if alike := [other for other in strangers if other.site == key.site or other.boiler == key.boiler]:
        return (
            f"A node was heard as {alike[0]}, which no boiler file describes. If that is this boiler's old name, "
            f"stop the collector and run `boilerlog rename {shlex.quote(str(alike[0]))} FILE`."
        )
    return None


def node_clash(plan: Plan, store: Store, record: BoilerRecord) -> Observation:
    omissions = Omissions()
    if record.newest:
        store.read(
            plan.key, to_micros(record.newest) - _CLASH_SECONDS * SECOND, to_micros(record.newest), omissions=omissions
        )
    text = " ".join(f"{clash_text(clash)} {clash_remedy(clash)}" for clash in omissions.clashes[:1])
    return Observation(
        "node-clash", bool(text), "Two nodes have this boiler's name", text, end_after=plan.alerts.clear_after
    )


def wrong_time(plan: Plan, store: Store, batches: Sequence[Batch]) -> Observation:
    """`batches` are this boiler's. The alert stands until the user has dealt with them."""
    text = ""
    if batch := next(
        (batch for batch in batches if batch.reason == IMPOSSIBLE_TIME and batch.rows >= _STRAY_ROWS), None
    ):
        text = (
            f"Samples {period_text(batch.start, batch.end)} are set aside, since that time cannot be right. Check the "
            f"node's time server and this computer's clock. "
            f"`boilerlog bring-back {batch.number} FILE --shift` gives them the right time."
        )
    elif future := store.future(plan.key):
        text = f"Samples {period_text(*future)} lie in the future. Remove them with `boilerlog set-aside FILE --from`."
    return Observation("wrong-time", bool(text), "Samples have a wrong time", text)


def spool(limits: AlertsSection, record: BoilerRecord) -> Observation:
    share = record.health.get("spool_bytes", 0) / SPOOL_BYTES
    text = (
        f"The node's spool is {min(share, 1) * 100:.0f} % full of readings that the collector has not confirmed. "
        "When it is full the node merges old readings into coarser ones. Check its signal, and `boilerlog status`."
    )
    if dropped := record.health.get("intervals_dropped"):
        text += f" It has already had to drop {dropped:,} readings."
    bad = verdict(bad=share >= limits.spool_full, sound=share < limits.spool_full / 2)
    return Observation(
        "spool-filling", bad, _SPOOL_TITLE, text, start_after=_HEALTH_SECONDS, end_after=limits.clear_after
    )


def unheard_spool(plan: Plan, store: Store, record: BoilerRecord, now: float) -> Iterator[Observation]:
    """A silent node cannot tell how full its spool is, so that is estimated from how much it was logging."""
    if not (record.heard and record.newest):
        return
    recent = store.read(plan.key, to_micros(min(record.newest, record.heard)) - 3600 * SECOND)
    own = _from_the_node(recent)
    if not own.any():
        return
    channels = sum(not np.isnan(recent[name][own]).all() for name in recent if name in CHANNELS)
    bytes_per_second = _BYTES_A_READING * max(channels, 1) / recent[fields.SPAN][own].min()
    full_at = record.heard.timestamp() + (SPOOL_BYTES - record.health.get("spool_bytes", 0)) / bytes_per_second
    text = (
        f"If the silent node has power, its spool is full by about {clock_time(full_at, plan.zone)}. From then on it "
        "merges its oldest readings into coarser ones, which keep the fuel and the heat but not the detail."
    )
    filling = (full_at - now) * bytes_per_second <= (1 - plan.alerts.spool_full) * SPOOL_BYTES
    yield Observation("spool-filling", verdict(bad=filling), _SPOOL_TITLE, text, end_after=plan.alerts.clear_after)


def disk_space(store: Path) -> tuple[int, int]:
    """Bytes free and in all, without those reserved for root, as df counts."""
    usage = shutil.disk_usage(store.resolve().parent)
    return usage.free, usage.used + usage.free


def disk(limits: AlertsSection, store: Path, free: int, size: int) -> Observation:
    least = max(_LEAST_FREE_BYTES, min(_AMPLE_FREE_BYTES, (1 - limits.disk_full) * size))
    bad = verdict(bad=free < least, sound=free > _ROOM_TO_END * least)
    text = (
        f"The disk of {store} has {free / 1e6:,.0f} MB free of {size / 1e6:,.0f} MB. When it is full, readings "
        "wait on the nodes. Make room, or set keep under [store]."
    )
    return Observation("disk-filling", bad, "The disk is filling", text, end_after=limits.clear_after)


def broker(limits: AlertsSection, problem: str | None, deaf_for: float | None) -> Observation:
    """One alert for the collector, in place of one for each of its nodes."""
    text = f"The collector cannot reach its broker ({problem or 'no answer'}), so it hears no node. Check the broker."
    bad = False if deaf_for is None else verdict(bad=deaf_for >= limits.silent_after)
    return Observation("no-broker", bad, "No link to the broker", text, end_after=limits.clear_after)
