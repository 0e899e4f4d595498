"""The boiler file's [boilers.NAME]: the boilers of a plant, each with its own nameplate and channels."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from boilerlog_analysis.base.sections import Power, Section, validate_section
from boilerlog_analysis.errors import InputError

MOST_BOILERS = 24
_LONGEST_NAME = 40


class Nameplate(Section):
    rated_input: Annotated[Power, Field(gt=0)] | None = None
    rated_output: Annotated[Power, Field(gt=0)] | None = None
    condensing: bool = False


class _Entry(Nameplate):
    channels: dict[str, Any] = Field(default_factory=dict)


def read_boilers(given: object, file: Path) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """What each nameplate states, and all the boilers' channels as written, under names such as "B1.burner_on"."""
    if not isinstance(given, dict) or not all(isinstance(table, dict) for table in given.values()):
        raise InputError(
            "each boiler needs a name", "Start each with a line like [boilers.B1].", file=file, place="[boilers]"
        )
    if len(given) > MOST_BOILERS:
        raise InputError(f"a plant has at most {MOST_BOILERS} boilers", "Split it.", file=file, place="[boilers]")
    nameplates, channels = {}, dict[str, Any]()
    for name, table in given.items():
        if not (name.strip() == name and name.isprintable() and "\\" not in name and 0 < len(name) <= _LONGEST_NAME):
            remedy = f"Use up to {_LONGEST_NAME} letters, digits and signs, with no backslash or outer space."
            raise InputError(f"{name!r:.50} will not do as a boiler's name", remedy, file=file, place="[boilers]")
        entry = validate_section(_Entry, table, file, f"boilers.{name}")
        nameplates[name] = entry.model_dump(exclude_unset=True, exclude={"channels"})
        channels |= {f"{name}.{channel}": settings for channel, settings in entry.channels.items()}
    return nameplates, channels


def of_the_plant(nameplates: list[Nameplate]) -> dict[str, Any]:
    """The plant's ratings are the sums of its boilers', if all have one. It can condense if any of them can."""
    inputs, outputs = [each.rated_input or 0 for each in nameplates], [each.rated_output or 0 for each in nameplates]
    return {
        "rated_input": sum(inputs) if all(inputs) else None,
        "rated_output": sum(outputs) if all(outputs) else None,
        "condensing": any(each.condensing for each in nameplates),
    }
