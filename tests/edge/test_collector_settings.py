import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_edge.config.settings import Secret, collector_settings, load_settings
from support.collecting import boiler_file


def test_a_file_that_says_nothing_has_a_store_beside_it(tmp_path):
    settings = load_settings(parse_boiler_file('[boiler]\nname = "B-2"', tmp_path / "b.toml"))
    assert (settings.key, settings.store.path) == (("default", "B-2"), tmp_path / "boilerlog.db")
    assert (settings.broker.url, settings.broker.listen_address, settings.influxdb) == (None, ("127.0.0.1", 1883), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[influxdb]\nurl = "http://localhost"\ntoken = "hunter2"', "does not belong in this file"),
        ('[influxdb]\nurl = "http://me:hunter2@localhost"', "must not hold a login"),
        ('[influxdb]\nurl = "http://localhost?p=hunter2"', "must not hold a login"),
        ('[influxdb]\nurl = "localhost:8086"', "not a usable address"),
        ('[influxdb]\ndatabase = "x"', "url: this key is missing"),
        ('[broker]\nurl = "mqtt://localhost:99999"', "not a usable address"),
        ('[broker]\nurl = "mqtt://localhost"\nca_file = "ca.pem"', "has no TLS"),
        ('[broker]\ncert_file = "a.pem"', "go together"),
        ('[broker]\nlisten = "1883"', "not a usable address"),
        ('[broker]\nlisen = "x"', 'Did you mean "listen"'),
        ('[site]\nname = "a\\nb"', "control character"),
        (f'[boiler]\nname = "{"x" * 65}"', "1 to 64 bytes"),
        ('[store]\nkeep = "3 kg"', "does not measure"),
    ],
)
def test_a_wrong_setting_is_refused_by_name_and_no_secret_is_quoted(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_settings(parse_boiler_file(text, tmp_path / "b.toml"))
    assert "hunter2" not in str(refusal.value)
    assert "b.toml" in str(refusal.value)


def test_a_missing_secret_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("BOILERLOG_TOKEN", raising=False)
    for secret, name in (
        (Secret(env="BOILERLOG_TOKEN"), "BOILERLOG_TOKEN"),
        (Secret(file=tmp_path / "t"), "cannot be read"),
    ):
        with pytest.raises(InputError, match=name):
            secret.reveal()


def test_the_files_of_one_collector_must_agree_unless_a_flag_decides(tmp_path):
    first, second = boiler_file(tmp_path / "a"), boiler_file(tmp_path / "b", key=("other", "b2"))
    with pytest.raises(InputError, match="one collector has one store"):
        collector_settings([first, second])
    assert collector_settings([first, second], store=tmp_path / "s.db").sites == ("other", "plant")
    second = boiler_file(tmp_path / "b", '[store]\npath = "../a/boilerlog.db"', key=("other", "b2"))
    assert list(collector_settings([first, second], sites=["other"]).files) == [("other", "b2")]
    with pytest.raises(InputError, match="also describes plant/b1"):
        collector_settings([first, boiler_file(tmp_path / "a", name="copy.toml")])
