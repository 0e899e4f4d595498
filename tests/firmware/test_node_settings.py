import pytest

from boilerlog_hil.launcher import node_settings
from boilerlog_node.settings import SettingsError
from boilerlog_node.settings_reader import load_settings, read_settings

GOOD = node_settings("site", "boiler", "10.0.0.2", 1883)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 2"),
        ({"site": None}, "site is missing"),
        ({"boiler": "b" * 65}, "boiler must be text of at most 64"),
        ({"board": "pico_3"}, "board"),
        ({"wifi": [{}] * 6}, "wifi"),
        ({"interval": 0.5}, "interval must be a whole number"),
        ({"interval": True}, "interval must be a whole number"),
        ({"send_every": 61}, "send_every must be a whole number from 1 to 60"),
        ({"interval": 1, "loss_window": 121}, "loss_window must be"),
        ({"intervall": 5}, "intervall is not a setting"),
        ({"broker": {"host": "h", "pasword": "secret"}}, "broker.pasword is not a setting"),
        ({"wifi": {"password": ["secret"]}}, "wifi.password must be text"),
        ({"broker": "h"}, "broker must be an object"),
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
