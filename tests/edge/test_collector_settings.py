import re

import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_edge.config.settings import Secret, collector_settings, load_settings
from support.collecting import boiler_file
from support.refusals import refused


def test_a_file_that_says_nothing_has_a_store_beside_it(tmp_path):
    settings = load_settings(parse_boiler_file('[boiler]\nname = "B-2"', tmp_path / "b.toml"))
    assert (settings.key, settings.store.path) == (("default", "B-2"), tmp_path / "boilerlog.db")
    assert (settings.broker.url, settings.broker.listen_address, settings.influxdb) == (None, ("127.0.0.1", 1883), None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('[influxdb]\nurl = "http://localhost"\ntoken = "hunter2"', ["[influxdb] token", "env ="]),
        ('[influxdb]\nurl = "http://me:hunter2@localhost"', ["[influxdb] url", "username"]),
        ('[influxdb]\nurl = "http://localhost?p=hunter2"', ["[influxdb] url", "username"]),
        ('[influxdb]\nurl = "localhost:8086"', ["[influxdb] url", "http://"]),
        ('[influxdb]\ndatabase = "x"', ["[influxdb] url", "url ="]),
        ('[broker]\nurl = "mqtt://localhost:99999"', ["[broker] url", "mqtt://"]),
        ('[broker]\nurl = "mqtt://localhost"\nca_file = "ca.pem"', ["[broker] url", "ca_file"]),
        ('[broker]\ncert_file = "a.pem"', ["[broker] cert_file", "key_file"]),
        ('[broker]\nlisten = "1883"', ["[broker] listen"]),
        ('[broker]\nlisen = "x"', ["[broker] lisen", "listen"]),
        ('[site]\nname = "a\\nb"', ["[site] name"]),
        (f'[boiler]\nname = "{"x" * 65}"', ["[boiler] name", "64"]),
        ('[store]\nkeep = "3 kg"', ["[store] keep", '"kg"']),
    ],
)
def test_a_wrong_setting_is_refused_by_name_and_no_secret_is_quoted(tmp_path, text, expected):
    with refused(*expected) as refusal:
        load_settings(parse_boiler_file(text, tmp_path / "b.toml"))
    assert "hunter2" not in str(refusal.value)
    assert "b.toml" in str(refusal.value)


def test_a_missing_secret_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("BOILERLOG_TOKEN", raising=False)
    for secret, name in (
        (Secret(env="BOILERLOG_TOKEN"), "BOILERLOG_TOKEN"),
        (Secret(file=tmp_path / "t"), str(tmp_path / "t")),
    ):
        with pytest.raises(InputError, match=re.escape(name)):
            secret.reveal()


def test_the_files_of_one_collector_must_agree_unless_a_flag_decides(tmp_path):
    first, second = boiler_file(tmp_path / "a"), boiler_file(tmp_path / "b", key=("other", "b2"))
    with refused("[store]"):
        collector_settings([first, second])
    assert collector_settings([first, second], store=tmp_path / "s.db").sites == ("other", "plant")
    second = boiler_file(tmp_path / "b", '[store]\npath = "../a/boilerlog.db"', key=("other", "b2"))
    assert list(collector_settings([first, second], sites=["other"]).files) == [("other", "b2")]
    with refused("[site]", "plant/b1", file="copy.toml"):
        collector_settings([first, boiler_file(tmp_path / "a", name="copy.toml")])
