import io
import json
import logging
import time
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import openpyxl
import psutil
import pypdf
import pytest
import requests

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.delivery.message import file_stem
from boilerlog_edge.delivery.worker import Worker, WorkError
from boilerlog_edge.store import Store
from boilerlog_edge.store.delivery_state import State, save_state
from support.collecting import boiler_file, collecting, run
from support.delivering import GAS, mail_server, metered, server_tls, webhook_server
from support.frames import KEY, FakeNode, make_frame, take
from support.servers import make_certificate, wait_until

LOGIN = 'username = "logger"\npassword = { env = "MAIL_PASSWORD" }\n'


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("tls"))


def mail(inbox, server='security = "none"', to='mail = "owner@example.org"'):
    smtp = f'host = "127.0.0.1"\nport = {inbox.port}\nfrom = "log@example.org"\n{server}'
    return f"[delivery.smtp]\n{smtp}\n[[delivery.to]]\n{to}\n"


def deliver(folder, sections, *more, status=0, **options):
    return run("deliver", boiler_file(folder, sections, **options).path, *more, status=status)


@pytest.mark.parametrize(("security", "password"), [("starttls", "hunter2"), ("tls", "Kesselhäuschen")])
def test_mail_needs_a_trusted_certificate_and_the_right_login(tmp_path, monkeypatch, certificate, security, password):
    tls = server_tls(certificate)
    options = {"ssl_context": tls, "auth_require_tls": False} if security == "tls" else {"tls_context": tls}
    untrusting = f'security = "{security}"\n{LOGIN}'
    trusting = f'{untrusting}ca_file = "{certificate[0]}"'
    with mail_server(password, **options) as inbox:
        assert "MAIL_PASSWORD" in deliver(tmp_path, mail(inbox, trusting), status=1)
        monkeypatch.setenv("MAIL_PASSWORD", password)
        assert "certificate is not trusted" in deliver(tmp_path, mail(inbox, untrusting), status=1)
        assert not inbox.logins
        deliver(tmp_path, mail(inbox, trusting))
        monkeypatch.setenv("MAIL_PASSWORD", "wrong-one")
        printed = deliver(tmp_path, mail(inbox, trusting), status=1)
    assert "535 5.7.139 Basic authentication is disabled" in printed
    assert "wrong-one" not in printed
    assert [letter["Subject"] for _, letter in inbox.letters] == ["b1 at plant: test message"]


def test_a_certificate_for_another_host_or_a_server_without_starttls_gets_nothing(tmp_path):
    other = make_certificate(tmp_path, "DNS:mail.example.org")
    with mail_server(tls_context=server_tls(other)) as inbox, mail_server() as plain:
        assert "not trusted" in deliver(tmp_path, mail(inbox, 'ca_file = "ca.pem"'), status=1)
        assert "STARTTLS" in deliver(tmp_path, mail(plain, ""), status=1)
    assert not inbox.letters + plain.letters


def test_a_name_stays_text_in_headers_and_one_bad_address_stops_no_other(tmp_path):
    name = "Küche\r\nBcc: x@example.org =?utf-8?q?=0ABcc:_y@example.org?="
    with mail_server() as inbox:
        inbox.unknown.add("left@example.org")
        sections = mail(inbox, to='mail = ["left@example.org", "owner@example.org"]')
        assert "550 no such user" in deliver(tmp_path, f"[boiler]\nname = {json.dumps(name)}\n{sections}", status=1)
    ((recipients, letter),) = inbox.letters
    assert recipients == ["owner@example.org"]
    assert "Bcc" not in letter
    assert letter["Subject"].replace("\u2060", "") == name.replace("\r\n", " ") + " at plant: test message"


def test_a_webhook_checks_the_certificate_follows_no_redirect_and_keeps_its_address_secret(tmp_path, certificate):
    entry = '[[delivery.to]]\nwebhook = { file = "url" }\ntoken = { file = "token" }\n'
    trusting = f'{entry}ca_file = "{certificate[0]}"'
    (tmp_path / "token").write_text("t0ken\n")
    with webhook_server(server_tls(certificate)) as hook:
        (tmp_path / "url").write_text(hook.url + "?key=1\n")
        printed = deliver(tmp_path, entry, status=1) + deliver(tmp_path, trusting)
        hook.status = 302
        printed += deliver(tmp_path, trusting, status=1)
        (tmp_path / "url").write_text(hook.url + " x")
        printed += deliver(tmp_path, trusting, status=1)
    assert [(path, headers["Authorization"]) for path, headers in hook.attempts] == 2 * [
        ("/hook/s3cret?key=1", "Bearer t0ken")
    ]
    assert [(each["version"], each["kind"], each["boiler"]) for each in hook.taken] == [(1, "test", "b1")]
    assert all(words in printed for words in ("not trusted", "redirect", "not a usable address"))
    assert "s3cret" not in printed


@pytest.mark.parametrize(
    ("address", "required"),
    [
        ("https://discord.com/api/webhooks/123456789012345678/s3cret" + "x" * 60, {"content", "embeds"}),
        ("https://chat.googleapis.com/v1/spaces/AAAA/messages?key=k&token=s3cret", {"text"}),
        (
            "https://prod-1.westus.logic.azure.com:443/workflows/abc123/triggers/manual/paths/invoke?sig=s3cret",
            {"attachments"},
        ),
        ("ntfys://ntfy.example.org/s3cret", {"message"}),
    ],
)
def test_a_chat_service_is_sent_the_form_that_it_takes(tmp_path, monkeypatch, address, required):
    """`required` holds the keys of which that service demands one. No request leaves this process."""
    sent, statuses = [], [404, 200]

    def answer(_adapter, request, **_):
        sent.append(request)
        response = requests.Response()
        response.status_code, response.raw = statuses.pop(), io.BytesIO(request.url.encode())
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", answer)
    monkeypatch.setenv("CHAT", address)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(logged := io.StringIO())])
    sections = '[boiler]\nname = "@everyone"\n[[delivery.to]]\nchat = { env = "CHAT" }'
    printed = deliver(tmp_path, sections) + deliver(tmp_path, sections, status=1)
    body = json.loads(sent[0].body)
    assert urlsplit(sent[0].url).hostname == urlsplit(address).hostname
    assert any("test message" in json.dumps(body[key]).lower() for key in required & body.keys())
    assert "everyone" in json.dumps(body)
    assert "@everyone" not in json.dumps(body)
    assert "404" in printed
    assert "s3cret" not in printed + logged.getvalue()


def test_any_name_gives_a_file_of_its_own_within_the_folder(tmp_path):
    names = ["../../x", "..", "a/b", "a b", "a-b", "a_b", "CON", 'x:*?"<>|', "-rf", "锅炉", "é" * 32]
    keys = [*(BoilerKey(name, name) for name in names), BoilerKey("a_b", "c"), BoilerKey("a", "b_c")]
    for key in keys:
        deliver(tmp_path, '[[delivery.to]]\nfolder = "out"', key=key)
    written = [path.name for path in (tmp_path / "out").iterdir()]
    assert len(written) == len(keys)
    assert all(name[0].isalnum() and not set(name) & set('/\\:*?"<>| ') for name in written)
    assert file_stem(BoilerKey("plant-a", "B-2")) == "plant-a_B-2"


@pytest.mark.parametrize(
    ("sections", "place"),
    [
        ('[[delivery.to]]\nmail = "a@example.org"', "[delivery] smtp"),
        ('[[delivery.to]]\nmail = "a@example.org\\nBcc: b@example.org"', "to.#1.mail"),
        ('[[delivery.to]]\nfolder = "a"\nwebhook = "http://127.0.0.1/s3cret"', "to.#1"),
        ('[[delivery.to]]\nwebhook = "ftp://127.0.0.1/s3cret"', "to.#1.webhook"),
        ('[[delivery.to]]\nwebhook = "http://me:s3cret@127.0.0.1/"', "to.#1.webhook"),
        ('[[delivery.to]]\nchat = "ntfy://127.0.0.1/s3cret"', "to.#1.chat"),
        ('[[delivery.to]]\nfolder = "a"\n[[delivery.to]]\nfolder = "./a"', "to.#2"),
        ('[[delivery.to]]\nfolder = "a"\nreports = "yearly"', "to.#1.reports"),
        ('[delivery.to]\nfolder = "a"', "[delivery] to"),
        ('[delivery]\nat = "25:00"', "[delivery] at"),
        ('[delivery.smtp]\nhost = "h"\nfrom = "a@b"\nusername = "u"\npassword = "s3cret"', "smtp.password"),
        (f'[delivery.smtp]\nhost = "h"\nfrom = "a@b"\nsecurity = "none"\n{LOGIN}', "smtp.security"),
        ('[alerts]\nsilent_afer = "1 h"', "[alerts] silent_afer"),
        ('[alerts]\noff = ["silence"]', "[alerts] off"),
    ],
)
def test_check_refuses_a_bad_section(tmp_path, capsys, sections, place):
    said = run("check", boiler_file(tmp_path, sections).path, status=2) + capsys.readouterr().err
    assert place in said
    assert "s3cret" not in said


def test_a_worker_that_dies_is_replaced():
    worker = Worker()
    with pytest.raises(WorkError, match="ended early"):
        worker.call("os", "_exit", 1)
    with pytest.raises(WorkError, match="ValueError"):
        worker.call("math", "sqrt", -1)
    assert worker.call("math", "sqrt", 9) == 3
    worker.close()


def test_the_collector_mails_a_missed_report_and_confirms_frames_while_it_is_made(tmp_path):
    today = datetime.now(UTC).date()
    yesterday = today - timedelta(1)
    store = tmp_path / "elsewhere.db"
    with Store(store, write=True) as earlier:
        take(earlier, *metered(int(time.time() // 86_400 - 1) * 86_400, 0, 1440))
        save_state(earlier, KEY, State({"daily": str(yesterday)}))

    def workers():
        return [child for child in psutil.Process().children() if child.pid not in others]

    others = {child.pid for child in psutil.Process().children()}
    with mail_server() as inbox:
        entry = 'mail = "owner@example.org"\nreports = "daily"\nformats = ["pdf", "html", "xlsx"]\nalerts = false'
        file = boiler_file(tmp_path, f'{GAS}[delivery]\nat = "00:00"\n{mail(inbox, to=entry)}')
        with collecting(file, store=store) as collector, FakeNode(collector.broker_address) as node:
            wait_until(workers, "the report's process", 90)
            (worker,) = workers()
            worker.suspend()
            try:
                node.deliver(make_frame(boot=2))
                assert not inbox.letters
            finally:
                worker.resume()
            wait_until(lambda: inbox.letters and not workers(), "the mail, and the end of its process", 250)
    ((_, letter),) = inbox.letters
    assert letter["Subject"].startswith(f"b1 at plant: daily report, {yesterday}: efficiency 80.0 ±")
    assert "80.0 ±" in letter.get_body().get_content()
    files = {part.get_filename(): part.get_payload(decode=True) for part in letter.iter_attachments()}
    pdf, html, xlsx = (files[f"plant_b1_daily_{yesterday}.{kind}"] for kind in ("pdf", "html", "xlsx"))
    assert "80.0" in pypdf.PdfReader(io.BytesIO(pdf)).pages[0].extract_text()
    assert b"80.0" in html
    assert openpyxl.load_workbook(io.BytesIO(xlsx)).sheetnames
    assert not (tmp_path / "boilerlog.db").exists()
