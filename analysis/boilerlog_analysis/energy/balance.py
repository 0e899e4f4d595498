"""A period's energy balance. Reports, ratings, totals, the live page and publishing all take their figures from it."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from boilerlog_analysis.base.arrays import Mask, ratio
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.adding_up import add_up, apportioned
from boilerlog_analysis.energy.checks import fuel_against_heat, plausibility
from boilerlog_analysis.energy.checks.audit import Audit
from boilerlog_analysis.energy.checks.copies import find_copies
from boilerlog_analysis.energy.checks.offset import find_offset
from boilerlog_analysis.energy.checks.two_meters import find_disagreement
from boilerlog_analysis.energy.flue_loss import flue_budget, with_flue_loss
from boilerlog_analysis.energy.instruments import Instruments
from boilerlog_analysis.energy.intervals import Intervals
from boilerlog_analysis.energy.ledger import Ledger, Part, Total, concatenated
from boilerlog_analysis.energy.plant import Sharing, share_out, sharing_findings, staging_findings
from boilerlog_analysis.energy.slices import overlapping, with_rows_at
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.screening.episodes import Episodes, merged
from boilerlog_analysis.screening.findings import moment, worded
from boilerlog_analysis.screening.rules import RULES

Every = Literal["hour", "day", "month"]

_ENTRY = 900.0
"""Seconds. Every time zone's midnight falls on a quarter of an hour."""
_FINE_ENTRY, _FINE_UP_TO = 60.0, DAY / 2
_THREADS = 2
_LONGEST_SILENCE = 366 * DAY
_LEAST_ANALYSED = 0.05
"""The share of the firing that a combustion efficiency must rest on."""


class Coverage(NamedTuple):
    seconds: Array
    """In each entry."""
    meaning: str
    """What is known in that time."""


@dataclass(frozen=True)
class EnergyBalance:
    file: BoilerFile
    ledger: Ledger
    """Without what the screening and the checks took out."""
    instruments: Instruments
    episodes: list[Episodes]
    """Of each kind of fault, and of the kind `burn`."""
    findings: list[Finding]
    timezone: str | None
    source: str
    distrusted: tuple[Part, ...]
    """Those of `fuel` and `heat` whose latest readings a check has taken out. They must not be shown as they come."""
    boilers: Mapping[str, "EnergyBalance"] = field(default_factory=dict)
    """Those of a plant's boilers, with the plant's entries and with their parts of a shared meter's fuel."""
    sharing: Mapping[str, Sharing] = field(default_factory=dict)

    @property
    def start(self) -> float:
        return float(self.ledger.starts[0])

    @property
    def end(self) -> float:
        return float(self.ledger.ends[-1])

    @cached_property
    def budget(self) -> Budget:
        return self.instruments.budget(self.ledger)

    @cached_property
    def efficiency(self) -> float:
        """Heat over fuel on the higher heating value. NaN where it is withheld."""
        return self.ledger.efficiency if self.instruments.support_all(self.ledger) else math.nan

    @cached_property
    def flue_budget(self) -> Budget:
        return flue_budget(self.file, self.ledger)

    @property
    def analysed(self) -> float:
        """The share of the firing for which the flue loss is known."""
        return self.ledger.flue_loss.weight / (float(self.ledger.firing_weight.sum()) or math.nan)

    @property
    def combustion_efficiency(self) -> float:
        """NaN where it is withheld."""
        return 1 - self.ledger.flue_loss.mean if self.analysed >= _LEAST_ANALYSED else math.nan

    @property
    def faults(self) -> list[Episodes]:
        """The episodes for which readings were left out."""
        return [found for found in self.episodes if found.kind in RULES and RULES[found.kind].cause]

    def efficiencies(self, periods: Ledger) -> Array:
        """The efficiency of each of these parts of the ledger, and NaN where it is withheld.

        Stored heat and the timing of meters can lift a short period above 100 %, and a small rise leaves it uncertain.
        """
        values = periods.efficiencies
        supported = (values >= 0) & (values <= 1) & self.instruments.support(periods)
        return np.where(supported & math.isfinite(self.efficiency), values, np.nan)

    def combustion_efficiencies(self, periods: Ledger) -> Array:
        supported = periods.flue_loss.weights >= _LEAST_ANALYSED * periods.firing_weight
        return np.where(supported & math.isfinite(self.combustion_efficiency), 1 - periods.flue_loss.means, np.nan)

    def coverage(self, periods: Ledger | None = None) -> Coverage:
        """The time in which the best that this log gives is known, in each entry or in each of these periods."""
        ledger, periods = self.ledger, self.ledger if periods is None else periods
        for total, seconds, meaning in (
            (ledger.paired_fuel, periods.paired_fuel.seconds, "fuel and heat are both known"),
            (ledger.heat, periods.heat.seconds, "the heat is known"),
            (ledger.fuel, periods.fuel.seconds, "the fuel is known"),
            (ledger.burner_time, periods.burner_time.seconds, "the burner's state is known"),
        ):
            if total.known:
                return Coverage(seconds, meaning)
        return Coverage(periods.logged, "there are readings")

    def by_calendar(self, every: Every) -> Ledger:
        """One entry for each hour, day or month of the site's calendar, which holds the intervals that start in it."""
        ledger, edges = self.ledger, _calendar_edges(self.start, self.end, every, ZoneInfo(self.timezone or "UTC"))
        # A meter tells what passed during a gap, but not on which side of midnight.
        astride = (ledger.logged == 0) & (ledger.ends > edges[np.searchsorted(edges, ledger.starts, side="right")])
        return ledger.without(astride, "fuel", "heat", "burner").binned(edges)

    def totals(self, every: Every) -> pl.DataFrame:
        """`by_calendar` as a table, in SI and null where a value is unknown or withheld."""
        periods = self.by_calendar(every)
        covered = self.coverage(periods).seconds
        columns = {
            "fuel": periods.fuel.or_nan,
            "heat": periods.heat.or_nan,
            "paired_fuel": periods.paired_fuel.or_nan,
            "paired_heat": periods.paired_heat.or_nan,
            "efficiency": self.efficiencies(periods),
            "combustion_efficiency": self.combustion_efficiencies(periods),
            "coverage": ratio(covered, np.maximum(periods.ends - periods.starts, covered)),
            "starts": periods.burner_starts.or_nan,
            "burner_seconds": np.where(periods.burner_timed > 0, periods.burner_time.values, np.nan),
            "supply_temp": periods.supply_temp.means,
            "return_temp": periods.return_temp.means,
            "outdoor_temp": periods.outdoor_temp.means,
        }
        times = pl.Series("time", (periods.starts * 1e6).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
        return pl.DataFrame([times, *(pl.Series(name, values, nan_to_null=True) for name, values in columns.items())])


def _calendar_edges(start: float, end: float, every: Every, zone: ZoneInfo) -> Array:
    first = datetime.fromtimestamp(start, zone).replace(minute=0, second=0, microsecond=0)
    if every == "hour":
        return np.arange(first.timestamp(), end + HOUR, HOUR)
    days = [first.replace(hour=0, day=1 if every == "month" else first.day)]
    while days[-1].timestamp() < end:
        days.append(days[-1] + timedelta(days=1) if every == "day" else (days[-1] + timedelta(days=32)).replace(day=1))
    return np.array([day.timestamp() for day in days])


class _Slice(NamedTuple):
    """What is kept of a slice of the log once it is added up."""

    ledger: Ledger
    instruments: Instruments
    episodes: list[Episodes]
    findings: list[Finding]
    pace: float
    """The usual seconds between rows."""
    boilers: dict[str, "_Slice"]


def _added_up(intervals: Intervals, period: Readings) -> _Slice:
    """`period` holds the slice's rows that were asked for. Entries are cut at its ends, and are fine if it is short."""
    rows, burner = intervals.rows, intervals.burner
    cuts = np.array([period.start.timestamp(), period.end.timestamp()] if period else [])
    findings = [*rows.findings, *apportioned(intervals, cuts)]
    if period and np.ptp(cuts) < _FINE_UP_TO and rows.core.start == 0 and rows.core.stop == len(rows.durations):
        cuts = np.append(cuts, np.arange(cuts[0] // _FINE_ENTRY + 1, cuts[1] / _FINE_ENTRY) * _FINE_ENTRY)
    channels = intervals.fuel_channel, intervals.heat_channel, burner.source if burner else None
    instruments = Instruments(intervals.file, intervals.readings.units, *channels, rows.resolution)
    boilers = {name: _added_up(own, period) for name, own in intervals.boilers.items()}
    return _Slice(add_up(intervals, _ENTRY, cuts), instruments, rows.episodes, findings, rows.pace, boilers)


def _slices(
    file: BoilerFile, parts: Iterable[Readings], start: datetime | None, end: datetime | None
) -> Iterator[_Slice]:
    def one(readings: Readings, core: slice) -> _Slice:
        # A column in one piece is an array as it stands. One in several pieces is copied each time that it is read.
        readings = replace(readings, table=readings.table.rechunk())
        period = readings.between(start, end)
        if 0 < len(period) < len(readings):
            # A store has no channel before its sensor is fitted, or after it is taken away, and that is no gap.
            logged = {name for name, settings in file.channels.items() if settings.columns}
            absent = [name for name in readings.units if period.provider(name) != name and name not in logged]
            units = {name: unit for name, unit in readings.units.items() if name not in absent}
            readings = replace(readings, table=readings.table.drop(absent), units=units)
        return _added_up(Intervals.of(file, readings, core=core, period=period), period)

    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[_Slice]] = deque()
        for readings, core in overlapping(parts):
            running.append(pool.submit(one, readings, core))
            if len(running) > _THREADS:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def energy_balance(
    file: BoilerFile,
    readings: Readings | Iterable[Readings],
    start: datetime | None = None,
    end: datetime | None = None,
    elsewhere: Iterable[Readings] = (),
) -> EnergyBalance:
    """From prepared readings, whole or in slices that each begin with the last row of the one before.

    The balance is that of the rows from `start` to `end`, and silence at the ends of that period is a gap. The rows
    around it, and the stretches `elsewhere` in the log, only help to judge the instruments.
    """
    heads: list[Readings] = []

    def noting(parts: Iterable[Readings]) -> Iterator[Readings]:
        for part in parts:
            heads.append(replace(part, table=part.table.clear()))
            yield with_rows_at(part, start, end)

    slices = list(_slices(file, noting([readings] if isinstance(readings, Readings) else readings), start, end))
    slices += [found for part in elsewhere for found in _slices(file, [part], start, end)]
    return _balance(file, sorted(slices, key=lambda found: found.ledger.starts[0]), heads, start, end)


def balance_of(intervals: Intervals) -> EnergyBalance:
    """The balance of intervals that are already at hand, as a test's are."""
    return _balance(intervals.file, [_added_up(intervals, intervals.readings)], [intervals.readings], None, None)


def _balance(
    file: BoilerFile, slices: Sequence[_Slice], heads: Sequence[Readings], start: datetime | None, end: datetime | None
) -> EnergyBalance:
    """`heads` tell of the source and of what it noticed."""
    first, last = start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf
    own = [found for found in slices if ((found.ledger.starts >= first) & (found.ledger.ends <= last)).any()]
    if not own:
        raise InputError("there are fewer than two readings in this period", "Choose a longer one.", file=file.path)
    logged = concatenated([found.ledger for found in slices])
    period = (logged.starts >= first) & (logged.ends <= last)
    with np.errstate(all="ignore"):
        audit = _audited(logged, _instruments(own, slices, logged.ends[period]), period)
    before, after = _silences(audit.ledger, max(found.pace for found in own), start, end)
    ledger = _priced(file, concatenated([before, audit.ledger, after]))

    covered = float(audit.ledger.starts[0]), float(audit.ledger.ends[-1])
    screened = [episodes.between(*covered) for found in own for episodes in found.episodes]
    silent = [Episodes("gap", None, part.starts, part.ends, part.starts * np.nan) for part in (before, after)]
    episodes = merged([*audit.episodes, *silent, *screened])
    screening = (finding for found in own for finding in found.findings)
    noticed = [finding for head in heads for finding in head.between(start, end).findings]
    noticed += replace(heads[-1], findings=tuple(screening)).between(start, end).findings
    findings = worded(episodes, noticed, audit.instruments.units, ledger.duration, file.fuel_is_gas)
    origin, distrusted = (heads[-1].timezone, heads[-1].source), _distrusted(logged.take(period), audit.ledger)
    balance = EnergyBalance(file, ledger, audit.instruments, episodes, findings, *origin, distrusted)
    head = replace(heads[-1], findings=())
    boilers = {
        name: _balance(file.of_boiler(name), [found.boilers[name] for found in slices], [head], start, end)
        for name in file.boilers
    }
    return _of_a_plant(balance, boilers) if boilers else balance


def _of_a_plant(plant: EnergyBalance, boilers: dict[str, EnergyBalance]) -> EnergyBalance:
    """Shares the fuel out, and adds what was found on each boiler's own channels to the plant's findings."""
    file, edges = plant.file, np.append(plant.ledger.starts, plant.end)
    ledgers = {name: own.ledger.binned(edges) for name, own in boilers.items()}
    shares = share_out(file, plant.ledger, ledgers)
    findings = [
        *plant.findings,
        *sharing_findings(file, shares, ledgers),
        *staging_findings(file, plant.ledger, ledgers),
    ]
    episodes = [*plant.episodes]
    for name, own in boilers.items():
        channels = {channel: f"{name}.{channel}" for channel in own.instruments.units}
        names: dict[str | None, str] = {
            plain: full for plain, full in channels.items() if full in plant.instruments.units
        }
        findings += [
            replace(found, text=Phrase("{}: {}", name, found.text), channel=names.get(found.channel))
            for found in own.findings
            if found.channel in names or (found.channel is None and found.code != "gap")
        ]
        episodes += [replace(found, channel=names[found.channel]) for found in own.episodes if found.channel in names]
        boilers[name] = replace(own, ledger=_priced(file, ledgers[name].replaced(fuel=shares[name].fuel)))
    findings.sort(key=lambda found: ("serious", "warning", "note").index(found.severity))
    sharing = {name: share.how for name, share in shares.items()}
    return replace(plant, findings=findings, episodes=episodes, boilers=boilers, sharing=sharing)


def _distrusted(logged: Ledger, checked: Ledger) -> tuple[Part, ...]:
    parts: dict[Part, tuple[Total, Total]] = {"fuel": (logged.fuel, checked.fuel), "heat": (logged.heat, checked.heat)}
    return tuple(part for part, (was, now) in parts.items() if was.known and not now.seconds[was.seconds > 0][-1])


def _instruments(own: Sequence[_Slice], slices: Sequence[_Slice], period: Array) -> Instruments:
    """The meters are those of the period's latest slice that has one. `period` holds the times of its entries."""
    latest = [found.instruments for found in reversed(own)]
    # A calibration vouches for a probe only from its date on.
    file, middle = latest[0].file, moment(float(np.median(period)))
    calibrations = tuple(each for each in file.calibrations if not each.start or file.moment(each.start) <= middle)
    return Instruments(
        replace(file, calibrations=calibrations),
        {channel: unit for found in (*slices, *own) for channel, unit in found.instruments.units.items()},
        next((found.fuel for found in latest if found.fuel), None),
        next((found.heat for found in latest if found.heat), None),
        next((found.burner for found in latest if found.burner), None),
        {channel: step for found in own for channel, step in found.instruments.resolution.items() if step},
    )


def _silences(logged: Ledger, pace: float, start: datetime | None, end: datetime | None) -> Iterator[Ledger]:
    """The time asked for before the first reading, and after the last, where more than a reading is missing."""
    first, last = float(logged.starts[0]), float(logged.ends[-1])
    for begins, ends in (
        (start.timestamp() if start else first, first),
        (last, min(end.timestamp(), time.time()) if end else last),
    ):
        # A date that lies years off only means "all there is".
        count = int(1.5 * pace < ends - begins < _LONGEST_SILENCE)
        yield Ledger(np.full(count, begins), np.full(count, ends), seconds=np.full(count, ends - begins))


def _priced(file: BoilerFile, ledger: Ledger) -> Ledger:
    """With the cost, the CO2 and the lower heating value of the fuel that was burned at each date."""
    changes = [start.timestamp() for start, _ in file.fuels if start is not None]
    in_force, fuel = np.searchsorted(changes, ledger.starts, side="right"), ledger.fuel

    def dated(value: Callable[[Fuel], float | None]) -> Array:
        return np.array([value(fuel) for _, fuel in file.fuels] or [None], dtype=np.float64)[in_force]

    return ledger.replaced(
        fuel_cost=Total(fuel.values * dated(lambda fuel: fuel.price_per_energy), fuel.seconds),
        fuel_co2=Total(fuel.values * dated(lambda fuel: fuel.co2_per_energy), fuel.seconds),
        paired_lhv=ledger.paired_fuel.values * dated(lambda fuel: fuel.lhv / fuel.hhv),
    )


def _audited(logged: Ledger, instruments: Instruments, period: Mask) -> Audit:
    """Judges the instruments on all the entries, and gives what is left of those in the `period`.

    Faults that can be named go first, so that the check of the efficiency sees only what they leave.
    """
    whole = Audit(logged, instruments, period)
    find_copies(whole)
    fuel_against_heat.find_heat_without_fuel(whole)
    find_offset(whole)
    fuel_against_heat.find_swap(whole)
    fuel_against_heat.find_fuel_without_heat(whole)
    whole.ledger = with_flue_loss(whole.file, whole.ledger)
    plausibility.check_against_rating(whole)
    plausibility.find_implausible(whole)
    find_disagreement(whole)

    audit = whole.of_the_period()
    if not period.all():
        plausibility.check_period(audit, fuel_against_heat.full_fire(whole.ledger))
    plausibility.note_withheld(audit, logged.take(period))
    if audit.episodes or not period.all():  # The losses are weighted by the fuel, some of which may now be gone.
        audit.ledger = with_flue_loss(audit.file, audit.ledger)
    return audit
