"""What every lab method offers, so that its callers need not know which method it is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import ClassVar, Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.issuing import issued
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check, Result

Needs: TypeAlias = list[tuple[str, ...]]
"""Each entry names channels of which any one will do."""

END_CHECKS = ("length", "end-on-reading")
"""The codes of the checks that a test cannot meet until it has ended."""

_SLOW_CHANNELS = ("barometer", "humidity", "gas_temp", "gas_pressure", "fuel_temp", "air_temp", "room_temp")
_FLUE_CHANNELS = ("flue_temp", "o2", "co2", "co", "nox", "hydrocarbons", "smoke", "firebox_draft", "flue_draft")
_TRIAL_LENGTHS = (timedelta(minutes=5), timedelta(minutes=35))
"""The longer one is tried if the shorter cannot be rated, because it takes in two rounds of hand readings."""
_KEYS_OF_EVERY_RATING = (
    "thermal_efficiency_pct",
    "thermal_efficiency_lhv_pct",
    "thermal_efficiency_u95_pct",
    "combustion_efficiency_pct",
    "heat_input_kw",
    "heat_output_kw",
)


class Loader(Protocol):
    """Fetches prepared readings. `logs` stand in for the boiler file's own source.

    A method passes its period, so that a store reads no more than that.
    """

    def __call__(
        self, *, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None
    ) -> Readings: ...


class Equilibrium(NamedTuple):
    """How near a boiler is to the steady state that a test must start from."""

    steady_minutes: int
    minutes_wanted: int
    check: Check | None = None
    """The check that a test would get if it started now, where the method judges the time before the start."""

    @property
    def reached(self) -> bool:
        return self.steady_minutes >= self.minutes_wanted


class Length(NamedTuple):
    """How long a test must last, in seconds."""

    least: float
    ends_every: float | None = None
    """The test must end on a multiple of this interval, or at most `late` away from one."""
    late: float = 0.0


def reach(channel: str) -> timedelta:
    """How long before the start of a test, or after its end, a reading of this channel still counts for it.

    >>> reach("barometer") > reach("co") > reach("supply_temp")
    True
    """
    return timedelta(minutes=120 if channel in _SLOW_CHANNELS else 10 if channel in _FLUE_CHANNELS else 2)


_Settings = TypeVar("_Settings", bound=RunSettings, covariant=True)


class Method(ABC, Generic[_Settings]):
    """A lab method, together with the boiler file that names it."""

    settings_model: type[_Settings]
    takes_log: ClassVar[bool] = True
    """A method that takes no log rates one set of fixed values."""
    has_period: ClassVar[bool] = True
    """Whether one start and one end under [test] can say when the test was."""
    by_hand: ClassVar[tuple[str, ...]] = ()
    """The channels that a tester usually reads by hand, in the order of a form."""

    also_reads: ClassVar[tuple[str, ...]] = ()
    """The channels that it uses if they are there, beside those of `by_hand` and `needs`."""

    def __init__(self, file: BoilerFile) -> None:
        self.file = file
        self.settings: _Settings = file.section("test", self.settings_model)

    @property
    def name(self) -> str:
        return self.settings.method

    @property
    def reads(self) -> frozenset[str]:
        """Every channel that can change the result."""
        return frozenset([*self.by_hand, *self.also_reads, *(channel for need in self.needs() for channel in need)])

    @abstractmethod
    def needs(self) -> Needs:
        """The channels that the method cannot do without."""

    @abstractmethod
    def calculate(self, load: Loader) -> Result:
        """The method's own part of `rate`."""

    def equilibrium(self, load: Loader, now: datetime) -> Equilibrium | None:
        """The state of the boiler at this time, or None if the method asks for no equilibrium."""
        return None

    def length(self, result: Result) -> Length | None:
        """How long the test that gave this result must last, or None if the method does not say."""
        return None

    def with_keys(self, **keys: object) -> Self:
        """The same method, as if [test] had these keys. A key that is None is left as it is."""
        test = {**self.file.tables["test"], **{key: value for key, value in keys.items() if value is not None}}
        return type(self)(replace(self.file, tables={**self.file.tables, "test": test}))

    def trial(self, load: Loader, now: datetime) -> Result:
        """The last minutes rated as if they were a test, which shows the conditions before the real test starts."""
        shorter, longer = (self.with_keys(start=now - length, end=now) for length in _TRIAL_LENGTHS)
        try:
            return shorter.rate(load)
        except InputError:
            return longer.rate(load)

    def rate(self, load: Loader) -> Result:
        loaded: list[Readings] = []

        def load_some(
            *, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None
        ) -> Readings:
            readings = load(logs=logs, start=start, end=end)
            if len(readings) == 0:
                cause = "there are no readings in the test's period"
                raise self.file.refusal("[test]", cause, "Check start and end.")
            loaded.append(readings)
            return readings

        result = self.calculate(load_some)
        # What the reader noticed belongs in every rating, whether or not the method passed it on.
        noticed = (finding for readings in loaded for finding in readings.between(result.start, result.end).findings)
        told = {(finding.code, finding.channel) for finding in result.findings}
        findings = [*result.findings, *(finding for finding in noticed if (finding.code, finding.channel) not in told)]
        result = replace(
            result,
            findings=list({id(finding): finding for finding in findings}.values()),
            checks=result.checks or [],
            extra={"method": self.name, **dict.fromkeys(_KEYS_OF_EVERY_RATING), **result.extra},
        )
        return issued(result, self.file, self.settings, loaded, self.reads)
