"""A plant of several boilers: how a shared meter's fuel is shared out, and how the boilers are staged."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import ratio
from boilerlog_analysis.base.measures import ENERGY, HOURS, PERCENT, TEMPERATURE
from boilerlog_analysis.base.units import DAY, HOUR, ZERO_CELSIUS, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.ledger import Ledger, Total
from boilerlog_analysis.result import Amount, Finding, Phrase

Sharing = Literal["own meter", "remainder", "firing rate", "burner time", "burner time alone", "unknown"]
"""How a boiler's fuel is known. All but its own meter and the remainder split a shared meter in proportion."""

HOT = 45 + ZERO_CELSIUS
COOLED_AFTER = 4 * HOUR
"""A boiler that has not fired for so long and is still `HOT` is kept hot by the water of the others."""
_MOSTLY_FIRING = 0.9
"""A shared meter is quick enough for a length of time if this share of its fuel falls where boilers can burn it."""
_LARGEST_RATING = 1e9
_BEYOND_RATING = 1.25
"""A boiler is not believed to burn more than so many times its rated input."""
_ROOM_TO_SPARE = 0.9
"""One boiler would do for a load up to this share of its rating."""
_TOGETHER = 0.8
_WORTH_TELLING, _LEAST_TOLD = 0.1, 2 * HOUR


class Share(NamedTuple):
    fuel: Total
    how: Sharing


def share_out(file: BoilerFile, plant: Ledger, boilers: Mapping[str, Ledger]) -> dict[str, Share]:
    """Each boiler's fuel. The ledgers have the same entries, and those of the boilers hold only their own meters."""
    shares = {name: Share(own.fuel, "own meter" if own.fuel.known else "unknown") for name, own in boilers.items()}
    others = [name for name, own in boilers.items() if not own.fuel.known]
    metered = [own.fuel for own in boilers.values() if own.fuel.known]
    if not (others and plant.fuel.known):
        return shares
    complete = np.all([own.seconds >= 0.99 * plant.fuel.seconds for own in (plant.fuel, *metered)], axis=0)
    rest = Total((plant.fuel.values - sum(own.values for own in metered)) * complete, plant.fuel.seconds * complete)
    if len(others) == 1:
        return shares | {others[0]: Share(rest, "remainder")}
    if not all(boilers[name].burner_timed.any() for name in others):
        return shares
    ratings = [file.boilers[name].rated_input or 0.0 for name in others]
    weights = np.array([_full_fire_seconds(boilers[name]) for name in others])
    weights *= np.array(ratings)[:, None] if all(ratings) else 1.0
    fractions = _fractions(plant, rest.values, weights, _capacity(file, {name: boilers[name] for name in others}))
    for name, fraction in zip(others, fractions, strict=True):
        how: Sharing = "firing rate" if boilers[name].firing_rate.known else "burner time"
        fuel = Total(np.nan_to_num(rest.values * fraction), rest.seconds * (np.isfinite(fraction) | (rest.values == 0)))
        shares[name] = Share(fuel, how if all(ratings) else "burner time alone")
    return shares


def _full_fire_seconds(boiler: Ledger) -> Array:
    """Without a firing rate, a burner is taken to be at full fire whenever it fires."""
    return boiler.firing_rate.sums.clip(min=0) if boiler.firing_rate.known else boiler.burner_time.values


def _capacity(file: BoilerFile, boilers: Mapping[str, Ledger]) -> Array:
    """The joules that the boilers could burn in each entry, in the time that they fired. NaN if a signal is missing."""
    # A boiler with no rating may be as large as any.
    ratings = np.array([[file.boilers[name].rated_input or _LARGEST_RATING] for name in boilers])
    fired, known = np.array([own.burner_time for own in boilers.values()]).swapaxes(0, 1)
    return np.where(known.min(axis=0) > known.max(axis=0) / 2, (ratings * fired).sum(axis=0), np.nan)


def _keeps_up(fuel: Array, capacity: Array) -> bool:
    """Whether a meter counts the fuel in the entries in which it was burned, and not later or spread over many."""
    fuel, capacity = fuel[np.isfinite(capacity)], capacity[np.isfinite(capacity)]
    # Ratings that are all too low say nothing about the meter's pace.
    most = _BEYOND_RATING * capacity * max(1.0, fuel.sum() / (capacity.sum() or np.inf))
    return bool(np.minimum(fuel, most).sum() >= _MOSTLY_FIRING * fuel.sum())


def _fractions(plant: Ledger, fuel: Array, weights: Array, capacity: Array) -> Array:
    """Each boiler's part of each entry, judged over the shortest time that the meter can follow.

    Fuel that passes while no boiler fires, as for a pilot, goes by the next longer time in which one does. So
    does the fuel of a time in which a boiler's signal is missing.
    """
    seen = np.isfinite(capacity)
    fuel, weights, capacity = fuel * seen, weights * seen, np.nan_to_num(capacity)
    fractions = np.full(weights.shape, np.nan)
    for seconds in (0.0, HOUR, DAY, 31 * DAY, np.inf):
        firsts = plant.firsts(plant.starts // seconds) if seconds else np.arange(len(plant))
        sums = np.repeat(np.add.reduceat(weights, firsts, axis=1), np.diff(firsts, append=len(plant)), axis=1)
        fired = sums.sum(axis=0)
        if _keeps_up(np.add.reduceat(fuel, firsts), np.add.reduceat(capacity, firsts)) or seconds == np.inf:
            fractions = np.where(np.isnan(fractions), sums / np.where(fired > 0, fired, np.nan), fractions)
    return fractions


def where_one_would_do(file: BoilerFile, plant: Ledger, boilers: Mapping[str, Ledger]) -> float:
    """The seconds in which two or more boilers fired for a load that one of them could carry. NaN if not known."""
    ratings = np.array([[file.boilers[name].rated_input or np.nan] for name in boilers])
    staging = plant.staging
    if all(own.firing_rate.known for own in boilers.values()):
        burned = (ratings * np.array([own.firing_rate.sums for own in boilers.values()])).sum(axis=0)
    elif _keeps_up(plant.fuel.values, _capacity(file, boilers)):
        burned = plant.fuel.or_nan
    else:
        return np.nan
    if np.isnan(ratings).any() or np.isnan(burned).all() or not staging.seconds.any():
        return np.nan
    several, firing = staging.two + staging.more, plant.any_firing
    largest = np.max(ratings * np.array([own.burner_time.values > 0 for own in boilers.values()]), axis=0)
    # The load of the time together is known only from the entries in which the boilers mostly fired together.
    together = several >= _TOGETHER * firing
    return float(several[together & (ratio(burned, firing) <= _ROOM_TO_SPARE * largest)].sum())


def sharing_findings(file: BoilerFile, shares: Mapping[str, Share], boilers: Mapping[str, Ledger]) -> Iterator[Finding]:
    """Where a part of the shared meter is more than its boiler can have burned."""
    for name, (fuel, how) in shares.items():
        rating, fired = file.boilers[name].rated_input, boilers[name].burner_time
        if rating and how in ("firing rate", "burner time"):
            burned = float(fuel.values[fired.seconds > 0.99 * fuel.seconds].sum())
            if burned > _BEYOND_RATING * rating * fired.total > 0:
                words = (
                    "{}'s part of the shared meter is {}, but in its firing time it can burn only {}. Do not rely on "
                    "how the fuel is shared out. Check each boiler's burner signal and rated_input, and whether the "
                    "meter serves other users."
                )
                text = Phrase(words, name, Amount(burned, ENERGY), Amount(rating * fired.total, ENERGY))
                yield Finding("share-above-rating", text)


def staging_findings(file: BoilerFile, plant: Ledger, boilers: Mapping[str, Ledger]) -> Iterator[Finding]:
    needless, firing = where_one_would_do(file, plant, boilers), float(plant.any_firing.sum())
    if needless > max(_LEAST_TOLD, _WORTH_TELLING * firing):
        advice = (
            "Condensing boilers are efficient at low fire, so this is sound if they do not cycle."
            if all(boiler.condensing for boiler in file.boilers.values())
            else "Each boiler that is hot loses heat: let the second one start later."
        )
        words = "Two or more boilers fired for a load that one could carry, for {} ({} of the firing time). {}"
        text = Phrase(words, Amount(needless, HOURS), Amount(needless / firing, PERCENT), advice)
        yield Finding("needless-staging", text, severity="note")
    for name, own in boilers.items():
        if own.idle_hot.total > max(_LEAST_TOLD, _WORTH_TELLING * own.idle_hot.total_seconds):
            words = (
                "{} stood above {} for {} although it had not fired for hours. Water from the other boilers keeps it "
                "hot, and it loses that heat. Close its isolating valve or stop its pump while it is idle."
            )
            text = Phrase(words, name, Amount(HOT, TEMPERATURE._replace(decimals=0)), Amount(own.idle_hot.total, HOURS))
            yield Finding("idle-boiler-hot", text, f"{name}.supply_temp")
