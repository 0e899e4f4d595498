"""What a boiler's file asks to have sent, and where."""

from dataclasses import dataclass, replace
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.config.settings import anchored, load_settings
from boilerlog_edge.delivery.carriers import Carrier, Chat, Folder, Mail, Webhook
from boilerlog_edge.delivery.periods import Cadence
from boilerlog_edge.delivery.settings import AlertsSection, DeliverySection, DestinationSection


@dataclass(frozen=True)
class Destination:
    """A carrier, and what it is to be sent."""

    carrier: Carrier
    reports: tuple[Cadence, ...]
    formats: tuple[str, ...]
    alerts: bool


@dataclass(frozen=True)
class Plan:
    file: BoilerFile
    key: BoilerKey
    zone: str
    delivery: DeliverySection
    alerts: AlertsSection
    destinations: dict[str, Destination]

    @property
    def title(self) -> str:
        """The boiler, as its owner knows it."""
        name = self.file.marked(self.file.boiler.name or self.key.boiler)
        return name if self.key.site == "default" else f"{name} at {self.key.site}"

    @property
    def formats(self) -> set[str]:
        return {kind for each in self.destinations.values() if each.reports for kind in each.formats}

    def current_file(self, store: Path) -> BoilerFile:
        """The file as it is now, with any new price or calibration, but reading what the collector writes."""
        file = load_boiler_file(self.file.path)
        site = {"name": self.key.site, "boiler": self.key.boiler, "timezone": self.zone}
        boiler = file.boiler.model_copy(update={"emulated": self.file.boiler.emulated})
        return replace(
            file, boiler=boiler, tables={**file.tables, "site": site, "store": {"path": str(store.resolve())}}
        )


def read_plan(file: BoilerFile) -> Plan:
    settings, delivery = load_settings(file), file.section("delivery", DeliverySection)
    destinations = read_destinations(file)
    return Plan(file, settings.key, settings.timezone, delivery, file.section("alerts", AlertsSection), destinations)


def read_destinations(file: BoilerFile) -> dict[str, Destination]:
    delivery = file.section("delivery", DeliverySection)
    destinations: dict[str, Destination] = {}
    for number, entry in enumerate(delivery.to, 1):
        formats = () if entry.webhook or entry.chat else tuple(dict.fromkeys(entry.formats))
        for carrier in _carriers(file, delivery, anchored(entry, file)):
            if carrier.name in destinations:
                raise file.refusal(f"[delivery] to.#{number}", f"{carrier.name} is named twice", "Keep one.")
            destinations[carrier.name] = Destination(carrier, entry.reports, formats, entry.alerts)
    return destinations


def _carriers(file: BoilerFile, delivery: DeliverySection, entry: DestinationSection) -> list[Carrier]:
    if entry.webhook:
        return [Webhook(entry.webhook, entry.token, entry.ca_file)]
    if entry.chat:
        return [Chat(entry.chat)]
    if entry.folder:
        return [Folder(entry.folder)]
    return [Mail(anchored(delivery.smtp, file), address) for address in entry.mail if delivery.smtp]
