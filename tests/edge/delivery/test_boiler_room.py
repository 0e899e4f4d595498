import pytest

from boilerlog_node.layout import Channel, Layout
from support.delivering import at
from support.frames import make_frame

START = at("2026-02-02T00:00Z")
LAYOUT = Layout(
    60, [Channel("B1.lockout", "1", "1"), Channel("B2.lockout", "1", "1"), Channel("water_pressure", "Pa", "1000")]
)
PLANT = """
[alerts]
highest_pressure = "2.8 bar"
[boilers.B1]
[boilers.B2]
channels.lockout = {}
"""


def node(site, locked=0, kpa=150):
    def frames():
        first = (site.now - START) // 60 - 5
        return [make_frame(first, origin=START, layout=LAYOUT, values=[(0, locked, kpa)] * 5)]

    return frames


def test_a_lockout_is_told_at_once_with_its_boiler(site):
    site.start(START, PLANT)
    site.run(10, node=node(site))
    site.run(5, node=node(site, locked=1))
    assert [(each["code"], "B2" in each["text"]) for each in site.hook.taken] == [("lockout", True)]
    site.run(25, node=node(site))
    assert site.alerts() == [("lockout", "started"), ("lockout", "ended")]


@pytest.mark.parametrize(("kpa", "barely"), [(30, 55), (300, 275)])
def test_water_pressure_is_told_until_it_is_well_inside_its_limits(site, kpa, barely):
    site.start(START, PLANT)
    site.run(15, node=node(site, kpa=kpa))
    site.run(40, node=node(site, kpa=barely))
    assert site.alerts() == [("water-pressure", "started")]
    site.run(30, node=node(site))
    assert site.alerts()[1:] == [("water-pressure", "ended")]
