"""The heat source friction loss test, §7.5 and §9.6 of the supplement: its keys, conditions and form IWH-FL-1."""

import datetime
import re
from math import hypot, isnan, sqrt
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.sections import Length, Pressure, Section, SettingError, Share, Temperature, VolumeFlow
from boilerlog_analysis.base.units import parse_quantity, to_si
from boilerlog_analysis.formulas import friction
from boilerlog_analysis.formulas.friction import GPM, INCH
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.result import Amount, Block, Chapter, Check, Figure, Figures, Finding, Table

FLOW = Measure("L/min", "gpm", 2)
HEAD = Measure("kPa", "ftH2O", 2)
_GRADIENT = Measure("kPa/m", "ftH2O/ft", 3)
_SIZE = Measure("mm", "in")
_LENGTH = Measure("m", "ft", 2)
_GAUGE_ERROR = 0.02
"""The most that §4.3.1 allows, and so the accuracy of a gauge that states none."""
_FLOW_ERROR = 0.01
_FRACTION = re.compile(r"\s*(?:(\d)[- ])?(\d)/([248])\s*(?:in\.?|inch|\")\s*")
_METRIC_SIZES = {15: 0.5, 18: 0.625, 20: 0.75, 22: 0.75, 25: 1, 28: 1, 32: 1.25, 35: 1.25, 40: 1.5, 42: 1.5, 50: 2}
_METRIC_SIZES |= {54: 2, 65: 2.5, 80: 3, 100: 4}
"""Inches, by the nominal size in mm of pipe or the outside diameter of tube."""


def _nominal_size(text: object) -> float:
    """Reads "0.75 in", "1-1/4 in" or "20 mm"."""
    if fraction := _FRACTION.fullmatch(str(text)):
        return (int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])) * INCH
    size = parse_quantity(text, ["m"]).value
    millimetres = round(size * 1e3)
    return _METRIC_SIZES[millimetres] * INCH if "mm" in str(text) and millimetres in _METRIC_SIZES else size


class Form(Section):
    """What the forms ask for in words."""

    manufacturer: str = ""
    model: str = ""
    nominal_size: str = ""
    potable_water_in: Literal["tank", "coil"] | None = None
    kind: Literal["storage", "instantaneous"] | None = None
    description: str = ""
    heat_source_maker: str = ""
    heat_source_model: str = ""
    number: str | int = ""
    date: datetime.date | str = ""
    laboratory: str = ""
    tester: str = ""


class FrictionTest(Section):
    pipe: Literal["steel", "copper"]
    pipe_size: Annotated[float, BeforeValidator(_nominal_size)]
    inlet_length: Length
    outlet_length: Length
    nominal_flow: Annotated[VolumeFlow, Field(gt=0)]
    measured_flow: Annotated[VolumeFlow, Field(gt=0)]
    inlet_pressure: Pressure
    outlet_pressure: Pressure
    inlet_static: Pressure | None = None
    outlet_static: Pressure | None = None
    water_temp: Temperature | None = None
    gauge_accuracy: Share | None = None
    gauge_graduation: Annotated[Pressure, Field(gt=0)] | None = None
    straight_before_inlet_gauge: Length | None = None
    straight_after_outlet_gauge: Length | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes = friction.BORES[self.pipe]
        if round(self.pipe_size / INCH, 3) not in sizes:
            remedy = f"Choose from {', '.join(f'{size:g}' for size in sizes)} in."
            raise SettingError(f"this is not a nominal size of {self.pipe} pipe", remedy, "pipe_size")
        if (self.inlet_static is None) != (self.outlet_static is None):
            missing = "inlet_static" if self.inlet_static is None else "outlet_static"
            raise SettingError(
                "two gauges need both readings at rest", "Add it, or with one gauge give neither.", missing
            )
        return self

    @property
    def two_gauges(self) -> bool:
        return self.inlet_static is not None

    @property
    def changes(self) -> tuple[float, float]:
        """By how much the inlet and the outlet pressure differ from those at rest."""
        return self.inlet_pressure - (self.inlet_static or 0.0), self.outlet_pressure - (self.outlet_static or 0.0)


class Friction(NamedTuple):
    loss: Figure
    piping: list[Figure]
    measured_flow: float
    form: Chapter
    checks: list[Check]
    findings: list[Finding]


def _checks(test: FrictionTest) -> list[Check]:
    def given(clause: str, what: str, key: str, measure: Measure, low: float | None, high: float | None) -> Check:
        condition = Condition(clause, key.replace("_", "-"), what)
        return condition.within(getattr(test, key), measure, low=low, high=high, remedy=f"Add {key}.")

    short, straight, tolerance = 6 * INCH, 25 * test.pipe_size, 0.25 * GPM
    flows = test.nominal_flow - tolerance, test.nominal_flow + tolerance
    temps = to_si(58.0, "degF"), to_si(80.0, "degF")
    return [
        given("4.3.1", "The gauges' error", "gauge_accuracy", measures.PERCENT, None, _GAUGE_ERROR),
        given("4.3.1", "The gauges' graduation", "gauge_graduation", HEAD, None, to_si(0.5, "ftH2O")),
        given(
            "6.1.2.2", "Straight pipe before the inlet gauge", "straight_before_inlet_gauge", _LENGTH, straight, None
        ),
        given("6.1.2.2", "Pipe from the inlet gauge to the heater", "inlet_length", _LENGTH, short, None),
        given("6.1.2.2", "Pipe from the heater to the outlet gauge", "outlet_length", _LENGTH, straight, None),
        given("6.1.2.2", "Straight pipe after the outlet gauge", "straight_after_outlet_gauge", _LENGTH, short, None),
        given("6.2.1.2", "Water temperature", "water_temp", measures.TEMPERATURE, *temps),
        given("7.5.1", "Measured flow, within 0.25 gpm of the nominal", "measured_flow", FLOW, *flows),
    ]


def _uncertainty(test: FrictionTest) -> float:
    inlet, outlet = test.changes
    # Each of two gauges errs by a share of what it moves by, and a single gauge by a share of the difference.
    gauges = (hypot(inlet, outlet) if test.two_gauges else inlet - outlet) * (test.gauge_accuracy or _GAUGE_ERROR)
    # Each reading is good to a quarter of a graduation.
    readings = (test.gauge_graduation or 0.0) / 4 * sqrt(4 if test.two_gauges else 2)
    # The drop goes with the square of the flow.
    flow = 2 * _FLOW_ERROR * (inlet - outlet)
    return hypot(gauges, readings, flow) * (test.nominal_flow / test.measured_flow) ** 2


def _readings(test: FrictionTest) -> dict[str, tuple[str, Amount]]:
    return {
        "W_h": ("Nominal flow", Amount(test.nominal_flow, FLOW)),
        "W_hf": ("Measured flow", Amount(test.measured_flow, FLOW)),
        "P_iht": ("Inlet pressure, flowing", Amount(test.inlet_pressure, HEAD)),
        "P_oht": ("Outlet pressure, flowing", Amount(test.outlet_pressure, HEAD)),
        "P_ihs": ("Inlet pressure, at rest (two gauges only)", Amount(test.inlet_static, HEAD)),
        "P_ohs": ("Outlet pressure, at rest (two gauges only)", Amount(test.outlet_static, HEAD)),
        "L_in": ("Pipe from the inlet gauge to the heater", Amount(test.inlet_length, _LENGTH)),
        "L_out": ("Pipe from the heater to the outlet gauge", Amount(test.outlet_length, _LENGTH)),
    }


def _form(test: FrictionTest, form: Form, name: str, worked: list[Figure]) -> Chapter:
    heading = [[form.manufacturer, form.model or name, str(form.date), form.tester]]
    readings = [(label, symbol, amount) for symbol, (label, amount) in _readings(test).items()]
    blocks: list[Block] = [
        Table(["Manufacturer", "Model", "Date", "Completed by"], heading),
        Table(["Reading", "Symbol", "Value"], readings, "Readings"),
        Figures(worked, "Calculation"),
    ]
    return Chapter("Form IWH-FL-1: heat source friction loss test log", blocks, detail=True, new_page=True)


def friction_test(test: FrictionTest, form: Form, name: str) -> Friction:
    gradient = float(friction.pipe_gradient(pipe=test.pipe, size=test.pipe_size, flow=test.nominal_flow))
    table = "table 4a" if test.pipe == "steel" else "table 4b"
    findings, source = [], table
    if isnan(friction.table_gradient(test.pipe, test.pipe_size, test.nominal_flow)):
        source = "Darcy-Weisbach"
        text = f"The standard's {table} has no value for this size and flow, so the pipes' drop is by Darcy-Weisbach."
        findings.append(Finding("darcy-weisbach", text, severity="note"))
    piping = (test.inlet_length + test.outlet_length) * gradient  # §9.6.2
    inlet, outlet = test.changes
    flows = {"nominal_flow": test.nominal_flow, "measured_flow": test.measured_flow}
    loss = float(friction.friction_loss(inlet_pressure=inlet, outlet_pressure=outlet, piping_drop=piping, **flows))
    if loss == 0:
        text = "The pipes alone account for all of the measured drop, so the friction loss is set to zero (§9.6.3)."
        swapped = " The outlet reads higher than the inlet: check that they are not swapped." if outlet > inlet else ""
        findings.append(Finding("zero-friction-loss", text + swapped))

    given = {symbol: amount for symbol, (_, amount) in _readings(test).items() if amount.value is not None}
    lengths = {symbol: given.pop(symbol) for symbol in ("L_in", "L_out")}
    drop = "(P_iht − P_oht)" if not test.two_gauges else "[(P_iht − P_ihs) − (P_oht − P_ohs)]"
    pipes = [
        Figure(
            "Pipe's drop per length, P_d",
            gradient,
            _GRADIENT,
            note=f"{test.pipe}, by {source}",
            clause="§9.6.1",
            formula=f"{source} at size d and flow W_h",
            inputs={"d": Amount(test.pipe_size, _SIZE), "W_h": given["W_h"]},
        ),
        Figure(
            "External piping's drop, dP_eh",
            piping,
            HEAD,
            "piping_drop_kpa",
            clause="§9.6.2",
            formula="dP_eh = (L_in + L_out) × P_d",
            inputs=lengths | {"P_d": Amount(gradient, _GRADIENT)},
        ),
    ]
    result = Figure(
        "Friction loss, dP_h",
        loss,
        HEAD,
        "friction_loss_kpa",
        u95=_uncertainty(test),
        note="at the nominal flow, by " + ("two gauges" if test.two_gauges else "one gauge"),
        clause="§9.6.3",
        formula=f"dP_h = {drop} × (W_h / W_hf)² − dP_eh",
        inputs=given | {"dP_eh": Amount(piping, HEAD)},
    )
    return Friction(
        result, pipes, test.measured_flow, _form(test, form, name, [*pipes, result]), _checks(test), findings
    )
