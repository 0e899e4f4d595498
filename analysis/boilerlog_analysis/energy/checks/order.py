"""Runs the checks. Faults that can be named go first, so that the check of the efficiency sees only what they leave."""

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.energy.checks import fuel_against_heat, plausibility
from boilerlog_analysis.energy.checks.audit import Audit
from boilerlog_analysis.energy.checks.copies import find_copies
from boilerlog_analysis.energy.checks.offset import find_offset
from boilerlog_analysis.energy.checks.two_meters import find_disagreement
from boilerlog_analysis.energy.flue_loss import with_flue_loss
from boilerlog_analysis.energy.instruments import Instruments
from boilerlog_analysis.energy.ledger import Ledger


def audited(logged: Ledger, instruments: Instruments, period: Mask) -> Audit:
    """Judges the instruments on all the entries, and gives what is left of those in the `period`."""
    whole = Audit(logged, instruments, period)
    find_copies(whole)
    fuel_against_heat.find_heat_without_fuel(whole)
    find_offset(whole)
    fuel_against_heat.find_swap(whole)
    fuel_against_heat.find_fuel_without_heat(whole)
    whole.ledger = with_flue_loss(whole.file, whole.ledger)
    plausibility.check_against_rating(whole)
    plausibility.find_implausible(whole)
    find_disagreement(whole)

    audit = whole.of_the_period()
    if not period.all():
        plausibility.check_period(audit, fuel_against_heat.full_fire(whole.ledger))
    plausibility.note_withheld(audit, logged.take(period))
    if audit.episodes or not period.all():  # The losses are weighted by the fuel, some of which may now be gone.
        audit.ledger = with_flue_loss(audit.file, audit.ledger)
    return audit
