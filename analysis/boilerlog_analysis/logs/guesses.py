"""Which channel a column may be, from its name in several languages, its unit and its values."""

import re
import unicodedata
from dataclasses import dataclass, replace

import polars as pl

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS
from boilerlog_analysis.base.units import UnitError, conversion
from boilerlog_analysis.logs.names import SI_UNITS, split_unit
from boilerlog_analysis.logs.table import LogTable

# English, German, French, Spanish, Italian and Dutch. A word is matched whole unless it ends in \w*.
_SUPPLY = (
    r"supply|sup|leaving|outlet|t out|tout|temp out|out temp|flow temp\w*|hws\w?|swt|lwt|vorlauf\w*|vl|kt|kesseltemp\w*"
    r"|boiler temp\w*|depart|ida|impulsion|mandata|aanvoer\w*"
)
_RETURN = (
    r"return|ret|entering|inlet|t in|tin|temp in|in temp|hwr\w?|rwt|ewt|feed ?water|rue?cklauf\w*|rl|retour\w*"
    r"|retorno|ritorno"
)
_FLUE = r"flue|stack|exhaust|abgas\w*|rauchgas\w*|agt|t ab|fumees?|humos|fumi|rookgas\w*"
_OUTDOOR = r"outdoor|outside|oat?|external|dry bulb|aussen\w*|at|atakt|ext|exterieure?|exterior|esterna|buiten\w*"
_ROOM = r"room|indoor|ambient|raum\w*|rt|ambiante?|ambiente|kamer\w*"
_FUEL = r"gas|fuel|oil|propane|pellets?|gas(?:z|v|m)\w*|brennstoff\w*|(?:heiz)?ol|gaz|fioul|combustib\w*|gasoleo|metano"
_WATER = r"water|hhw|wasser\w*|eau|agua|acqua"
_FLOW = r"flow|flowrate|gpm|durchfluss\w*|volumenstrom|debit|caudal|portata|debiet"
_HEAT = r"heat|thermal|btu|output|load|wae?rme\w*|wmz|chaleur|calore?|warmte\w*"
_ENERGY = r"energy|power|leistung|energie|puissance|potencia|potenza|energia|vermogen"
_ELECTRIC = r"electric\w*|aux\w*|strom\w*|elektr\w*"
_STEAM = r"steam|dampf\w*|vapeur|vapore?|stoom\w*"
_PRESSURE = r"press\w*|\w*druck|presion|druk"
_NO_MEASUREMENT = (
    r"set ?point|set|sp|target|soll\w*|consigne|consigna|limit|alarm|min|max|std|sd|raw|freigabe|fehler\w*|error"
)
# Heating circuits, tanks and collectors have a supply and a return too, but not the boiler's.
_ELSEWHERE = r"hk ?\d*|ww ?\d*|dhw|zone|circuit|heizkreis\w*|puffer\w*|buffer|tank|solar|bwt"

_NAMES: dict[str, tuple[str, ...]] = {
    "gas_temp": (_FUEL, r"t|temp\w*|\w+temperatur"),
    "gas_pressure": (_FUEL, _PRESSURE),
    "flue_temp": (_FLUE,),
    "steam_temp": (_STEAM,),
    "outdoor_temp": (_OUTDOOR,),
    "air_temp": (r"air|\w*luft\w*|aire|aria|lucht",),
    "return_temp": (_RETURN,),
    "supply_temp": (_SUPPLY,),
    "room_temp": (_ROOM,),
    "o2": (r"o2|oxygen|\w*sauerstoff\w*|oxygene|oxigeno|ossigeno|zuurstof",),
    "co2": (r"co2",),
    "co": (r"co",),
    "nox": (r"nox",),
    "humidity": (r"humidity|rh|\w*feuchte\w*|humidite|humedad|umidita|vochtigheid",),
    "barometer": (r"baro\w*|atm\w*|air pressure|luftdruck",),
    "flue_draft": (r"draft|draught|kaminzug|tirage|tiro|tiraggio",),
    "steam_pressure": (_STEAM,),
    "steam_flow": (_STEAM,),
    "fuel_weight": (r"scale|weight|hopper|gewicht|waage|poids|peso|fuellstand|fullstand",),
    "fuel_total": (_FUEL,),
    "fuel_flow": (_FUEL,),
    "aux_power": (_ELECTRIC,),
    "heat_total": (f"{_HEAT}|{_ENERGY}",),
    "heat_flow": (f"{_HEAT}|{_ENERGY}",),
    "water_total": (_WATER,),
    "water_flow": (f"{_WATER}|{_FLOW}",),
    "firing_rate": (r"firing|fire ?\d*|modul\w*|brennerleistung",),
    "starts_total": (r"\w*starts|demarrages|arranques|accensioni",),
    "burner_on": (r"burner|flame|brenner|br ?\d|flamme|bruleur|quemador|bruciatore|brander",),
}
"""All of a channel's patterns must occur in the name. The first channel that fits is taken."""

_UNIT_EXAMPLES = {
    "Pa": "kPa or psi",
    "m3": "m3, ft3, gal or kg",
    "m3/s": "m3/h, gpm or kg/h",
    "kg/s": "kg/h or lb/h",
    "W": "kW or MBH",
    "J": "kWh or MMBtu",
}
_FAHRENHEIT_ABOVE = {"supply_temp": 105, "return_temp": 95, "room_temp": 45, "air_temp": 45, "outdoor_temp": 32}
"""A median above this is too hot for °C."""
_HOT_FAHRENHEIT_ABOVE = 260
_KELVIN_ABOVE = 250
_RISES_PER_FALL = 20
"""A meter only rises, but for a reset now and then."""


@dataclass(frozen=True)
class Guess:
    channel: str
    column: str
    unit: str | None
    doubt: str | None


def guess_channels(table: LogTable) -> list[Guess]:
    """One logger writes all its temperatures on one scale, so one that must be in °F tells of the others."""
    each = (_guess_channel(name, table.units.get(name), values) for name, values in table.columns.items())
    guesses = [guess for guess in each if guess]
    if not any(guess.unit in ("degF", "°F") for guess in guesses):
        return guesses
    return [replace(g, unit="degF") if g.unit == "degC" and g.column not in table.units else g for g in guesses]


def _guess_channel(column: str, unit: str | None, values: pl.Series) -> Guess | None:
    """
    >>> _guess_channel("Rücklauf [°C]", "°C", pl.Series([41.5, 42.0]))
    Guess(channel='return_temp', column='Rücklauf [°C]', unit='°C', doubt=None)
    """
    words = _words(split_unit(column)[0])
    readings = values.drop_nulls()
    if readings.is_empty() or _has(words, _NO_MEASUREMENT):
        return None
    for channel, patterns in _NAMES.items():
        if not all(_has(words, pattern) for pattern in patterns) or not _values_fit(channel, readings):
            continue
        if channel == "gas_temp" and _has(words, _FLUE):
            continue
        if channel != "burner_on" and _has(words, "status"):
            continue
        fits = _unit_fits(unit, channel) if unit else None
        if fits is False:
            continue
        guessed, doubt = (unit, None) if fits else _likely_unit(channel, readings)
        if _has(words, _ELSEWHERE):
            doubt = "this may belong to a heating circuit or a tank"
        elif channel.startswith("heat") and not _has(words, _HEAT):
            doubt = "this may be heat, fuel or electricity"
        elif channel in ("gas_temp", "gas_pressure") and fits:
            doubt = "only if the gas meter does not correct its volume itself"
        elif len(readings) > 2 and readings.min() == readings.max():
            doubt = "it never changes"
        return Guess(channel, column, guessed, doubt)
    return None


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("ß", "ss")
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[a-z0-9]+", plain.lower()))


def _has(words: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))


def _unit_fits(unit: str, channel: str) -> bool | None:
    """None for a unit that is not understood."""
    try:
        return conversion(unit, SI_UNITS).si_unit in CHANNELS[channel].units
    except UnitError:
        return None


def _values_fit(channel: str, readings: pl.Series) -> bool:
    if channel == "burner_on":
        return bool(readings.is_between(0, 1).all())
    if channel.endswith("_total"):
        steps = readings.diff()
        return _RISES_PER_FALL * (steps < 0).sum() <= (steps > 0).sum()
    return True


def _likely_unit(channel: str, readings: pl.Series) -> tuple[str | None, str | None]:
    """For a column that names none: the unit, and a doubt unless the values leave no room for one."""
    middle, top = (readings.quantile(share) or 0.0 for share in (0.5, 0.99))
    si_unit = CHANNELS[channel].units[0]
    doubt = "the log names no unit, so this one is a guess"
    if channel in UNITLESS:
        return None, None
    if si_unit == "K":
        if middle > _KELVIN_ABOVE and channel not in ("flue_temp", "steam_temp"):
            return "K", doubt
        return "degF" if middle > _FAHRENHEIT_ABOVE.get(channel, _HOT_FAHRENHEIT_ABOVE) else "degC", doubt
    if channel in ("co", "nox"):
        return "ppm", doubt
    if si_unit == "1":
        return "%", None if 1 < top <= 100 else doubt
    # Values tell nothing of these, and a wrong guess would pass for right.
    return "?", f"fill in the unit, such as {'kg or lb' if channel == 'fuel_weight' else _UNIT_EXAMPLES[si_unit]}"
