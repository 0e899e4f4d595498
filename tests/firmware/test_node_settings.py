import pytest

from boilerlog_hil.launcher import node_settings
from boilerlog_node.settings import SettingsError
from boilerlog_node.settings_reader import load_settings, read_settings

GOOD = node_settings("site", "boiler", "10.0.0.2", 1883)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 2"),
        ({"site": None}, "site"),
        ({"boiler": "b" * 65}, "boiler .* 64"),
        ({"board": "pico_3"}, "board"),
        ({"wifi": [{}] * 6}, "wifi"),
        ({"interval": 0.5}, "interval .* 3600"),
        ({"interval": True}, "interval .* 3600"),
        ({"send_every": 61}, "send_every .* 60"),
        ({"interval": 1, "loss_window": 121}, "loss_window .* 120"),
        ({"intervall": 5}, "intervall"),
        ({"broker": {"host": "h", "pasword": "secret"}}, "broker.pasword"),
        ({"wifi": {"password": ["secret"]}}, "wifi.password"),
        ({"broker": "h"}, "broker "),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is(change, message):
    with pytest.raises(SettingsError, match=message) as refusal:
        read_settings(GOOD | change)
    assert "secret" not in str(refusal.value)


def test_an_authority_moves_the_default_port_to_tls():
    assert read_settings(GOOD | {"broker": {"host": "h"}}).port == 1883
    assert read_settings(GOOD | {"broker": {"host": "h", "ca": "PEM"}}).port == 8883


def test_a_file_that_is_not_json_is_named(tmp_path):
    (tmp_path / "settings.json").write_text("{")
    with pytest.raises(SettingsError, match=r"settings\.json"):
        load_settings(str(tmp_path / "settings.json"))
