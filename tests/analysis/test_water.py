import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.properties import water

TEMPS = np.array([278.3, 313.15, 353.37, 388.0])


def coolprop(name, fluid, temps=TEMPS, pressure=2e5):
    return np.array([PropsSI(name, "T", temp, "P", pressure, fluid) for temp in temps])


def test_liquid_water_agrees_with_iapws_95():
    assert water.liquid_density(TEMPS) == pytest.approx(coolprop("D", "Water"), rel=5e-5)
    assert np.diff(water.liquid_enthalpy(TEMPS)) == pytest.approx(np.diff(coolprop("H", "Water")), rel=1e-3)


def test_water_above_its_boiling_point_at_two_bar_is_still_liquid():
    assert water.liquid_density(433.15) == pytest.approx(PropsSI("D", "T", 433.15, "Q", 0, "Water"), rel=1e-4)


@pytest.mark.parametrize(("kind", "fluid"), [("ethylene", "INCOMP::MEG[0.3]"), ("propylene", "INCOMP::MPG[0.3]")])
def test_glycol_agrees_with_coolprop(kind, fluid):
    glycol, temps = water.Glycol(kind, 0.3), TEMPS[:3]
    assert water.liquid_density(temps, glycol) == pytest.approx(coolprop("D", fluid, temps), rel=1e-3)
    assert np.diff(water.liquid_enthalpy(temps, glycol)) == pytest.approx(
        np.diff(coolprop("H", fluid, temps)), rel=2e-3
    )


def test_steam_agrees_with_the_if97_verification_table():
    assert water.enthalpy(3500.0, 700.0) == pytest.approx(3335683.75, rel=1e-8)
    assert water.saturation_temp(np.array([1e5, 1e7])) == pytest.approx([372.755919, 584.149488], rel=1e-8)


def test_outside_the_range_there_is_no_number():
    assert np.isnan(water.liquid_enthalpy(np.array([200.0, 1000.0, np.nan]))).all()
    assert np.isnan(water.saturation_temp(np.array([-1.0, 1e9, np.nan]))).all()
