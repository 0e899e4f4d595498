"""A Grafana dashboard for any boiler in InfluxDB. Its queries are InfluxQL, which every version of InfluxDB takes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from boilerlog_edge.influx.lines import MEASUREMENT as SAMPLES
from boilerlog_edge.publishing.hourly import MEASUREMENT as HOURS

_SOURCE = {"type": "influxdb", "uid": "${source}"}
# Grafana escapes a variable for a regular expression, and has no such format for an InfluxQL string.
_SITE = '"site" =~ /^${site:regex}$/'
_WHERE = f'WHERE {_SITE} AND "boiler" =~ /^${{boiler:regex}}$/ AND $timeFilter'
_EFFICIENCY = '100 * sum("heat_output_kwh") / sum("fuel_input_kwh") AS "pct"'
_COLUMNS = 24


class _Panel(NamedTuple):
    title: str
    unit: str
    measurement: str
    series: Mapping[str, str]
    """By label: a field to plot, or what a single figure selects."""
    style: str = "line"  # Or "bars", "points" or "stat".
    width: int = 12
    note: str = ""


def _fields(**labels: str) -> dict[str, str]:
    return {label: field for field, label in labels.items()}


_PANELS = (
    _Panel(
        "Thermal efficiency (HHV)",
        "percent",
        HOURS,
        {"Efficiency": _EFFICIENCY},
        "stat",
        5,
        "Heat over fuel while both are known. `boilerlog report` gives its uncertainty.",
    ),
    _Panel("Fuel (HHV)", "kwatth", HOURS, {"Fuel": 'sum("fuel_burned_kwh")'}, "stat", 5),
    _Panel("Heat", "kwatth", HOURS, {"Heat": 'sum("heat_delivered_kwh")'}, "stat", 5),
    _Panel("Burner starts", "none", HOURS, {"Starts": 'sum("burner_starts")'}, "stat", 5),
    _Panel("Hours covered", "suffix: h", HOURS, {"Covered": 'sum("coverage_pct") / 100'}, "stat", 4),
    _Panel(
        "Efficiency by the hour (HHV)",
        "percent",
        HOURS,
        _fields(thermal_efficiency_pct="Thermal", combustion_efficiency_pct="Combustion"),
        "points",
        note="Single hours scatter, since a boiler stores heat. An hour that the instruments cannot support is blank.",
    ),
    _Panel("Fuel and heat", "kwatt", HOURS, _fields(fuel_burned_kwh="Fuel", heat_delivered_kwh="Heat"), "bars"),
    _Panel(
        "Water temperatures",
        "celsius",
        SAMPLES,
        _fields(supply_temp="Supply", return_temp="Return"),
        note="As logged, before calibration and screening.",
    ),
    _Panel("Flue and air", "celsius", SAMPLES, _fields(flue_temp="Flue", air_temp="Air", outdoor_temp="Outdoor")),
    _Panel("Burner on", "percentunit", SAMPLES, _fields(burner_on="Share of the time"), "bars", 8),
    _Panel("Starts per hour", "none", HOURS, _fields(burner_starts="Starts"), "bars", 8),
    _Panel("Flue O2", "percentunit", SAMPLES, _fields(o2="O2"), width=8),
)


def dashboard() -> dict[str, Any]:
    panels, x, y = [], 0, 0
    for number, panel in enumerate(_PANELS, 1):
        height = 4 if panel.style == "stat" else 8
        panels.append(_panel(panel) | {"id": number, "gridPos": {"x": x, "y": y, "w": panel.width, "h": height}})
        x, y = (x + panel.width, y) if x + panel.width < _COLUMNS else (0, y + height)
    variables = [
        {"name": "source", "label": "InfluxDB", "type": "datasource", "query": "influxdb"},
        _tag_variable("site", ""),
        _tag_variable("boiler", f"{_SITE} AND "),
    ]
    return {
        "uid": "boilerlog",
        "title": "boilerlog",
        "tags": ["boilerlog"],
        "schemaVersion": 39,
        "editable": True,
        "graphTooltip": 1,
        "refresh": "5m",
        "time": {"from": "now-2d", "to": "now"},  # InfluxDB 3 Core refuses over three days of samples.
        "templating": {"list": variables},
        "panels": panels,
    }


def _tag_variable(tag: str, condition: str) -> dict[str, Any]:
    # Unless it is given a period, InfluxDB 3 looks back only one day. "refresh": 2 asks again when the period changes.
    query = f'SHOW TAG VALUES FROM "{SAMPLES}" WITH KEY = "{tag}" WHERE {condition}$timeFilter'
    return {"name": tag, "label": tag.title(), "type": "query", "datasource": _SOURCE, "query": query, "refresh": 2}


def _query(panel: _Panel, selection: str) -> str:
    source = f'FROM "{panel.measurement}" {_WHERE}'
    if selection == _EFFICIENCY:  # Stored heat can lift that of a few hours above what is possible.
        return f'SELECT "pct" FROM (SELECT {selection} {source}) WHERE "pct" > 1 AND "pct" <= 100'
    if panel.style == "stat":
        return f"SELECT {selection} {source}"
    if panel.measurement == HOURS:
        # An hour's figure is the sum of its points, and an efficiency that was taken back sums to 0.
        hourly = f'SELECT sum("{selection}") AS "{selection}" {source} GROUP BY time(1h) fill(none)'
        source = f"FROM ({hourly}) WHERE $timeFilter" + f' AND "{selection}" > 1' * selection.endswith("_pct")
    return f'SELECT mean("{selection}") {source} GROUP BY time($__interval) fill(null)'


def _panel(panel: _Panel) -> dict[str, Any]:
    is_stat = panel.style == "stat"
    targets = [
        {
            "refId": chr(ord("A") + number),
            "datasource": _SOURCE,
            "rawQuery": True,
            "resultFormat": "time_series",
            "alias": label,
            "query": _query(panel, selection),
        }
        for number, (label, selection) in enumerate(panel.series.items())
    ]
    drawing = {"drawStyle": panel.style, "fillOpacity": 50 * (panel.style == "bars")}
    look = {"color": {"mode": "fixed", "fixedColor": "text"}} if is_stat else {"custom": drawing}
    return {
        "type": "stat" if is_stat else "timeseries",
        "title": panel.title,
        "description": panel.note,
        "datasource": _SOURCE,
        "interval": "1h" if panel.measurement == HOURS else "1m",
        "fieldConfig": {"defaults": {"unit": panel.unit, **look}, "overrides": []},
        "options": {"reduceOptions": {"calcs": ["lastNotNull"]}, "graphMode": "none"} if is_stat else {},
        "targets": targets,
    }
