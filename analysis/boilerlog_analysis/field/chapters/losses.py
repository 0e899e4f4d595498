"""Where the fuel's heat went."""

import math

from boilerlog_analysis.base.measures import ENERGY, PERCENT
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.result import Amount, Axis, Block, Figure, Figures, Paragraph, Phrase, Plot, Series


def _useful(facts: Facts) -> list[Figure]:
    ledger, u95 = facts.ledger, facts.balance.budget.u95
    blowdown = facts.balance.efficiency * ledger.blowdown.sum() / (ledger.heat.total or 1.0)
    label = "Into the steam" if facts.file.boiler.medium == "steam" else "Useful heat"
    figures = [Figure(label, facts.balance.efficiency - blowdown, PERCENT, u95=u95)]
    if blowdown:
        figures.append(Figure("Blowdown", blowdown, PERCENT, "blowdown_pct", note="Counted as heat out"))
    return figures


def _flue(facts: Facts) -> Figure | None:
    if math.isnan(facts.balance.combustion_efficiency):
        return None
    return Figure(
        "Flue, while firing",
        1 - facts.balance.combustion_efficiency,
        PERCENT,
        "flue_loss_pct",
        facts.balance.flue_budget.u95,
    )


def _off_cycle(facts: Facts) -> Figure | None:
    """The standby loss while the burner is off; or over all the time, if it is not known when that is."""
    ledger, line = facts.ledger, facts.line
    if line is None or line.standby <= 0:
        return None
    if ledger.burner_timed.any():
        label, note = "Off-cycle", "Draught and jacket while the burner is off"
        seconds = facts.hot_seconds - ledger.take(ledger.paired_fuel.seconds > 0).any_firing.sum()
    else:
        label, note = "Standby", "Jacket and draught, from the fitted line"
        seconds = facts.hot_seconds
    if facts.has_unmetered_load:
        label, note = f"{label} and unmetered load", "Such as hot water that does not pass the heat meter"
    # The slope takes out the flue loss of the standby fuel, which the flue's share already holds.
    share_per_watt = max(seconds, 0.0) / ledger.paired_fuel.total / line.slope
    share, u95 = line.standby * share_per_watt, line.standby_u95 * share_per_watt
    return Figure(label, share, PERCENT, "off_cycle_loss_pct", u95, note)


def _rest(facts: Facts, share: float, *, with_flue: bool, with_off_cycle: bool) -> Figure:
    """What the measured parts leave over, named after the losses that it holds."""
    held = ["flue"] if with_flue else []
    if with_off_cycle:
        held += ["jacket", "off-cycle"]
    elif facts.ledger.burner_timed.any():
        held.append("jacket while firing")
    label = " and ".join(held).capitalize() or "The rest"
    key = "jacket_loss_pct" if held == ["jacket while firing"] else None
    if share < 0:
        words = "Too small to measure: the meters' errors put the other parts {} over the whole"
        return Figure(label, None, PERCENT, key, note=Phrase(words, Amount(-share, PERCENT)))
    u95 = math.hypot(facts.balance.budget.u95, 0.0 if with_flue else facts.balance.flue_budget.u95)
    return Figure(label, share, PERCENT, key, u95, "What is left over, so it also holds the meters' errors")


def where_the_heat_went(facts: Facts) -> list[Block]:
    facts.require_efficiency()
    flue, off_cycle = _flue(facts), _off_cycle(facts)
    if flue is None and off_cycle is None:
        raise UnsupportedError("flue_temp with o2 or co2, or days at different loads")
    parts = [*_useful(facts), *filter(None, (flue, off_cycle))]
    left_over = 1 - sum(part.value or 0.0 for part in parts)
    parts.append(_rest(facts, left_over, with_flue=flue is None, with_off_cycle=off_cycle is None))
    drawn = {part.label: part.value for part in parts if part.value is not None}
    bars = Series("Share of the fuel", range(len(drawn)), list(drawn.values()), "bars")
    axes = Axis(categories=list(drawn)), Axis("Share of the fuel", PERCENT)
    lost = Amount((1 - facts.balance.efficiency) * facts.ledger.paired_fuel.total, ENERGY)
    return [
        Paragraph(Phrase("In all, {} of the fuel's heat was lost.", lost)),
        Figures(parts),
        Plot("Shares of the fuel (HHV)", *axes, [bars], horizontal=True),
    ]
