"""Two measures of the fuel, or of the heat, that differ by more than their accuracies allow."""

import numpy as np

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.base.channels import owner_of
from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.energy.checks.audit import Audit

_WEEK = 7 * DAY
_TRIFLE = 0.03
"""A week's difference is ignored below this share of a mean week's energy, since meters are poor near zero."""


def find_disagreement(audit: Audit) -> None:
    """Nothing tells which of the two is right, so the first is kept and the uncertainty is widened to the second."""
    for (first, second), sums in audit.ledger.two_meters.items():
        ledger, of_fuel = audit.ledger, first.startswith("fuel_")
        # Where a check has taken the first meter out, its fault is already named.
        compared = (sums.seconds > 0) & ((ledger.fuel if of_fuel else ledger.heat).seconds > 0)
        if not compared.any():
            continue
        by_week = _apart(audit, first, second, compared, ledger.starts // _WEEK)
        throughout = _apart(audit, first, second, compared & ~by_week, np.zeros(len(ledger)))
        in_the_period = _apart(audit, first, second, compared & ~by_week & audit.period, np.zeros(len(ledger)))
        entries = by_week | throughout | in_the_period
        told = entries & audit.period
        if not told.any() or sums.first[told].sum() == 0:
            continue
        difference = np.where(entries, sums.second - sums.first, 0.0)
        if entries[compared].all():
            # A meter that is out whenever it can be checked is taken to be out at other times too.
            entries = audit.everything
            used = (ledger.fuel if of_fuel else ledger.heat).values
            difference = used * difference[told].sum() / sums.first[told].sum()
        kind = "sum-disagrees" if owner_of(second) else "disagree"
        audit.note(kind, first, entries, float(sums.second[told].sum() / sums.first[told].sum() - 1), second)
        known = ledger.fuel_disputed if of_fuel else ledger.heat_disputed
        if abs(difference.sum()) > abs(known.sum()):
            audit.ledger = ledger.replaced(**{"fuel_disputed" if of_fuel else "heat_disputed": difference})


def _apart(audit: Audit, first: str, second: str, entries: Mask, keys: Array) -> Mask:
    """Those of the entries in whose group the meters disagree. Entries that have the same key are a group."""
    apart = np.zeros(len(entries), dtype=bool)
    if entries.any():
        compared = audit.ledger.take(entries)
        groups = compared.grouped(keys[entries])
        sums, difference = groups.two_meters[first, second], np.diff(compared.two_meters[first, second][1:3], axis=0)
        # The two may be read at different moments, which moves a little energy across each end of a group.
        timing = min(float(np.abs(difference).max()), float(np.abs(sums.first).max()) / 20)
        allowed = audit.instruments.allowed_difference(first, second, sums, groups) + timing
        trifle = _TRIFLE * np.abs(sums.first).mean() * (len(groups) > 1)
        disagree = np.abs(sums.second - sums.first) > np.maximum(allowed, trifle)
        apart[entries] = np.repeat(disagree, np.diff(compared.firsts(keys[entries]), append=len(compared)))
    return apart
