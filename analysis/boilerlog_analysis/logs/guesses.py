"""Which channel a column may be, from its name in several languages, its unit and its values."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base.arrays import correlation, quantile
from boilerlog_analysis.base.channels import CHANNELS, UNITLESS
from boilerlog_analysis.base.units import DAY, HOUR, ZERO_CELSIUS, Array, UnitError, conversion, to_si
from boilerlog_analysis.logs.names import SI_UNITS, names_value, split_unit
from boilerlog_analysis.logs.table import LogTable

# English, German, French, Spanish, Italian and Dutch. A word is matched whole unless it ends in \w*.
_SUPPLY = (
    r"supply|sup|leaving|outlet|flow temp\w*|hws\w?|swt|lwt|vorlauf\w*|vl|kt|kesseltemp\w*"
    r"|boiler temp\w*|depart|ida|impulsion|mandata|aanvoer\w*"
)
_OUT = r"t out|tout|temp out|out temp|^out$"
"""This may be the outlet or outdoors."""
_RETURN = (
    r"return|ret|entering|inlet|^in$|t in|tin|temp in|in temp|hwr\w?|rwt|ewt|feed ?water|rue?cklauf\w*|rl|retour\w*"
    r"|retorno|ritorno"
)
_FLUE = r"flue|stack|exhaust|abgas\w*|rauchgas\w*|agt|t ab|fumees?|humos|fumi|rookgas\w*"
_OUTDOOR = r"outdoor|outside|oat?|external|dry bulb|aussen\w*|at|atakt|ext|exterieure?|exterior|esterna|buiten\w*"
_ROOM = r"room|indoor|ambient|raum\w*|rt|ambiante?|ambiente|kamer\w*"
_FUEL = (
    r"gas|fuel|oil|propane|pellets?|input|gas(?:z|v|m)\w*|brennstoff\w*|(?:heiz)?ol|gaz|fioul|combustib\w*|gasoleo"
    r"|metano"
)
_USE = r"usage|use|consumption|consumed|volume|quantity|therms?|ccf|verbrauch|verbruik|consommation|consumo|forbrug"
_RUN_TIME = r"run ?time|run hours|hours run|hours|heat stage ?1?|(?:brenner|betriebs)(?:stunden|laufzeit)|branduren"
_WATER = r"water|hhw|wasser\w*|eau|agua|acqua"
_FLOW = r"flow|flowrate|gpm|durchfluss\w*|volumenstrom|debit|caudal|portata|debiet"
_HEAT = r"^hw$|heat|thermal|btu|output|load|wae?rme\w*|wmz|chaleur|calore?|warmte\w*"
_ENERGY = r"energy|power|leistung|energie|puissance|potencia|potenza|energia|vermogen|energi"
_ELECTRIC = r"electric\w*|electricite|aux\w*|strom\w*|elektr\w*"
_STEAM = r"steam|dampf\w*|vapeur|vapore?|stoom\w*"
_PRESSURE = r"press\w*|\w*druck|presion|druk"
_NO_MEASUREMENT = (
    r"set ?point|set|sp|target|soll\w*|consigne|consigna|limit|alarm|min|max|std|sd|raw|freigabe|fehler\w*|error"
    r"|per day|cost|charge|price"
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
    "supply_temp": (f"{_SUPPLY}|{_OUT}",),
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
    "fuel_weight": (r"scale|weight|hopper|gewicht|waage|poids|peso|fuellstand|fullstand|(?:tank|oil) level",),
    "burner_time_total": (_RUN_TIME,),
    "fuel_total": (_FUEL,),
    "fuel_flow": (_FUEL,),
    "aux_power": (_ELECTRIC,),
    "heat_total": (f"{_HEAT}|{_ENERGY}",),
    "heat_flow": (f"{_HEAT}|{_ENERGY}",),
    "water_total": (_WATER,),
    "water_flow": (f"{_WATER}|{_FLOW}",),
    "firing_rate": (r"firing|fire ?\d*|\w*modul\w*|brennerleistung|burn pow\w*",),
    "starts_total": (r"\w*starts|demarrages|arranques|accensioni",),
    "burner_on": (r"burner|flame|brenner|br ?\d|flamme|bruleur|quemador|bruciatore|brander",),
}
"""All of a channel's patterns must occur in the name. The first channel that fits is taken."""

_FAHRENHEIT_ABOVE = {"supply_temp": 105, "return_temp": 95, "room_temp": 45, "air_temp": 45, "outdoor_temp": 32}
"""A median above this is too hot for °C."""
_HOT_FAHRENHEIT_ABOVE = 260
_KELVIN_ABOVE = 250
_COLD, _WARM = ZERO_CELSIUS + 12, ZERO_CELSIUS + 45
_SAMPLE_ROWS = 200_000
_ALIKE = 0.9
_UNITS_AS_NAMES = ("therm", "therms", "ccf", "kwh", "m3", "gallons", "litres", "liters", "hours", "minutes", "seconds")
_FLOWS = {"fuel_total": "fuel_flow", "heat_total": "heat_flow", "water_total": "water_flow"}


@dataclass(frozen=True)
class Guess:
    channel: str
    column: str
    unit: str | None
    """None while it is not known, and for a channel that needs none."""
    values: Array
    seconds: Array
    per_row: bool = False
    unit_is_guessed: bool = False
    assumed: str | None = None
    """What else was taken for granted, as a sentence."""
    why_unused: str | None = None
    """Why the column is only offered, and not used."""

    @property
    def lacks_unit(self) -> bool:
        return self.unit is None and self.channel not in UNITLESS


def guess_channels(table: LogTable) -> list[Guess]:
    """A guess for each column that has one. Temperatures and shares get their units here, where the log names none."""
    seconds = table.times.head(_SAMPLE_ROWS).to_physical().to_numpy() / 1e6
    guesses = []
    for column, values in table.columns.items():
        known = values.head(_SAMPLE_ROWS).is_not_null().to_numpy()
        name = table.form.point if table.form.point and names_value(column) else column
        unit = table.units.get(column)
        readings = values.head(_SAMPLE_ROWS).drop_nulls().to_numpy()
        if len(readings) and (guess := _guess(name, unit, readings, seconds[known], table.ends is not None)):
            guesses.append(guess)
    # One logger writes all its temperatures on one scale, so one that must be in °F tells of the others.
    if any(guess.unit in ("degF", "°F") for guess in guesses):
        guesses = [replace(g, unit="degF") if g.unit == "degC" and g.unit_is_guessed else g for g in guesses]
    return [_outdoors_if_cold(guess, guesses) for guess in guesses]


def _guess(column: str, unit: str | None, values: Array, seconds: Array, has_ends: bool) -> Guess | None:
    words = words_of(split_unit(column)[0])
    if has_word(words, _NO_MEASUREMENT):
        return None
    pace = quantile(np.diff(seconds), 0.5)
    unit = unit or next((word for word in words.split() if word in _UNITS_AS_NAMES), None)
    amounts = not _rises(values, has_ends)
    channels = [channel for channel, patterns in _NAMES.items() if all(has_word(words, one) for one in patterns)]
    only_use = not channels and has_word(words, _USE)
    if only_use:
        channels = ["fuel_total"]
    elif not channels and has_word(words, r"temp\w*") and seconds[-1] - seconds[0] > 30 * DAY:
        channels = ["outdoor_temp"]
    for channel in channels:
        fits = _unit_fits(unit, channel) if unit else None
        if fits is False or not _may_be(channel, words, values):
            continue
        # With no unit, a column that goes up and down is a rate, unless its rows are far apart like a utility's.
        from_a_utility = channel == "fuel_total" and (has_ends or pace >= HOUR / 4 or has_word(words, _USE))
        if channel in _FLOWS and amounts and not (fits or has_ends or only_use) and not from_a_utility:
            continue
        guess = Guess(channel, column, unit if fits else None, values, seconds)
        guess = guess if fits else _with_likely_unit(guess)
        guess = replace(guess, per_row=amounts and channel.endswith("_total"))
        if channel == "outdoor_temp" and not has_word(words, _OUTDOOR):
            return replace(guess, assumed=f'"{column}" is the outdoor temperature.') if _is_weather(guess) else None
        if only_use and not has_word(words, "therms?|ccf"):
            guess = replace(guess, assumed=f'"{column}" is the boiler\'s fuel.')
        return replace(guess, why_unused=_why_unused(channel, words, values))
    return None


def _rises(values: Array, has_ends: bool) -> bool:
    """Whether a column is a meter's reading. A few bills may rise too, but are not large beside their steps."""
    steps = np.diff(values)
    if has_ends:
        return len(steps) > 0 and bool((steps >= 0).all() and values[0] > 3 * steps.max())
    seldom_falls = np.count_nonzero(steps < 0) <= np.count_nonzero(steps > 0) / 3
    return bool(seldom_falls or steps.sum() > steps.clip(min=0).sum() / 2)


def _may_be(channel: str, words: str, values: Array) -> bool:
    if channel == "burner_on":
        return bool(values.min() >= 0 and (values.max() <= 1 or np.isin(values, (0, values.max())).all()))
    if channel == "gas_temp" and has_word(words, _FLUE):
        return False
    return not has_word(words, "status")


def _why_unused(channel: str, words: str, values: Array) -> str | None:
    if has_word(words, _ELSEWHERE) and channel != "fuel_weight":
        return "this may belong to a heating circuit or a tank"
    if channel.startswith("heat") and not has_word(words, _HEAT):
        return "this may be heat, fuel or electricity"
    if channel in ("gas_temp", "gas_pressure", "barometer"):
        return "only if the gas meter does not correct its volume itself"
    if channel == "aux_power":
        return "only if this is the boiler's own electricity"
    if channel == "firing_rate" and re.search(r"fire ?\d$", words):
        return "this may be one of several boilers"
    return "it never changes" if len(values) > 2 and values.min() == values.max() else None


def _is_weather(guess: Guess) -> bool:
    low, high = (to_si(quantile(guess.values, share), guess.unit or "K") for share in (0.05, 0.95))
    return low < _COLD and high - low > 10 and high < _WARM


def _outdoors_if_cold(guess: Guess, others: list[Guess]) -> Guess:
    """A column such as t_out is the outdoor temperature if it is like weather, or far colder than the return."""
    if guess.channel != "supply_temp" or has_word(words_of(guess.column), _SUPPLY):
        return guess
    returns = [
        to_si(quantile(one.values, 0.5), one.unit) for one in others if one.channel == "return_temp" and one.unit
    ]
    colder = returns and to_si(quantile(guess.values, 0.5), guess.unit or "K") < min(returns) - 15
    return replace(guess, channel="outdoor_temp") if colder or _is_weather(guess) else guess


def best_of(rivals: list[Guess]) -> Guess | None:
    """Of the columns that may be one channel. None if several are as good, and differ."""
    # Fuel that is given as energy needs no heating value.
    rivals = sorted(rivals, key=lambda one: (-len(one.values), not _is_energy(one), len(one.column)))
    best = rivals[0]
    equals = [one for one in rivals[1:] if len(one.values) > len(best.values) / 2 and one.column != best.column]
    alike = (correlation(best.values, np.interp(best.seconds, one.seconds, one.values)) > _ALIKE for one in equals)
    numbered = any(
        re.sub(r"\d", "", one.column) == re.sub(r"\d", "", best.column) and one.unit == best.unit for one in equals
    )
    return best if all(alike) and not numbered else None


def _is_energy(guess: Guess) -> bool:
    return bool(guess.unit) and conversion(guess.unit or "", SI_UNITS).si_unit in ("J", "W")


def words_of(name: str) -> str:
    """
    >>> words_of("RücklaufTemp_1")
    'rucklauf temp 1'
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).replace("ß", "ss")
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[a-z0-9]+", plain.lower()))


def has_word(words: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))


def _unit_fits(unit: str, channel: str) -> bool | None:
    """None for a unit that is not understood."""
    try:
        return conversion(unit, SI_UNITS).si_unit in CHANNELS[channel].units
    except UnitError:
        return None


def _with_likely_unit(guess: Guess) -> Guess:
    """The values show the unit of a temperature or a share. They tell nothing of that of an amount or a flow."""
    channel, middle, top = guess.channel, quantile(guess.values, 0.5), quantile(guess.values, 0.99)
    si_unit = CHANNELS[channel].units[0]
    if si_unit == "K":
        in_kelvin = middle > _KELVIN_ABOVE and channel not in ("flue_temp", "steam_temp")
        too_hot = middle > _FAHRENHEIT_ABOVE.get(channel, _HOT_FAHRENHEIT_ABOVE) or (
            channel == "outdoor_temp" and top > 48
        )
        return replace(guess, unit="K" if in_kelvin else "degF" if too_hot else "degC", unit_is_guessed=True)
    if channel in ("co", "nox"):
        return replace(guess, unit="ppm", unit_is_guessed=True)
    return (
        replace(guess, unit="%", unit_is_guessed=True)
        if si_unit == "1" and channel not in UNITLESS and top > 1
        else guess
    )
