"""One boiler's present state as JSON on MQTT."""

import json
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import SECOND, from_micros
from boilerlog_edge.publishing import home_assistant
from boilerlog_edge.publishing.figures import DAY_KEYS, POWER_KEYS, BoilerFigures
from boilerlog_edge.publishing.settings import PublishSection
from boilerlog_edge.publishing.totals import update_totals
from boilerlog_edge.reports.status import json_reading

VERSION = 1
_DAY_FIGURES_EVERY = _TOTALS_EVERY = 300 * SECOND

log = logging.getLogger(__name__)


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class LiveState:
    def __init__(self, figures: BoilerFigures, settings: PublishSection) -> None:
        self.figures = figures
        self.settings = settings
        self.state_topic = figures.key.topic("state")
        self.availability_topic = figures.key.topic("availability")
        self._channels: dict[str, str] = {}  # By JSON key.
        self._notices = Notices(log)
        self._day: dict[str, object] = dict.fromkeys(DAY_KEYS)
        self._day_at = 0
        self._totals: dict[str, float] = {}
        self._totals_at = 0
        self._retained: dict[str, bytes] = {}

    def forget_what_is_retained(self) -> None:
        """A broker that has restarted may have lost it."""
        self._retained = {}

    def publications(self, now: int) -> Iterator[Publication]:
        """The state is not retained, so that nobody takes an old one for the present."""
        state = self._state(now)
        retained = {}
        if self.settings.home_assistant:
            retained = home_assistant.discovery(
                self.figures.file, self.figures.key, self.settings, state, self._channels
            )
        is_live = any(value is not None for value in state["readings"].values())
        retained[self.availability_topic] = b"online" if is_live else b"offline"
        for topic, payload in retained.items():
            if self._retained.get(topic) != payload:
                self._retained[topic] = payload
                yield Publication(topic, payload, retain=True)
        yield Publication(self.state_topic, json.dumps(state, allow_nan=False).encode(), retain=False)

    def _state(self, now: int) -> dict[str, Any]:
        newest, latest = self.figures.latest(now)
        readings: dict[str, float | None] = dict.fromkeys(self._channels)
        for channel, quantity in latest.items():
            key, value = json_reading(channel, quantity)
            self._channels[key] = channel
            readings[key] = value if math.isfinite(value) else None
        powers: dict[str, float | None] = dict.fromkeys(POWER_KEYS)
        try:
            if abs(now - self._totals_at) >= _TOTALS_EVERY or not self._totals:
                totals = update_totals(self.figures, [name for name in latest if name.endswith("_total")], now)
                self._totals, self._totals_at = dict(json_reading(*each) for each in totals.items()), now
            powers = self.figures.powers(now)
            if abs(now - self._day_at) >= _DAY_FIGURES_EVERY or self._day["coverage_pct"] is None:
                self._day, self._day_at = self.figures.last_day(now), now
        except InputError as error:  # The readings need no fuel's values.
            self._day = dict.fromkeys(DAY_KEYS)
            self._notices.warn("figures", f"only readings are published: {' '.join(str(error).split())}")
        return {
            "version": VERSION,
            **self.figures.key._asdict(),
            "last_sample": from_micros(newest).isoformat(timespec="seconds") if newest else None,
            "readings": readings,
            "totals": self._totals,
            "last_10_min": powers,
            "last_24_h": self._day,
        }
