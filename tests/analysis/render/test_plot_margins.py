"""Matplotlib's own measure of what it drew judges the margins."""

from itertools import combinations

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from boilerlog_analysis.base.measures import POWER, TEMPERATURE
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.render import plots
from boilerlog_analysis.result import Axis, Plot, Series

NAMES = ["WWW Memorial Hospital, west wing, boiler house number two", "b", "Town hall"]
HOURS = [1.7e9, 1.7e9 + 7200]
BARS = [Series("", [0, 1, 2], [1e3, 2e3, 1e9], "bars")]
PLOTS = [
    Plot("long names down", Axis(categories=NAMES), Axis("Fuel", POWER), BARS, horizontal=True),
    Plot("long names across", Axis("Boiler", categories=NAMES * 3), Axis("Fuel", POWER), BARS),
    Plot("wide last label", Axis("In", POWER, limits=(0, 1e9)), Axis(), [Series("", [0, 1e9], [0, 1])]),
    Plot(
        "long legend and two axes",
        Axis(time=True),
        Axis("Water", TEMPERATURE),
        [Series(f"{NAMES[0]} {n}", HOURS, [300, 300 - 1e9 * (n == 0)], second_axis=n == 0) for n in range(8)],
        second_y=Axis("Heat", POWER),
    ),
]


@pytest.mark.parametrize("plot", PLOTS, ids=lambda plot: plot.title)
def test_no_words_are_cut_off_or_lie_on_others(plot):
    with matplotlib.rc_context(plots._STYLE):
        figure = plots._figure(plot, Formatter("si", "UTC"))
        figure.set_dpi(288)
        FigureCanvasAgg(figure).draw()
        axes = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if axis.get_visible()]
        assert all(figure.bbox.padded(1).contains(*at) for at in figure.get_tightbbox().corners() * figure.dpi)
        for axis in axes:
            words = [*axis.get_ticklabels()[1:-1], axis.label, *figure.legends]
            boxes = [part.get_window_extent() for part in words]
            assert not any(one.overlaps(other) for one, other in combinations(boxes, 2) if one.width and other.width)
