"""The alerts about the collector itself, and whether it is in a state to hear its nodes."""

from collections.abc import Sequence

from boilerlog_edge.delivery import conditions
from boilerlog_edge.delivery.account import Account
from boilerlog_edge.delivery.plan import Plan
from boilerlog_edge.delivery.settings import AlertsSection
from boilerlog_edge.store import Store

_CODES = ("disk-filling", "no-broker")
_LIMITS = ("disk_full", "silent_after", "clear_after")
_ABSENT_SECONDS = 600  # Between two looks: the computer slept, or its clock was set.
_NO_ROOM_BYTES = 10e6
_MOST_SITES_NAMED = 3


class OwnHealth:
    """The disk and the broker serve every boiler. Each destination hears of them once, at the strictest limit."""

    def __init__(self, store: Store, plans: Sequence[Plan]) -> None:
        heeding = [plan for plan in plans if not set(_CODES) <= set(plan.alerts.off)] or plans
        destinations = {name: to for plan in heeding for name, to in plan.destinations.items() if to.alerts}
        off = [code for code in _CODES if all(code in plan.alerts.off for plan in plans)]
        sites = sorted({plan.key.site for plan in plans})[:_MOST_SITES_NAMED]
        title = "Collector" if sites == ["default"] else f"Collector for {', '.join(sites)}"
        strictest = {name: min(getattr(plan.alerts, name) for plan in heeding) for name in _LIMITS}
        self.account = Account(store, None, title, plans[0].zone, destinations, off)
        self.awake_since = 0.0
        self.listening_since: float | None = None
        """Since when a node would have been heard. None if it would not be now."""
        self._store, self._limits = store, AlertsSection().model_copy(update=strictest)
        self._looked_at = 0.0
        self._unlinked_since: float | None = None

    def look(self, now: float, linked: bool, link_problem: str | None) -> None:
        if abs(now - self._looked_at) > _ABSENT_SECONDS:
            self.awake_since, self.listening_since, self._unlinked_since = now, None, None
        self._looked_at = now
        free, size = conditions.disk_space(self._store.path)
        self.listening_since = (self.listening_since or now) if linked and free > _NO_ROOM_BYTES else None
        self._unlinked_since = None if linked else self._unlinked_since or now
        deaf_for = None if self._unlinked_since is None else now - self._unlinked_since
        disk = conditions.disk(self._limits, self._store.path, free, size)
        self.account.notice([disk, conditions.broker(self._limits, link_problem, deaf_for)], now)
