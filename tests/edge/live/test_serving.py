"""The server: logins, the guards on loopback, TLS, and the commands."""

import http.client
import re
import shutil
import socket
import ssl
import subprocess
import sys
import urllib.request
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from boilerlog_edge.reports.lab import notebook
from support.live_page import Stage, words
from support.servers import make_certificate, wait_until

PASSWORD = "a long pass phrase"


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv("BOILERLOG_PASSWORD", raising=False)


def ask(page, path="/", body=None, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    with closing(http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=60)) as link:
        link.request(
            "POST" if body else "GET", path, body, {"Content-Type": "application/x-www-form-urlencoded"} | headers
        )
        response = link.getresponse()
        response.read()
        return response


def test_with_a_password_nothing_is_shown_or_written_without_a_session(stage, monkeypatch):
    monkeypatch.setenv("BOILERLOG_PASSWORD", PASSWORD)
    boiler = stage.run_to(10).address
    parts = ["/", "/now", *(boiler + part for part in ("", "readings", "history", "report", "notebook", "rating"))]
    with stage.served() as page:
        assert {ask(page, part).status for part in parts} == {302}
        assert ask(page, boiler + "notebook", "mark=start").status == 401

        welcome = ask(page, "/login?then=//elsewhere.invalid", f"password={PASSWORD}")
        cookie = welcome.headers["Set-Cookie"]
        assert welcome.headers["Location"] == "/" and "HttpOnly" in cookie
        assert ask(page, "/now", Cookie=cookie.split(";")[0]).status == 200

        ask(page, "/logout", "x", Cookie=cookie.split(";")[0])
        assert ask(page, "/now", Cookie=cookie.split(";")[0]).status == 302
        assert [ask(page, "/login", "password=wröng".encode()).status for _ in range(6)] == [403] * 5 + [429]
    assert notebook.read_entries(stage.file) == []


def test_the_stable_addresses_answer_and_a_login_leads_back_to_them(logged, tmp_path, monkeypatch):
    monkeypatch.setenv("BOILERLOG_PASSWORD", PASSWORD)
    stage = Stage(logged, tmp_path, site={"name": "Labor Süd", "boiler": "B-2"})
    stage.run_to(210)
    boiler = "/boiler/labor-s-d-b-2-5a1f5d/"  # From: printf 'Labor Süd\nB-2' | sha256sum
    report = "report?from=2025-01-15T01:00&to=2025-01-15T03:00&format=xlsx"
    with stage.served() as page:
        for address in ("/", boiler, f"{boiler}bench", f"{boiler}{report}", f"{boiler}rating?format=xlsx"):
            welcome = ask(page, ask(page, address).headers["Location"], f"password={PASSWORD}")
            assert welcome.headers["Location"] == address
            assert ask(page, address, Cookie=welcome.headers["Set-Cookie"].split(";")[0]).status == 200


def test_behind_a_proxy_links_keep_its_path_and_wrong_passwords_count_by_visitor(stage, monkeypatch):
    monkeypatch.setenv("BOILERLOG_PASSWORD", PASSWORD)
    address = stage.visitor.address
    with stage.served() as page:
        for path in (address, f"/b{address}"):
            assert ask(page, path, X_Forwarded_Prefix="/b/").headers["Location"] == f"/b/login?then={address}"
        assert ask(page, X_Forwarded_Prefix="//elsewhere.invalid").headers["Location"] == "/login"
        welcome = ask(page, "/login?then=/boiler/x", f"password={PASSWORD}", X_Forwarded_Prefix="/b")
        assert welcome.headers["Location"] == "/b/boiler/x"
        tries = [ask(page, "/login", "password=x", X_Forwarded_For=name).status for name in "aaaaaab"]
        assert tries == [403] * 5 + [429, 403]


def test_on_loopback_other_names_and_other_sites_writes_are_refused(stage):
    address = stage.run_to(10).address + "notebook"
    with stage.served() as page:
        assert ask(page, Host="localhost:1").status == 200
        assert ask(page, Host="localhost.elsewhere.invalid").status == 403
        for headers in ({"Origin": "http://elsewhere.invalid"}, {"Origin": "null"}, {"Sec_Fetch_Site": "same-site"}):
            assert ask(page, address, "mark=start", **headers).status == 403
        assert notebook.read_entries(stage.file) == []
        assert ask(page, address, "mark=start", Origin=page.url.rstrip("/")).status == 200
        assert ask(page, address, "x" * 40_000).status == 413


def test_https_serves_while_another_client_says_nothing(stage, tmp_path):
    authority, certificate, key = make_certificate(tmp_path / "tls")
    with (
        stage.served(cert_file=certificate, key_file=key) as page,
        socket.create_connection(("127.0.0.1", urlsplit(page.url).port)) as silent,
    ):
        with urllib.request.urlopen(page.url, context=ssl.create_default_context(cafile=authority)) as response:
            assert b"Fleet" in response.read()
        silent.setblocking(False)
        with pytest.raises(BlockingIOError):  # It is still open, so the answer did not wait for it to time out.
            silent.recv(1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--listen", "0.0.0.0:0"], "needs a password"),
        (["--listen", "8484"], "not an address"),
        (["--password-file", "short"], "too short"),
        (["--password-file", "absent"], "cannot be read"),
        (["--cert-file", "short"], "go together"),
        (["--cert-file", "short", "--key-file", "short"], "in PEM"),
    ],
)
def test_it_does_not_start_unsafe_or_half_set_up(stage, boilerlog, monkeypatch, options, said):
    monkeypatch.chdir(stage.path.parent)
    (stage.path.parent / "short").write_text("1234\n")
    assert said in boilerlog("serve", stage.path, *options, status=2).err


def test_a_port_in_use_is_explained(stage, boilerlog):
    with stage.served() as page:
        assert "another program" in boilerlog("serve", stage.path, "--listen", urlsplit(page.url).netloc, status=2).err


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_its_unit(stage, boilerlog, tmp_path):
    boilerlog("systemd", stage.path, "--live", "--password-file", tmp_path / "password", "--out", tmp_path)
    unit = tmp_path / "boilerlog-page.service"
    verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verdict.returncode, verdict.stderr) == (0, "")
    assert f'"serve" "{stage.path}" "--listen=127.0.0.1:8484" "--password-file=' in unit.read_text()


def test_systemd_refuses_a_password_for_a_page_that_it_does_not_run(stage, boilerlog, tmp_path):
    refusal = boilerlog("systemd", stage.path, "--password-file", "password", "--out", tmp_path / "units", status=2)
    assert "Give --live too" in refusal.err
    assert not (tmp_path / "units").exists()


def test_the_live_demo_shows_two_live_boilers_and_stops_when_told(tmp_path):
    command = [sys.executable, "-m", "boilerlog_edge", "demo", "--out", tmp_path, "--live", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = re.search(r"http\S+", demo.stdout.readline())[0]

            def both_live():
                with urllib.request.urlopen(f"{address}now") as response:
                    fleet = words(response.read().decode())
                return "2 boilers, live" in fleet and fleet.count("±") == 2

            wait_until(both_live, "two live boilers with their efficiency", 120)
        finally:
            demo.terminate()
    assert demo.returncode == 0
