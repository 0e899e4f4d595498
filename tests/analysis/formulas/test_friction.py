import fluids
import numpy as np
import pytest

from boilerlog_analysis.formulas.friction import BORES, GPM, INCH, darcy_gradient


@pytest.mark.parametrize(("pipe", "roughness"), [("steel", 4.6e-5), ("copper", 1.5e-6)])
def test_the_drop_is_what_fluids_says_from_laminar_to_rough_flow(pipe, roughness):
    flows = np.geomspace(0.05, 500, 25) * GPM
    for size, bore in BORES[pipe].items():
        expected = [fluids.one_phase_dP(998.0 * flow, 998.0, 0.98e-3, bore * INCH, roughness) for flow in flows]
        assert darcy_gradient(pipe, size * INCH, flows) == pytest.approx(expected, rel=1e-6)


def test_still_water_has_no_drop_and_a_flow_that_cannot_be_has_none_known():
    drops = darcy_gradient("steel", INCH, np.array([0.0, -1e-3, np.nan]))
    assert drops[0] == 0 and np.isnan(drops[1:]).all()
