"""A plot as SVG."""

import io
import math
import textwrap
import threading
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.formatting import Formatter, printable
from boilerlog_analysis.render.plot_margins import NARROW, WIDE, fit_margins
from boilerlog_analysis.result import Axis, Plot, Series

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555", "#B8A900")
_INK = "#333333"
_SHADES = ("#777777", "#009E73", "#E69F00", "#CC79A7", "#D55E00", "#56B4E9")
_MOST_POINTS = 1500
_CROWDED_POINTS, _CROWDED_LINE = 60, 300
"""With more points than these, dots are drawn smaller and a line thinner."""
_BARS_FILL = 0.8
_MOST_CATEGORIES_ACROSS = 12
_LETTERS_ACROSS, _LETTERS_BESIDE, _LETTERS_OF_LEGEND, _LETTERS_OF_KEY = 100, 34, 105, 7
"""The room for words: below the plot, at its side, and in a row of the legend, where each key takes some."""
_HEIGHT, _ROW_HEIGHT, _LEAST_HEIGHT = 178.0, 24.0, 72.0
"""Points: of a plot, of a category down its side, and of a plot with few of those."""
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "boilerlog",
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8.5,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.edgecolor": "#aaaaaa",
    "axes.labelcolor": _INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # Or each axis is measured once more, to place a title that is not there.
    "grid.color": "#e6e6e6",
    "xtick.color": "#aaaaaa",
    "ytick.color": "#aaaaaa",
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "legend.frameon": False,
}
# Matplotlib's settings are global, and the collector draws from several threads.
_DRAWING = threading.Lock()


def _placed(values: object, axis: Axis, show: Formatter) -> Array:
    numbers = np.asarray(values, dtype=np.float64)
    if axis.time:
        return numbers / DAY  # Matplotlib counts days since 1970.
    return numbers if axis.categories else show.shown_array(numbers, axis.measure)


def _thinned_line(x: Array, y: Array) -> tuple[Array, Array]:
    """Keeps each stretch's lowest and highest point, so that no peak is lost, and a break where it has no reading."""
    size = math.ceil(2 * len(x) / _MOST_POINTS)
    if size <= 2:
        return x, y
    stretches = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    lowest = np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    kept = np.unique(np.arange(len(stretches)) * size + np.array([lowest, highest]))
    return x[kept], y[kept]


class _Bars:
    """Where each bar series stands: plain ones side by side, and the stacked ones together in one more place."""

    def __init__(self, plot: Plot, show: Formatter) -> None:
        bars = [series for series in plot.series if series.style in ("bars", "stacked")]
        positions = np.unique(np.concatenate([[], *(_placed(series.x, plot.x, show) for series in bars)]))
        pitch = float(np.diff(positions).min()) if len(positions) > 1 else 1.0
        self._plain = sum(series.style == "bars" for series in bars)
        self._places = self._plain + any(series.style == "stacked" for series in bars)
        self._next_plain = 0
        self._piled: dict[tuple[float, bool], float] = {}
        self.width = _BARS_FILL * pitch / max(1, self._places)

    def place(self, series: Series, x: Array, y: Array) -> tuple[Array, Array]:
        """Each bar's middle and foot."""
        feet = np.zeros(len(x))
        if series.style == "bars":
            place, self._next_plain = self._next_plain, self._next_plain + 1
        else:
            place = self._plain
            for at, (position, height) in enumerate(zip(x, np.nan_to_num(y), strict=True)):
                feet[at] = self._piled.get((position, height < 0), 0.0)
                self._piled[position, height < 0] = feet[at] + height
        return x + (place - (self._places - 1) / 2) * self.width, feet


def _draw_series(axes: Axes, plot: Plot, series: Series, colour: str, bars: _Bars, show: Formatter) -> Any:
    y_axis = plot.second_y if series.second_axis and plot.second_y else plot.y
    x, y = _placed(series.x, plot.x, show), _placed(series.y, y_axis, show)
    if series.style in ("bars", "stacked"):
        middles, feet = bars.place(series, x, y)
        if plot.horizontal:
            return axes.barh(middles, y, bars.width, left=feet, color=colour, linewidth=0)
        # One collection of rectangles draws far faster than a patch per bar.
        corners = np.repeat(middles, 3) + np.tile([-bars.width / 2, bars.width / 2, np.nan], len(x))
        area = axes.fill_between(corners, np.repeat(feet, 3), np.repeat(feet + y, 3), color=colour, linewidth=0)
        area.sticky_edges.y.append(0)
        return area
    if series.style == "band":
        return axes.fill_between(x, y, _placed(series.upper, y_axis, show), color=colour, alpha=0.18, linewidth=0)
    if series.style == "points":
        return _draw_points(axes, x, y, colour)
    return _draw_line(axes, *_thinned_line(x, y), colour, "--" if series.style == "dashed" else "-")


def _draw_points(axes: Axes, x: Array, y: Array, colour: str) -> Any:
    step = math.ceil(len(x) / _MOST_POINTS) or 1
    size, alpha = (3, 0.45) if len(x) > _CROWDED_POINTS else (5.5, 1.0)
    return axes.plot(x[::step], y[::step], "o", color=colour, markersize=size, alpha=alpha, markeredgewidth=0)[0]


def _draw_line(axes: Axes, x: Array, y: Array, colour: str, dashes: str) -> Any:
    """A reading between two gaps makes no line, so it gets a dot."""
    known = np.pad(np.isfinite(y), 1)
    alone = np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
    marks: dict[str, Any] = {"marker": "o", "markersize": 2.5, "markevery": alone} if alone else {}
    return axes.plot(x, y, dashes, color=colour, linewidth=1.5 if len(x) < _CROWDED_LINE else 0.9, **marks)[0]


def _wrapped(name: str, room: int, most_lines: int) -> str:
    """A name that is too long loses its middle, since like names often differ only at the end.

    >>> _wrapped("North campus, old science building, boiler 12", 14, 2).splitlines()
    ['North campus,', '…ng, boiler 12']
    """
    name = printable(name)
    lines = textwrap.wrap(name[:80], room)
    return "\n".join(lines if len(lines) <= most_lines else [*lines[: most_lines - 1], f"…{name[1 - room :]}"])


def _label_axis(axes: Axes, axis: Axis, show: Formatter, *, across: bool, narrow: bool = False) -> None:
    drawn = axes.xaxis if across else axes.yaxis
    unit = "" if axis.time or axis.categories else show.unit(axis.measure)
    drawn.set_label_text(printable(f"{axis.label} ({unit})" if unit and axis.label else axis.label or unit))
    if axis.time:
        most = 6 if narrow else 9
        locator = dates.AutoDateLocator(tz=show.zone, minticks=most // 3, maxticks=most)  # type: ignore[no-untyped-call]
        drawn.set_major_locator(locator)
        drawn.set_major_formatter(dates.ConciseDateFormatter(locator, tz=show.zone))  # type: ignore[no-untyped-call]
    elif axis.categories:
        step = math.ceil(len(axis.categories) / _MOST_CATEGORIES_ACROSS) if across else 1
        places = range(0, len(axis.categories), step)
        room, most_lines = (_LETTERS_ACROSS // len(places), 10) if across else (_LETTERS_BESIDE, 2)
        room = max(2, room // 2) if narrow else room
        drawn.set_ticks(list(places), [_wrapped(axis.categories[at], room, most_lines) for at in places])
        drawn.set_tick_params(length=0)
        drawn.set_inverted(not across)
    else:
        drawn.set_major_locator(ticker.MaxNLocator(8 if across and not narrow else 6, steps=[1, 2, 2.5, 5, 10]))
        drawn.set_major_formatter(ticker.StrMethodFormatter("{x:z,.10g}"))
    if axis.limits != (None, None):
        low, high = (None if limit is None else float(_placed(limit, axis, show)) for limit in axis.limits)
        (axes.set_xlim if across else axes.set_ylim)(low, high)


def _draw_spans(axes: Axes, plot: Plot, show: Formatter) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    shades: dict[str, str] = {}
    for span in plot.spans:
        label = show(span.label)
        shade = shades.setdefault(label, _SHADES[len(shades) % len(_SHADES)])
        start, end = _placed([span.start, span.end], plot.x, show)
        if start == end:
            keys[label] = axes.axvline(start, color=shade, linestyle=":", linewidth=1.4)
        else:
            keys[label] = axes.axvspan(start, end, color=shade, alpha=0.14, linewidth=0, zorder=0)
    return keys


def _figure(plot: Plot, show: Formatter) -> Figure:
    figure = Figure(dpi=72)
    axes = figure.add_axes((0, 0, 1, 1))
    second = axes.twinx() if plot.second_y else axes
    bars = _Bars(plot, show)
    keys = {}
    for at, series in enumerate(plot.series):
        on = second if series.second_axis else axes
        label = show(series.label) + (" (right axis)" if on is not axes else "")
        keys[label] = _draw_series(on, plot, series, _COLOURS[at % len(_COLOURS)], bars, show)
    keys |= _draw_spans(axes, plot, show)
    _label_axis(axes, plot.x, show, across=not plot.horizontal, narrow=plot.narrow)
    _label_axis(axes, plot.y, show, across=plot.horizontal, narrow=plot.narrow)
    axes.grid(axis="x" if plot.horizontal else "y")
    if plot.second_y:
        second.spines["right"].set_visible(True)
        _label_axis(second, plot.second_y, show, across=False)
    keys.pop("", None)
    legend_rows, width = 0, NARROW if plot.narrow else WIDE
    if len(keys) > 1:
        room = int(_LETTERS_OF_LEGEND * width / WIDE)
        labels = [_wrapped(label, room - _LETTERS_OF_KEY, 1) for label in keys]
        columns = max(1, min(len(keys), room // (max(map(len, labels)) + _LETTERS_OF_KEY)))
        legend_rows = math.ceil(len(keys) / columns)
        figure.legend(list(keys.values()), labels, loc="lower center", ncols=columns, borderaxespad=0)
    height = max(_LEAST_HEIGHT, _ROW_HEIGHT * len(plot.x.categories)) if plot.horizontal else _HEIGHT
    fit_margins(figure, axes, second if plot.second_y else None, width, height, legend_rows)
    return figure


def draw_svg(plot: Plot, show: Formatter) -> str:
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Text stays text in the SVG, so a glyph that the measuring font lacks is still shown by the reader's.
        warnings.simplefilter("ignore", UserWarning)
        svg = io.StringIO()
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(_figure(plot, show)).print_svg(svg, metadata=blank)  # type: ignore[no-untyped-call]
    return "<svg" + svg.getvalue().partition("<svg")[2]
