import pytest

from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import complete_fuel


def wood(**keys):
    return complete_fuel(FuelSettings.model_validate({"kind": "wood", "hhv": "20 MJ/kg", **keys}))


@pytest.mark.parametrize("moisture", ["10 %", "30 %"])
def test_a_dry_heating_value_without_the_moisture_admits_what_usual_firewood_may_hold(moisture):
    guessed, true = wood(basis="dry"), wood(basis="dry", moisture=moisture)
    assert guessed.hhv == pytest.approx(true.hhv, rel=guessed.hhv_accuracy)
    assert true.hhv_accuracy == guessed.dry_hhv_accuracy == 0.005


def test_a_heating_value_as_fired_or_a_stated_accuracy_needs_no_moisture():
    assert wood().hhv_accuracy == 0.005
    assert wood(basis="dry", accuracy="3 %").hhv_accuracy == pytest.approx(0.03)
