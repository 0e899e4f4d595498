"""The boiler file's [publish] section. A file that has none publishes nothing."""

from boilerlog_analysis.base.sections import Section
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_edge.devices.sections import Interval, Topic


class PublishSection(Section):
    live: bool = True
    interval: Interval = 30.0
    home_assistant: bool = False
    discovery_prefix: Topic = "homeassistant"
    hourly: bool = True


def read_publish(file: BoilerFile) -> PublishSection:
    if "publish" not in file.tables:
        return PublishSection(live=False, hourly=False)
    section = file.section("publish", PublishSection)
    if section.home_assistant and not section.live:
        raise file.refusal("[publish] live", "Home Assistant reads the live values", "Leave this key out.")
    return section
