"""Sizes a figure around its axes' words. Matplotlib's layout engines do so by drawing all of it several times over.

Lengths are in points.
"""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

WIDE, NARROW = 576.0, 290.0
_PER_INCH = 72.0
_LINE = 11.0
_LEGEND_LINE = 13.5
_TICK = 7.0
"""A tick, and the space between it and its label."""
_SPACE = 4.0
_OVERHANG = 24.0
"""Of a label at the right end of the axis across."""
_NARROWEST_LABELS = 20.0
"""So that plots against the same time line up, one above the other."""


def _tick_labels(axis: Axis) -> list[str]:
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))


def _widest(labels: list[str]) -> float:
    font = FontProperties()
    lines = [line for label in labels for line in label.splitlines()]
    return max((text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines), default=0)


def _beside(axis: Axis) -> tuple[float, float]:
    """How far from the plot an upright axis's title begins, and the margin that the axis needs."""
    reach = _TICK + max(_NARROWEST_LABELS, _widest(_tick_labels(axis))) + _SPACE
    return reach, reach + (_LINE + _SPACE if axis.get_label_text() else 0)


def _below(axis: Axis) -> tuple[float, float]:
    """The same for the axis across. A time axis names its year or its day on the title's line."""
    reach = _TICK + _LINE * max((label.count("\n") + 1 for label in _tick_labels(axis)), default=1)
    titled = axis.get_label_text() or axis.get_major_formatter().get_offset()
    return reach + _SPACE / 2, reach + _SPACE + (_LINE if titled else 0)


def fit_margins(
    figure: Figure, axes: Axes, second: Axes | None, whole_width: float, height: float, legend_rows: int
) -> None:
    """`height` is that of the plot itself, and `second` has the axis on the right."""
    (to_left, left), (to_bottom, bottom) = _beside(axes.yaxis), _below(axes.xaxis)
    to_right, right = _beside(second.yaxis) if second else (0, _OVERHANG)
    bottom += legend_rows * _LEGEND_LINE + _SPACE if legend_rows else 0
    width, whole_height = whole_width - left - right, bottom + height + _LINE / 2
    figure.set_size_inches(whole_width / _PER_INCH, whole_height / _PER_INCH)
    axes.set_position((left / whole_width, bottom / whole_height, width / whole_width, height / whole_height))
    axes.xaxis.set_label_coords(0.5, -to_bottom / height)
    axes.yaxis.set_label_coords(-to_left / width, 0.5)
    if second:
        second.yaxis.set_label_coords(1 + to_right / width, 0.5)
