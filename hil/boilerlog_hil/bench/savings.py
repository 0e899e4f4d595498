"""Months predicted from the year before, beside OpenDSM's daily model, and the false alarms of the step finder.

BOILERLOG_OPENDSM may name a Python that has OpenDSM, and BOILERLOG_PLANT the boiler file of a real plant.
"""

import hashlib
import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_totals
from boilerlog_analysis.field.baseline import fit_baseline
from boilerlog_analysis.field.signature import Periods, Weather, fit_signature
from boilerlog_analysis.field.steps import find_steps
from boilerlog_edge.sources import read_readings
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, Target
from boilerlog_hil.model.buildings import FIRST_DAY, KINDS, unchanged_building

_FIRST_SEED = 1000
"""The model was developed on seeds below this one."""
_PEER = Path(__file__).parent / "baselines" / "opendsm_daily.py"


class _Site(NamedTuple):
    """Daily means in K and W, with NaN where they are not known. The first 365 days are the baseline."""

    first_day: np.datetime64
    outdoor: Array
    fuel: Array
    heat: Array
    swings: Array

    def months(self) -> Iterator[np.ndarray]:
        """The known days of each later month that has at least 25 of them."""
        later = np.flatnonzero(np.isfinite(self.fuel + self.outdoor) & (np.arange(len(self.fuel)) >= 365))
        firsts = np.unique((self.first_day + later).astype("M8[M]"), return_index=True)[1]
        return (later[first:end] for first, end in pairwise([*firsts, len(later)]) if end - first >= 25)


def _simulated(count: int) -> list[_Site]:
    kinds = enumerate(islice(cycle(KINDS.values()), count), _FIRST_SEED)
    logs = (unchanged_building(kind, 731, seed) for seed, kind in kinds)
    by_day = (np.reshape(log, (3, -1, 24)) for log in logs)
    return [_Site._make([np.datetime64(FIRST_DAY), *hours.mean(axis=2), hours[0].std(axis=1)]) for hours in by_day]


def _real(path: str) -> _Site:
    file = load_boiler_file(path)
    days = field_totals(file, read_readings(file))
    whole = np.where(days["coverage"].to_numpy() > 0.9, days["coverage"].to_numpy() * 86_400, np.nan)
    fuel, heat = (days[name].to_numpy() / whole for name in ("paired_fuel", "paired_heat"))
    first_day = days["time"].to_numpy()[0].astype("M8[D]")
    return _Site(first_day, days["outdoor_temp"].to_numpy(), fuel, heat, np.zeros(len(fuel)))


def _ours(site: _Site) -> Array:
    """Each month's error and 95 % limit, as shares of its fuel."""
    days, known = site.first_day.astype(int) + np.arange(len(site.fuel)), np.isfinite(site.outdoor)
    weather = Weather(days[known], site.outdoor[known], site.swings[known])

    def periods(chosen: np.ndarray) -> Periods:
        return Periods(days[chosen], np.ones(len(chosen), np.int64), site.fuel[chosen])

    before = periods(np.flatnonzero(np.isfinite(site.fuel + site.outdoor)[:365]))
    baseline = fit_baseline(before, partial(fit_signature(before, weather).terms, weather))
    return np.array([np.array(baseline.predict(periods(at))) / site.fuel[at].mean() - [1, 0] for at in site.months()])


def _peers(bench: Bench, sites: Sequence[_Site]) -> list[Array]:
    """Each month's error. A fit takes about a minute, so the answers are kept with the generated data."""
    questions = [
        json.dumps(
            {
                "first_day": str(site.first_day),
                "temps": (site.outdoor - ZERO_CELSIUS).round(3).tolist(),
                "fuel": (site.fuel[:365] / 1e3).round(3).tolist(),
            }
        )
        for site in sites
    ]
    paths = [bench.kept / f"opendsm-{hashlib.sha256(each.encode()).hexdigest()[:16]}.json" for each in questions]
    if missing := {path: each for path, each in zip(paths, questions, strict=True) if not path.exists()}:
        bench.say(f"OpenDSM on {len(missing)} buildings")
        command = [os.environ["BOILERLOG_OPENDSM"], "-P", str(_PEER)]
        done = subprocess.run(command, input="\n".join(missing.values()), capture_output=True, text=True, check=False)
        if done.returncode:
            remedy = 'Install opendsm and "multimethod<2" somewhere, and name that Python in BOILERLOG_OPENDSM.'
            raise InputError(f"OpenDSM failed: {done.stderr.strip().rpartition(chr(10))[2]}", remedy)
        for path, answer in zip(missing, done.stdout.splitlines(), strict=True):
            path.write_text(answer)
    answers = [1e3 * np.array(json.loads(path.read_text())) for path in paths]
    return [
        np.array([answer[at - 365].mean() / site.fuel[at].mean() - 1 for at in site.months()])
        for site, answer in zip(sites, answers, strict=True)
    ]


def _band(name: str, months: Array, target: Target | None = None) -> Figure:
    held = 100 * float(np.mean(np.abs(months[:, 0]) <= months[:, 1]))
    return Figure(f"The 95 % band holds, in {len(months)} {name} months", held, "%", target=target)


def _error(name: str, months: Array, peers: Sequence[Array], *, aim: bool = False) -> Figure:
    ours = Figure(f"Mean error of {len(months)} {name} months", 100 * float(np.abs(months[:, 0]).mean()), "%")
    if not peers:
        return ours
    theirs = 100 * float(np.abs(np.concatenate(peers)).mean())
    target = Target("0.8 of OpenDSM's", 0.8 * theirs) if aim else None
    return ours._replace(baseline=Baseline("OpenDSM, daily", theirs), target=target)


def _steps(sites: Sequence[_Site]) -> list[Figure]:
    days, alarms, found = np.arange(365.0), [], []
    for number, site in enumerate(sites):
        for year in (slice(0, 365), slice(365, 730)):
            efficiency, load, outdoor = site.heat[year] / site.fuel[year], site.heat[year], site.outdoor[year]
            alarms.append(bool(find_steps(days, efficiency, load, outdoor)))
        day = 30 + 37 * number % 305
        steps = find_steps(days, efficiency * np.where(days >= day, 0.95, 1), load, outdoor)
        found.append(any(abs(step.day - day) <= 14 for step in steps))
    return [
        Figure(
            f"False `step-change`, in {len(alarms)} years", 100 * np.mean(alarms), "%", None, Target("Under 1 %", 1)
        ),
        Figure(f"A step of 5 % dated within 14 days, in {len(found)} years", 100 * np.mean(found), "%"),
    ]


def savings(bench: Bench) -> Row:
    sites, compared = _simulated(bench.scaled(120, 1)), bench.scaled(12, 1)
    real = [_real(os.environ["BOILERLOG_PLANT"])] if "BOILERLOG_PLANT" in os.environ else []
    peers = _peers(bench, sites[:compared] + real) if "BOILERLOG_OPENDSM" in os.environ else []
    ours = [_ours(site) for site in sites]
    figures = [
        _band("simulated", np.vstack(ours), Target("93 to 97 %", 97, 93)),
        _error("simulated", np.vstack(ours[:compared]), peers[:compared], aim=True),
    ]
    for months in map(_ours, real):
        figures += [_band("real", months), _error("real", months, peers[compared:])]
    return Row("Fuel predicted from the year before", figures + _steps(sites))
