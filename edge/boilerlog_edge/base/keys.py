"""The two names that identify a boiler in topics, in the store and in InfluxDB."""

from typing import NamedTuple, Self
from urllib.parse import unquote

from boilerlog_node import topics


def check_name(name: str) -> str:
    """Raises ValueError for a name that a topic or an InfluxDB tag could not carry unchanged."""
    if not name.isprintable() or "\\" in name or not 0 < len(name.encode()) <= topics.MAX_NAME_BYTES:
        raise ValueError(f"a name takes 1 to {topics.MAX_NAME_BYTES} bytes, with no backslash or control character")
    return name


class BoilerKey(NamedTuple):
    site: str
    boiler: str

    def __str__(self) -> str:
        return f"{self.site}/{self.boiler}"

    def topic(self, direction: str) -> str:
        return topics.topic(self.site, self.boiler, direction)

    @classmethod
    def from_topic(cls, topic: str) -> Self:
        """The sender of a frame. Raises ValueError unless the topic is spelt exactly as a node spells it."""
        levels = topic.split("/")
        key = cls(*(check_name(unquote(level)) for level in levels[1:3])) if len(levels) == 4 else None
        if key is None or key.topic(topics.UP) != topic:
            raise ValueError("its topic is not a node's")
        return key
