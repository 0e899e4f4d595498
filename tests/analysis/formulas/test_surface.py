import ht
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.formulas.surface import surface_loss


def test_a_surface_loses_what_the_textbook_says():
    """Incropera, Fundamentals of Heat and Mass Transfer, example 9.2: a fire screen, 1060 W and 2355 W by radiation."""
    screen = {"area": 0.71 * 1.02, "surface_temp": 505.15, "room_temp": 296.15, "height": 0.71}
    assert surface_loss(**screen, emissivity=1e-9) == pytest.approx(1060, rel=0.03)
    assert surface_loss(**screen, emissivity=1.0) == pytest.approx(1060 + 2355, rel=0.01)
    assert (
        surface_loss(area=1, surface_temp=330, room_temp=293, facing="down")
        < surface_loss(area=1, surface_temp=330, room_temp=293)
        < surface_loss(area=1, surface_temp=330, room_temp=293, facing="up")
    )


def test_a_surface_loses_what_ht_and_coolprop_say():
    air = {name: PropsSI(name, "T", 315.0, "P", 101325, "Air") for name in ("D", "V", "L", "Prandtl")}
    grashof = 9.81 * 40 / 315 * 3**3 * (air["D"] / air["V"]) ** 2
    convection = ht.Nu_vertical_plate_Churchill(air["Prandtl"], grashof) * air["L"] / 3 * 40
    expected = 10 * (convection + ht.q_rad(0.8, 335.0, 295.0))
    assert surface_loss(area=10.0, surface_temp=335.0, room_temp=295.0, height=3.0, emissivity=0.8) == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize("facing", ["up", "down"])
@pytest.mark.parametrize("surface_temp", [275.0, 335.0])
@pytest.mark.parametrize("area", [0.04, 4.0, 400.0])
def test_a_level_surface_loses_what_ht_and_coolprop_say(facing, surface_temp, area):
    film, excess, length = (surface_temp + 295) / 2, surface_temp - 295, area**0.5 / 4
    air = {name: PropsSI(name, "T", film, "P", 101325, "Air") for name in ("D", "V", "L", "Prandtl")}
    grashof = 9.81 * abs(excess) / film * length**3 * (air["D"] / air["V"]) ** 2
    nusselt = ht.Nu_horizontal_plate_McAdams(air["Prandtl"], grashof, buoyancy=(facing == "up") == (excess > 0))
    loss = surface_loss(area=area, surface_temp=surface_temp, room_temp=295.0, facing=facing, emissivity=0.0)
    assert loss == pytest.approx(area * nusselt * air["L"] / length * excess, rel=0.01)
