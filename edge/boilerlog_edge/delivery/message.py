"""What is sent, whichever way it goes."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey

PAYLOAD_VERSION = 1
_LONGEST_NAME_BYTES = 150


class SendError(Exception):
    """A message did not go out. The text holds no secret."""


@dataclass(frozen=True)
class Message:
    id: str
    """The same at every attempt, so that a receiver can drop a repeat."""
    stem: str
    """For the names of its files."""
    subject: str
    body: str
    facts: Mapping[str, Any]
    """For a webhook."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """By format."""

    def payload(self) -> dict[str, Any]:
        return {"version": PAYLOAD_VERSION, "id": self.id, "subject": self.subject, "text": self.body, **self.facts}


def digest(*parts: object) -> str:
    """A short name for these values, which is the same in every run."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


def one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def refusal_line(refusal: InputError) -> str:
    """With the remedy as a second sentence."""
    return one_line(str(refusal).replace("\n", "."))


def file_stem(key: BoilerKey | None) -> str:
    """Safe on any file system. Names that had to be changed get a mark, which keeps two boilers apart."""
    if key is None:
        return "collector"
    parts = [re.sub(r"[\W_]+", "-", name).strip("-") or "x" for name in key]
    stem = "_".join(parts).encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    return stem if parts == list(key) else f"{stem}_{digest(key)[:8]}"


def about(key: BoilerKey | None) -> dict[str, str | None]:
    """The keys of a payload that say whose message it is."""
    return {"site": key.site if key else None, "boiler": key.boiler if key else None}


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
