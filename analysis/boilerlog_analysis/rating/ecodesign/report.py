"""The report of a seasonal efficiency: its figures, its limits, its class, and the terms that are settings."""

import math
from collections.abc import Mapping, Sequence

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import PERCENT, POWER
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas.ecodesign import declared, label_class
from boilerlog_analysis.rating.ecodesign import limits, load_points
from boilerlog_analysis.rating.ecodesign.limits import LARGEST_LABELLED, Limit
from boilerlog_analysis.rating.ecodesign.load_points import NAMES, Point, regulation
from boilerlog_analysis.rating.ecodesign.seasonal import Seasonal, seasonal, seasonal_emissions
from boilerlog_analysis.rating.ecodesign.settings import Settings
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared import reporting
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS
from boilerlog_analysis.rating.shared.emissions import PER_KWH, PER_VOLUME, POLLUTANTS, Emission, emission_chapters
from boilerlog_analysis.rating.shared.reporting import percent, temperature_plot
from boilerlog_analysis.result import Amount, Cell, Chapter, Figure, Figures, Finding, Paragraph, Phrase, Result, Table

_WATER = {"supply_temp": "Supply", "return_temp": "Return", "room_temp": "Room"}


def _refuse_unsuited(file: BoilerFile, settings: Settings) -> None:
    if file.boiler.medium != "water":
        raise file.refusal("[boiler] medium", "these regulations rate hot-water boilers", 'Use method = "direct".')
    solid = file.fuel.state == "solid"
    if solid and settings.feed is None:
        cause = "the part load and the limits of a solid-fuel boiler depend on it"
        raise file.refusal("[test] feed", cause, 'Add feed = "automatic" or "manual".')
    only_full = solid and (settings.feed == "manual" or settings.electrical_efficiency)
    if settings.part_load is None and not only_full:
        cause = "only a hand-fed or a cogeneration boiler on solid fuel may be rated at full load alone"
        raise file.refusal("[test] part_load", cause, "Add [test.part_load].")
    others = ("standby_loss", "pilot", "type_b1", "combination") if solid else ("feed", "electrical_efficiency")
    for key in (key for key in others if key in settings.model_fields_set):
        raise file.refusal(f"[test] {key}", f"{regulation(file)} has no use for it", "Leave it out.")
    if settings.part_load and settings.part_load.efficiency is None:
        full, part = ((each.log, each.start, each.end) for each in (settings.full_load, settings.part_load))
        if settings.full_load.efficiency is None and full == part:
            cause = "it has the same readings as full_load"
            raise file.refusal("[test] part_load", cause, "Give each load its own log, or its own start and end.")


def _point_figures(points: Mapping[str, Point]) -> list[Figure]:
    lines = []
    for key, point in points.items():
        u95, note = (point.budget.u95, "gross calorific value") if point.log else (None, "as typed")
        lines += [
            Figure(f"{NAMES[key]}: efficiency", point.efficiency, PERCENT, f"{key}_efficiency_pct", u95=u95, note=note),
            Figure(f"{NAMES[key]}: output", point.output, POWER, f"{key}_output_kw"),
            Figure(f"{NAMES[key]}: electricity", point.electricity, measures.ELECTRIC_POWER, f"{key}_electricity_kw"),
        ]
    return lines


def _headline(file: BoilerFile, year: Seasonal, emitted: Mapping[str, Emission], *, logged: bool) -> list[Figure]:
    active, *terms = year.lines
    note = f"withheld: give {', '.join(year.missing)}" if year.missing else "gross calorific value"
    lines = [
        Figure(
            "Seasonal efficiency, η_s",
            year.efficiency,
            PERCENT,
            "seasonal_efficiency_pct",
            u95=year.budget.u95 if logged else None,
            note=note,
            clause=active.clause,
            formula="η_son − Σ F",
            inputs={"η_son": active.amount, **{term.label.rpartition(" ")[2]: term.amount for term in terms}},
        )
    ]
    if file.fuel_is_solid:
        note = (
            "1.45 η_son − Σ F, for biomass"
            if file.fuel.kind == "wood"
            else "the seasonal efficiency, for a fossil fuel"
        )
        index = year.efficiency_index * 100
        lines.append(Figure("Energy efficiency index", index, measures.COUNT, "efficiency_index", note=note))
    measure, ending, note = (
        (PER_VOLUME, "mg_per_m3", "at 10 % O2") if file.fuel_is_solid else (PER_KWH, "mg_per_kwh", "of fuel")
    )
    return lines + [
        Figure(f"{POLLUTANTS[name]}, seasonal", value, measure, f"seasonal_{name}_{ending}", u95=u95, note=note)
        for name, (value, u95) in emitted.items()
    ]


def _limits_table(found: Sequence[Limit]) -> Table:
    rows: list[list[Cell]] = [
        [
            limit.label,
            Phrase("{}", Amount(limit.value, limit.measure)),
            Phrase("at least {}" if limit.at_least else "at most {}", Amount(limit.limit, limit.measure)),
            {True: "met", False: "NOT MET", None: "not measured"}[limit.met],
        ]
        for limit in found
    ]
    return Table(["Requirement", "Value", "Limit", "Result"], rows, "Limits")


def _settings_chapter(file: BoilerFile, settings: Settings) -> Chapter:
    terms = settings.terms
    used: dict[str, Cell] = {
        "part_load_weight": Phrase("{}", percent(terms.part_load_weight)),
        "controls": Phrase("{}", percent(terms.controls)),
        "standby_weight": f"{terms.standby_weight:g}",
        "standby_loss_factor": None if file.fuel_is_solid else f"{terms.standby_loss_factor:g}",
        "pilot_factor": None if file.fuel_is_solid else f"{terms.pilot_factor:g}",
        "emission_weight": Phrase("{}", percent(terms.emission_weight)),
        "temp_tolerance": Phrase(
            "±{}", Amount(load_points.temp_tolerance(file, settings), measures.TEMPERATURE_DIFFERENCE)
        ),
        "load_tolerance": Phrase("±{} of the load", percent(terms.load_tolerance)),
        "least_duration": Phrase("{}", Amount(load_points.least_duration(file, settings), measures.MINUTES)),
    }
    rows: list[list[Cell]] = [
        [key, value, "stated" if key in terms.model_fields_set else "default"] for key, value in used.items() if value
    ]
    words = (
        "These terms could not be checked against the text of the regulations or of Communication 2014/C 207/02, so "
        "they are settings under [test.terms]. "
    )
    words += "So are the water temperatures of a solid-fuel test, under each load. " if file.fuel_is_solid else ""
    words += "This report claims no conformance to the regulations, nor to EN 15502, EN 304 or EN 303-5."
    return Chapter("Terms that are settings", [Paragraph(words), Table(["Setting", "Value", "Value is"], rows)])


def _verdict(found: Sequence[Limit], year: Seasonal, label: str | None, package: str | None) -> str:
    sentences = []
    if label:
        nearby = {label_class(year.efficiency_index + sign * year.budget.u95) for sign in (-1, 1)} - {label}
        near = f", but class {' or '.join(sorted(nearby))} lies within the uncertainty" if nearby else ""
        sentences.append(f"The label's class is {label}{near}.")
    if package:
        sentences.append(f"With its temperature control the package is in class {package}.")
    if missed := [limit.label for limit in found if limit.met is False]:
        sentences.append(f"These limits are not met: {'; '.join(missed)}.")
    elif found:
        sentences.append(
            "Every limit is met." if all(limit.met for limit in found) else "Some limits were not measured."
        )
    return " ".join(sentences)


class SeasonalRating(Method[Settings]):
    settings_model = Settings
    has_period = False
    by_hand = ("fuel_weight", "fuel_total", "o2", "co2", "co", "nox")
    also_reads = (*FIRING_CHANNELS, "aux_power")

    def needs(self) -> Needs:
        typed = all(point.efficiency for point in self.settings.points.values())
        return [] if typed else load_points.logged_needs(self.file)

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        _refuse_unsuited(file, settings)
        points = {key: load_points.rate_point(file, settings, key, load) for key in settings.points}
        full, part = points["full_load"], points.get("part_load")
        logs = {NAMES[key]: point.log for key, point in points.items() if point.log}
        year, emitted = seasonal(file, settings, full, part), seasonal_emissions(file, settings, full, part)
        # The rated output is declared in whole kilowatts.
        rated = round(file.boiler.rated_output or full.output, -3) or full.output
        checks = load_points.point_checks(file, settings, "full_load", full, file.boiler.rated_output)
        if part:
            checks += load_points.point_checks(
                file, settings, "part_load", part, file.boiler.rated_output or full.output
            )

        # A test that broke a condition supports no verdict on the boiler.
        valid, found = reporting.passed(checks), limits.limits(file, settings, rated, year.efficiency, points, emitted)
        label, package = (
            label_class(index) if valid and rated <= LARGEST_LABELLED and math.isfinite(index) else None
            for index in (year.efficiency_index, year.in_package)
        )
        findings = [finding for log in logs.values() for finding in log.balance.findings]
        if not found:
            words = Phrase("{} covers boilers up to {}.", regulation(file), Amount(limits.largest_output(file), POWER))
            findings.append(Finding("outside-scope", words))
        found = found if valid else []
        lines = _point_figures(points)
        if file.fuel_is_solid:
            volume = limits.buffer_volume(rated, manual=settings.feed == "manual")
            lines.append(Figure("Hot water storage to go with it", volume, measures.LIQUID_VOLUME, "buffer_volume_l"))
        results = [limit.met for limit in found]
        return Result(
            title=f"Seasonal efficiency after Regulation (EU) {regulation(file)}",
            subject=file.name,
            verdict=_verdict(found, year, label, package),
            headline=_headline(file, year, emitted, logged=len(logs) == len(points)),
            summary=[_limits_table(found)],
            chapters=[
                Chapter("From the runs to the season", [Figures(lines), Figures(year.lines)]),
                *emission_chapters({NAMES[key]: each.emitted for key, each in points.items() if each.emitted}, None),
                _settings_chapter(file, settings),
                *(Chapter(name, [temperature_plot(log.readings, _WATER)], detail=True) for name, log in logs.items()),
                *(reporting.basis_chapters(file, year.budget, "the seasonal efficiency") if logs else []),
            ],
            findings=findings,
            checks=checks,
            start=min((log.readings.start for log in logs.values()), default=None),
            end=max((log.readings.end for log in logs.values()), default=None),
            timezone=file.timezone or next((log.readings.timezone for log in logs.values()), None),
            source=", ".join(dict.fromkeys(log.readings.source for log in logs.values())),
            extra={
                "regulation": regulation(file),
                "declared_efficiency_pct": declared(year.efficiency) if math.isfinite(year.efficiency) else None,
                "label_class": label,
                "package_class": package,
                "limits": [{"code": limit.code, "met": limit.met} for limit in found],
                "meets_limits": False if False in results else True if results and all(results) else None,
                "thermal_efficiency_pct": full.efficiency * 100,
                "thermal_efficiency_lhv_pct": full.efficiency * 100 * file.fuel.hhv / file.fuel.lhv,
                "thermal_efficiency_u95_pct": full.budget.u95 * 100 or None,
                "heat_input_kw": full.output / full.efficiency / 1e3,
                "heat_output_kw": full.output / 1e3,
                "uncertainty_budget": year.budget.to_json(),
            },
        )
