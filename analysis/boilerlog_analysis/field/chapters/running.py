"""How the burner cycles, and how the flue temperature drifts."""

import numpy as np

from boilerlog_analysis.base.measures import MINUTES, PERCENT, TEMPERATURE, TEMPERATURE_DIFFERENCE, labelled
from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.field.actions import SHORT_BURN
from boilerlog_analysis.field.creep import flue_creep
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.result import Amount, Axis, Block, Figure, Figures, Paragraph, Phrase, Plot, Series

_LENGTHS = {"under 2": 0, "2–5": 2, "5–10": 5, "10–20": 10, "20–40": 20, "40–120": 40, "over 120": 120}
"""Each bar's label, and the minutes at which it begins."""
_MONTH = 30 * DAY
_DRIFT_THAT_MATTERS = 3.0
"""K over the whole period."""


def cycles(facts: Facts) -> list[Block]:
    burns, ledger = facts.burns, facts.ledger
    if ledger.burner_starts.total < 2:
        raise UnsupportedError("several burns, with starts_total, or the burner or the fuel read every few minutes")
    per_day = ledger.burner_starts.total / ledger.burner_starts.total_seconds * DAY
    figures = [
        Figure("Starts a day", per_day, labelled("", 1), "starts_per_day"),
        Figure("Mean burn", facts.mean_burn, MINUTES, "mean_burn_min"),
    ]
    if len(burns) < 0.5 * ledger.burner_starts.total or len(burns) < 2:
        return [Figures(figures), Paragraph("The readings lie too far apart to show the length of single burns.")]
    rests = burns.starts[1:] - burns.ends[:-1]
    short = float(np.mean(burns.lengths < SHORT_BURN))
    figures += [
        Figure("Usual burn", float(np.median(burns.lengths)), MINUTES, "median_burn_min", note="The median"),
        Figure("Usual rest", float(np.median(rests)), MINUTES, "median_rest_min", note="The median"),
        Figure("Short burns", short, PERCENT, "short_burns_pct", note=f"Under {SHORT_BURN / 60:g} minutes"),
    ]
    edges = [*(60.0 * minutes for minutes in _LENGTHS.values()), np.inf]
    bars = [
        Series(label, range(len(_LENGTHS)), np.histogram(lengths, edges)[0] / len(lengths), "bars")
        for label, lengths in (("Burns", burns.lengths), ("Rests", rests))
    ]
    return [
        Figures(figures),
        Plot("Lengths of burns and rests", Axis("Minutes", categories=list(_LENGTHS)), Axis("Share", PERCENT), bars),
    ]


def flue_drift(facts: Facts) -> list[Block]:
    creep = facts.creep or flue_creep(facts.ledger)  # Where there is none, this raises the reason.
    rise = Amount(abs(creep.rise), TEMPERATURE_DIFFERENCE)
    if creep.rise > _DRIFT_THAT_MATTERS:
        verdict = Phrase("At like load the flue has grown {} hotter, as it does when soot or scale builds up.", rise)
    elif creep.rise < -_DRIFT_THAT_MATTERS:
        verdict = Phrase("At like load the flue has grown {} cooler, as after cleaning or tuning.", rise)
    else:
        verdict = Phrase("At like load the flue temperature shows no drift that matters.")
    figure = Figure(
        "Drift in 30 days", creep.rate * _MONTH, TEMPERATURE_DIFFERENCE, "flue_creep_30_days_k", creep.u95 * _MONTH
    )
    ends = creep.times[[0, -1]]
    trend = creep.temps.mean() + creep.rate * (ends - creep.times.mean())
    series = [Series("Each day", creep.times, creep.temps, "points"), Series("Trend", ends, trend)]
    title = "Flue temperature, brought to the same fire and water temperature"
    return [
        Paragraph(verdict),
        Figures([figure]),
        Plot(title, Axis(time=True), Axis("Flue temperature", TEMPERATURE), series),
    ]
