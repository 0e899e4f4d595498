"""Form 715 of BTS-2000, the log sheet, in our own layout."""

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.arrays import Indices
from boilerlog_analysis.base.measures import PERCENT_FINE, TEMPERATURE, Measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bts2000.conditions import DRAFT
from boilerlog_analysis.rating.bts2000.form_721 import entered_number, fuel_facts, particulars
from boilerlog_analysis.rating.bts2000.lines import MERCURY, WATER_MASS, fuel_measure
from boilerlog_analysis.rating.bts2000.period import Period
from boilerlog_analysis.rating.bts2000.settings import EQUILIBRIUM_TIME, READING_INTERVAL, Bench
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.rating.shared.runs import INSTANT, amount_unit, channel_mean
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Cell, Chapter, Paragraph, Table


def _sheet_rows(seconds: Array, period: Period, *, warm_up: bool) -> Indices:
    """The row nearest each 15-minute mark, from equilibrium's first reading to the test's last."""
    start, end = period.start.timestamp(), period.end.timestamp()
    first = start - EQUILIBRIUM_TIME if warm_up else start
    marks = np.append(np.arange(first, end - READING_INTERVAL / 2, READING_INTERVAL), end)
    after = np.searchsorted(seconds, marks).clip(1, len(seconds) - 1)
    nearest = np.where(seconds[after] - marks < marks - seconds[after - 1], after, after - 1)
    close = nearest[np.abs(seconds[nearest] - marks) < READING_INTERVAL / 2]
    return np.unique(np.append(close, np.searchsorted(seconds, start - INSTANT)))


class _Sheet:
    """The log sheet's columns: a cell for each reading, then the test's total and its average."""

    def __init__(self, log: RunLog, test: Readings, period: Period, *, warm_up: bool) -> None:
        self.log, self.test = log, test
        self.rows = _sheet_rows(log.readings.seconds, period, warm_up=warm_up)
        times = [log.readings.time_at(row) for row in self.rows]
        self.columns: dict[str, list[Cell]] = {
            "Time": [*times, "Total", "Average"],
            "Period": [*("warm-up" if time < period.start else "test" for time in times), "", ""],
        }

    def _add(self, heading: str, values: list[float], measure: Measure, total: Cell = "", average: Cell = "") -> None:
        self.columns[heading] = [*(Amount(float(value), measure) for value in values), total, average]

    def _recorded(self, channel: str) -> list[float]:
        own = self.log.recorded.provider(channel) == channel
        return list(self.log.recorded[channel][self.rows]) if own else [np.nan] * len(self.rows)

    def reading(self, heading: str, channel: str, measure: Measure) -> None:
        average = channel_mean(self.test, channel) if self.test.provider(channel) == channel else None
        self._add(heading, self._recorded(channel), measure, average=Amount(average, measure))

    def meter(self, heading: str, channel: str | None, measure: Measure, used: str | None = None) -> None:
        """`used` heads a second column, of what the meter counted since the reading before."""
        if channel is None:
            self._add(heading, [np.nan] * len(self.rows), measure)
            if used:
                self._add(used, [np.nan] * len(self.rows), measure)
            return
        counted = np.append(0.0, np.nancumsum(metering.amounts(self.log.readings, channel)))[self.rows]
        total = Amount(float(metering.amounts(self.test, channel).sum()), measure)
        shown = list(counted - counted[0]) if channel.endswith("_flow") else self._recorded(channel)
        self._add(heading, shown, measure, "" if used else total)
        if used:
            self._add(used, [np.nan, *np.diff(counted)], measure, total)

    def table(self, title: str, without: str) -> Table:
        """`without` is the last row that these columns have no use for: "Total" or "Average"."""
        rows = [row for row in zip(*self.columns.values(), strict=True) if row[0] != without]
        return Table(list(self.columns), rows, title)


def _water_measure(readings: Readings, channel: str | None) -> Measure:
    return Measure("L", "gal", 1) if readings.units.get(channel or "", "kg").startswith("m3") else WATER_MASS


def _meters_table(bench: Bench, sheet: _Sheet) -> Table:
    test = sheet.test
    water = "Condensate" if bench.weighs_condensate else "Water fed"
    sheet.meter(water, bench.water_meter, _water_measure(test, bench.water_meter), "Difference")
    if "separator_total" in bench.meters:
        sheet.meter("Separator", "separator_total", _water_measure(test, "separator_total"))
    unit = amount_unit(test, bench.fuel_meter) if bench.fuel_meter else "kg"
    sheet.meter("Fuel reading", bench.fuel_meter, fuel_measure(bench, unit), "Fuel used")
    if bench.file.boiler.condensing:
        sheet.meter("Flue condensate", "flue_condensate_total", _water_measure(test, "flue_condensate_total"))
    return sheet.table("Form 715 water and fuel", without="Average")


def _conditions_table(bench: Bench, sheet: _Sheet) -> Table:
    if bench.steam:
        sheet.reading("Steam pressure", "steam_pressure", MERCURY)
    outlet = {"Steam": "steam_temp"} if bench.steam else {"Outlet water": "supply_temp"}
    air_and_gas = {"Room air": "room_temp", "Test air": "air_temp", "Flue gas": "flue_temp"}
    for heading, channel in {"Feed water": "return_temp", **outlet, **air_and_gas}.items():
        sheet.reading(heading, channel, TEMPERATURE)
    sheet.reading("Firebox draft", "firebox_draft", DRAFT)
    sheet.reading("Breech draft", "flue_draft", DRAFT)
    for gas in ("co2", "o2"):
        if gas in sheet.test:
            sheet.reading(gas.upper(), gas, PERCENT_FINE)
    if bench.oil:
        sheet.reading("Smoke", "smoke", measures.labelled("", 1))
    else:
        sheet.reading("CO", "co", measures.PPM)
    return sheet.table("Form 715 conditions", without="Total")


def _burner_facts(bench: Bench, test: Readings) -> dict[str, Cell]:
    form = bench.settings.form
    if bench.oil:
        return {"Nozzle": form.nozzle, "Oil pressure": Amount(form.oil_pressure, measures.PRESSURE)}
    return {
        "Gas pressure at the meter": Amount(channel_mean(test, "gas_pressure"), measures.DRAFT),
        "Gas temperature at the meter": Amount(channel_mean(test, "gas_temp"), TEMPERATURE),
        "Manifold pressure": Amount(form.manifold_pressure, measures.DRAFT),
    }


def form_715(bench: Bench, log: RunLog, test: Readings, period: Period) -> Chapter:
    """In two tables, since all the columns in one would be too small to read in print."""
    meters = _meters_table(bench, _Sheet(log, test, period, warm_up=bench.thermal))
    conditions = _conditions_table(bench, _Sheet(log, test, period, warm_up=bench.thermal))
    form = bench.settings.form
    facts: dict[str, Cell] = {
        "Manufacturer": form.manufacturer,
        "Boiler model": form.model or bench.file.name,
        "Test number": entered_number(bench),
        "Date": period.start,
        "Test conducted by": form.tester,
        "Burner": form.burner,
        "Barometer": Amount(channel_mean(test, "barometer"), MERCURY),
        **fuel_facts(bench),
        **_burner_facts(bench, test),
        "Combustion chamber, size": form.chamber_size,
        "Combustion chamber, material": form.chamber_material,
    }
    note = Paragraph("Totals and averages are those of every reading in the test period, also between these rows.")
    blocks: list[Block] = [particulars("Form 715 particulars", facts), meters, conditions, note]
    return Chapter("Form 715: test log sheet", blocks, detail=True, new_page=True)
