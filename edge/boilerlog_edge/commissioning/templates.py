"""Commented boiler files for typical cases, wired as docs/hardware.md shows. The text is in boiler.toml.jinja."""

from importlib import resources

import jinja2
import tomlkit

CASES = ("gas", "condensing", "oil", "steam", "bench")
"""The cases that have a node. Any other has a template of its own."""
_PINS = {
    "supply_temp": {"pico-w": 17, "esp32": 5},
    "return_temp": {"pico-w": 20, "esp32": 17},
    "flue_temp": {"pico-w": 21, "esp32": 16},
    "air_temp": {"pico-w": 22, "esp32": 4},
    "outdoor_temp": {"pico-w": 15, "esp32": 13},
    "fuel_total": {"pico-w": 2, "esp32": 25},
    "water_total": {"pico-w": 3, "esp32": 26},
    "burner_on": {"pico-w": 4, "esp32": 27},
    "o2": {"pico-w": 26, "esp32": 34},
    "steam_pressure": {"pico-w": 27, "esp32": 35},
    "steam_flow": {"pico-w": 28, "esp32": 36},
}


def template(case: str, *, name: str, file: str, board: str, units: str, emulated: bool) -> str:
    """The text of a boiler file. `name` is the boiler's, and `file` the name under which it will be saved."""
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    text = (
        resources.files(__package__)
        .joinpath("boiler.toml.jinja" if case in CASES else f"{case}.toml.jinja")
        .read_text("utf-8")
    )
    return environment.from_string(text).render(
        case=case,
        name=tomlkit.string(name).as_string(),
        file=" ".join(file.split()),  # It stands in a comment, which a line break would end.
        board=board,
        units=units,
        emulated=emulated,
        pin={channel: by_board["esp32" if board == "esp32" else "pico-w"] for channel, by_board in _PINS.items()},
        example=lambda si, us: us if units == "us" else si,
    )
