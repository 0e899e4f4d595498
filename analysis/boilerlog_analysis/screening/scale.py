"""The true burn-down of a fuel scale that people lean on, or whose hopper is refilled.

Burning only ever lowers the weight, smoothly or by an auger's like portions. A rise, or another sudden drop, marks a
disturbance. If the weight comes back to where the fire could have brought it, only the readings in between are left
out. Otherwise the step is taken out too.
"""

import math
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Mask, covering, runs
from boilerlog_analysis.base.measures import channel_measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.screening.rows import Rows

_MARGIN = 5.0
"""Seconds around a jolt in which a scale is still settling."""
_SHORTEST_CALM = 60.0
"""Seconds. Two jolts with less between them are one disturbance."""
_RATE_WINDOW = 300.0
"""Seconds of calm, on each side of a disturbance, that tell the burn rate."""
_LONGEST_LEAN = 1800.0
"""Seconds within which a weight that was put on the scale may come off again."""
_TAKEN_OFF = 0.2
"""It has come off when less than this share of it is left."""
_SWING, _TURNDOWN = 3.0, 4.0
"""A lean swings so many times further than any step it leaves, and the fire may so far exceed its calm rate."""
_FEWEST_FEEDS = 5
"""By how many the drops of one size must outnumber the rises to be an auger's portions."""
_FEW_READINGS = 40
"""A log with fewer was taken by hand."""
_SLOW_RISE_LAGS = (4, 16, 64)
"""The numbers of intervals over which a rise is looked for that no single interval shows."""
_RATE_ACCURACY = {2: 0.05, 1: 0.5}
"""Of a bridging burn rate, by its calm sides. Where a fire builds up or dies down, one side tells little of it."""
_UNCHANGED = 1e-7
"""kg or m3. A smaller change is rounding."""
_SIGMA_PER_MEDIAN = 1.4826
"""A normal noise's standard deviation, over the median of its size."""


class Disturbance(NamedTuple):
    first: int
    """The last sound row before it, unless that is the first row."""
    last: int
    step: float
    """Weight that was added and stayed; 0 if the scale came back; NaN if no calm reading tells the burn rate."""
    u95: float
    """95 % limit of the fuel that is taken as burned meanwhile."""


class _Side(NamedTuple):
    weight: float
    slope: float
    scatter: float
    """Around the line, as from an auger's portions."""


def _last_digit(changes: Array, bends: Array) -> float:
    """A display that often rests between readings shows its last digit as its commonest small change."""
    sizes = np.abs(np.append(changes, bends))
    sizes = sizes[sizes > _UNCHANGED]
    often_rests = np.mean(np.abs(changes) <= _UNCHANGED) > 0.1
    enough_to_tell = len(sizes) > 12
    return float(np.quantile(sizes, 0.1)) if often_rests and enough_to_tell else 0.0


def _tolerance(changes: Array) -> float:
    """The largest rise that noise and the display's last digit explain."""
    # Of a few readings by hand every other one may follow a refill, and that is no noise.
    if len(changes) < _FEW_READINGS and np.count_nonzero(changes <= 0) > 2:
        changes = changes[changes <= 0]
    # A steady burn does not bend the line, so bends are noise: √3 times that of a change.
    bends = np.abs(np.diff(changes))
    noise = _SIGMA_PER_MEDIAN * float(np.median(bends)) / math.sqrt(3)
    # The largest of n normal errors is about √(2 ln n) standard deviations. Two more keep false alarms rare.
    largest_noise = (2 + math.sqrt(2 * math.log(len(changes)))) * noise
    tolerance = max(largest_noise, 2.5 * _last_digit(changes, bends), 10 * _UNCHANGED)
    # Noise must first make up for what even a slow interval burns.
    slow_burn = max(0.0, -float(np.quantile(changes, 0.8)))
    return max(tolerance - slow_burn, tolerance / 2)


def _without_feeding(weight: Array, dropped: Mask, near_rise: Mask) -> Mask:
    """Less the drops of a size that recurs more often than the weight rises: those are an auger's portions."""
    firsts, ends = runs(dropped)
    sizes = weight[firsts] - weight[ends]
    alone = np.sort(sizes[~near_rise[firsts]])
    rises, _ = runs(near_rise)
    rank = _FEWEST_FEEDS + len(rises)
    kept = dropped.copy()
    if len(alone) >= rank:
        portion = alone[-rank]
        kept[dropped] = np.repeat(sizes > 2 * portion, ends - firsts)
    return kept


def _rises(changes: Array, tolerance: float) -> Mask:
    """The intervals in which the weight rises, at once or slowly."""
    rising = changes > tolerance
    for lag in _SLOW_RISE_LAGS:
        if len(changes) > 4 * lag:
            calm_weight = np.append(0.0, np.cumsum(np.where(rising, 0.0, changes)))
            rise_begins = calm_weight[lag:] - calm_weight[:-lag] > tolerance
            rising |= np.convolve(rise_begins, np.ones(lag)) > 0
    return rising


def _fastest_burn(rates: Array) -> float:
    """The fastest of these burn rates, once the top 2 %, or the top two, are set aside as possible jolts."""
    if not len(rates):
        return 0.0
    rank = min(len(rates), max(3, len(rates) // 50))
    return max(0.0, float(np.sort(rates)[-rank]))


def _jolts(seconds: Array, weight: Array, tolerance: float) -> Mask:
    """The intervals in which the weight rises, or drops twice as fast as the fire can burn."""
    changes, durations = np.diff(weight), np.diff(seconds)
    rising = _rises(changes, tolerance)
    near_rise = np.convolve(rising, np.ones(5))[2:-2] > 0  # Within two intervals of one.
    calm = ~near_rise if np.count_nonzero(~near_rise) > 3 else ~rising
    fastest = _fastest_burn((-changes / durations)[calm])
    dropped = -changes > tolerance + 2 * fastest * durations
    return np.asarray(rising | _without_feeding(weight, dropped, near_rise))


def _episodes(seconds: Array, jolted: Mask) -> list[tuple[int, int]]:
    """First and last row of each stretch of jolts, joined where the calm between is too short to trust."""
    starts, ends = runs(jolted)
    firsts = np.searchsorted(seconds, seconds[starts] - _MARGIN).tolist()
    lasts = (np.searchsorted(seconds, seconds[ends] + _MARGIN, side="right") - 1).tolist()
    end, fewest = len(seconds) - 1, 3 if len(seconds) > _FEW_READINGS else 1

    def brief(first: int, last: int) -> bool:
        return last - first < fewest or bool(seconds[last] - seconds[first] < _SHORTEST_CALM)

    episodes: list[tuple[int, int]] = []
    for first, last in zip(firsts, lasts, strict=True):
        if episodes and brief(episodes[-1][1], first):
            first = episodes.pop()[0]
        episodes.append((0 if brief(0, first) else first, end if brief(last, end) else last))
    return episodes


def _side(seconds: Array, weight: Array, edge: int, limit: int, window: float) -> _Side | None:
    """The weight at row `edge` and its rate of change, from the calm rows between there and row `limit`."""
    if edge == limit:
        return None
    rows = slice(min(edge, limit), max(edge, limit) + 1)
    elapsed, values = seconds[rows] - seconds[edge], weight[rows]
    distance = np.abs(elapsed)
    # The line is fitted to the window, or to the nearest four rows if it holds fewer.
    near = distance <= max(window, np.sort(distance)[:4][-1])
    slope = min(0.0, float(np.polyfit(elapsed[near], values[near], 1)[0]))
    level = values - slope * elapsed
    return _Side(float(np.median(level[distance <= _SHORTEST_CALM / 2])), slope, float(np.std(level[near])))


def _fastest_calm_burn(seconds: Array, weight: Array, episodes: list[tuple[int, int]]) -> float:
    """The highest burn rate over some minutes, outside the episodes."""
    firsts, lasts = np.array(episodes, dtype=np.intp).reshape(-1, 2).T
    burned = np.append(0.0, np.cumsum(np.where(covering(firsts, lasts, len(weight) - 1), 0.0, -np.diff(weight))))
    marks = np.interp(np.arange(seconds[0], seconds[-1] + _RATE_WINDOW, _RATE_WINDOW), seconds, burned)
    return float(np.diff(marks).max(initial=0.0)) / _RATE_WINDOW


def _came_back(weight: Array, change: float, step: float, most_burned: float) -> bool:
    """Whether the weight swung out and returned, as under someone who leans on the scale.

    The fire may have changed meanwhile, so any fall that it could have caused is fuel and not a step.
    """
    swing = float(np.abs(weight - np.linspace(weight[0], weight[-1], len(weight))).max())
    return swing > _SWING * abs(step) and -most_burned <= change <= 0


def _judge(seconds: Array, weight: Array, episodes: list[tuple[int, int]], tolerance: float) -> list[Disturbance]:
    """Each episode's step: how far the weight after it lies from where the burn rate on its calm sides puts it."""
    calm_from = [0, *(last for _, last in episodes)]
    calm_until = [*(first for first, _ in episodes[1:]), len(seconds) - 1]
    judged, fastest = [], _fastest_calm_burn(seconds, weight, episodes)
    for index, (first, last) in enumerate(episodes):
        length = float(seconds[last] - seconds[first])
        before = _side(seconds, weight, first, calm_from[index], max(_RATE_WINDOW, length))
        after = _side(seconds, weight, last, calm_until[index], max(_RATE_WINDOW, length))
        sides = [side for side in (before, after) if side]
        if not sides:
            return [Disturbance(first, last, math.nan, math.nan)]
        slopes = [side.slope for side in sides]
        expected = float(np.mean(slopes)) * length
        change = (after.weight if after else weight[last]) - (before.weight if before else weight[first])
        step = float(change) - expected
        sides_apart = float(np.ptp(slopes)) * length / 2
        u95 = math.hypot(sides_apart, _RATE_ACCURACY[len(sides)] * expected, tolerance / 2)
        returned = _came_back(weight[first : last + 1], float(change), step, _TURNDOWN * fastest * length)
        if before and after and (returned or abs(step) <= 2 * u95):
            judged.append(Disturbance(first, last, 0.0, 0.0))
        else:
            judged.append(Disturbance(first, last, step, math.hypot(u95, *(2 * side.scatter for side in sides))))
    return judged


def _paired(seconds: Array, judged: list[Disturbance]) -> list[list[Disturbance]]:
    """In groups: one that puts a weight on the scale goes with those up to the one that takes it off."""
    groups, index = [], 0
    while index < len(judged):
        opening, closing, total, largest = judged[index], index, 0.0, 0.0
        for later in range(index, len(judged) if opening.step else index):
            if seconds[judged[later].last] - seconds[opening.first] > _LONGEST_LEAN:
                break
            total, largest = total + judged[later].step, max(largest, abs(judged[later].step))
            if abs(total) < _TAKEN_OFF * largest:
                closing = later
                break
        groups.append(judged[index : closing + 1])
        index = closing + 1
    return groups


def _least_step(whole: Disturbance, parts: list[Disturbance]) -> Disturbance:
    """A group's step, judged as a whole or as the sum of its parts, whichever is smaller.

    The parts are right where a weight lay still and the fuel burned under it, and the whole where it wobbled.
    """
    step, u95 = sum(part.step for part in parts), math.hypot(*(part.u95 for part in parts))
    if len(parts) == 1 or abs(whole.step) <= abs(step):
        return whole
    return whole._replace(step=0.0, u95=0.0) if abs(step) <= 2 * u95 else whole._replace(step=step, u95=u95)


def steady_weight(seconds: Array, weight: Array) -> tuple[Array, list[Disturbance]]:
    """What the scale would have shown had nobody touched it, and where it was touched. NaN is no reading.

    >>> minutes = np.arange(60.0)
    >>> mended, found = steady_weight(minutes * 60, 100 - 0.5 * minutes + 25 * (minutes > 30))
    >>> round(float(mended[0] - mended[-1]), 2), round(found[0].step, 2)
    (29.5, 25.0)
    """
    known = np.flatnonzero(np.isfinite(weight))
    if len(known) < 3:
        return weight, []
    times, values = seconds[known], weight[known]
    tolerance = _tolerance(np.diff(values))
    judged = _judge(times, values, _episodes(times, _jolts(times, values, tolerance)), tolerance)
    groups = _paired(times, judged)
    wholes = _judge(times, values, [(parts[0].first, parts[-1].last) for parts in groups], tolerance)
    judged = [_least_step(whole, parts) for whole, parts in zip(wholes, groups, strict=False)]
    steps, sound = np.zeros(len(values)), np.ones(len(values), dtype=bool)
    for first, last, step, _ in judged:
        steps[last], sound[first + 1 : last] = step, False
    mended = np.full(len(weight), np.nan)
    mended[known] = np.interp(times, times[sound], (values - np.cumsum(steps))[sound])
    return mended, [found._replace(first=int(known[found.first]), last=int(known[found.last])) for found in judged]


def _finding(readings: Readings, channel: str, found: Disturbance) -> Finding:
    size = Amount(abs(found.step), channel_measure(channel, readings.units[channel], gaseous=False))
    if math.isnan(found.step):
        text = Phrase("The scale never settles, so the fuel burned is not known. Keep people and hoses off it.")
    elif found.step == 0:
        text = Phrase("The scale was disturbed and came back. Its readings in that time are not used.")
    else:
        text = Phrase(
            "The scale was disturbed and stayed {} {}. That step is not counted as fuel; the burn rate next to it "
            "bridges the time.",
            size,
            "heavier, as after a refill" if found.step > 0 else "lighter",
        )
    start, end = readings.time_at(found.first), readings.time_at(found.last)
    return Finding("scale-disturbed", text, channel, start, end, "warning" if found.step else "note")


def mend_scale(rows: Rows) -> None:
    """Leaves a scale that falls only by what was burned, and notes each disturbance and how sure its mending is."""
    mended, disturbances = steady_weight(rows.seconds, rows["fuel_weight"])
    if not disturbances:
        return
    rows.replace("fuel_weight", mended)
    rows.scale_variance = np.zeros(len(rows.durations))
    for found in disturbances:
        rows.scale_variance[found.first : found.last] = found.u95**2 / (found.last - found.first)
        if rows.core.start <= found.first < rows.core.stop:
            rows.findings.append(_finding(rows.readings, "fuel_weight", found))
