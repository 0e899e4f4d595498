"""A mail server, a webhook's server, and the delivery service on a clock that the test moves."""

import email
import email.policy
import json
import ssl
import threading
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from boilerlog_edge.delivery import conditions
from boilerlog_edge.delivery.plan import read_plan
from boilerlog_edge.delivery.service import Delivery
from boilerlog_edge.delivery.worker import Worker
from boilerlog_edge.store import Store, records
from boilerlog_node.layout import TOTAL, Channel, Layout
from support.collecting import boiler_file
from support.frames import KEY, make_frame, take
from support.servers import free_port

GAS = '[fuel]\nkind = "natural-gas"\nhhv = "36 MJ/m3"\n'
METERS = Layout(60, [Channel("fuel_total", "m3", "0.001", TOTAL), Channel("heat_total", "J", "1000", TOTAL)])


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def metered(start, first, rows, **more):
    """Frames of a boiler that burns 60 kW and gives 48, from minute `first` after `start`."""
    values = [(100 * minute + minute % 3, 2880 * minute + minute % 7) for minute in range(first, first + rows)]
    return [
        make_frame(first + done, origin=start, layout=METERS, values=values[done : done + 60], **more)
        for done in range(0, rows, 60)
    ]


def server_tls(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate[1:])
    return context


class Inbox:
    def __init__(self):
        self.port, self.letters, self.logins, self.unknown = free_port(), [], [], set()

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address in self.unknown:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.letters.append(
            (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        return "250 OK"


@contextmanager
def mail_server(password=None, **options):
    inbox = Inbox()

    def authenticate(_server, _session, _envelope, _mechanism, login):
        inbox.logins.append(login.login.decode())
        if login.password.decode() == password:
            return AuthResult(success=True)
        quoted = login.password.decode()
        return AuthResult(
            success=False, handled=False, message=f"535 5.7.139 Basic authentication is disabled: {quoted}"
        )

    server = Controller(
        inbox,
        "127.0.0.1",
        inbox.port,
        server_hostname="localhost",
        ready_timeout=60,
        authenticator=authenticate,
        **options,
    )
    server.start()
    try:
        yield inbox
    finally:
        server.stop()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        payload = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.attempts.append((self.path, self.headers))
        self.server.answering.wait(120)
        if self.server.status == 200:
            self.server.taken.append(payload)
        self.send_response(self.server.status, self.path)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook_server(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Hook) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.status, server.taken, server.attempts, server.answering = 200, [], [], threading.Event()
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}/hook/s3cret"
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()


class Site:
    """The service over a real store. Its heavy work runs in this process, where it sees the test's clock."""

    def __init__(self, folder, monkeypatch, hook):
        self.folder, self.hook, self.now, self.free = folder, hook, 0, 50e9
        self.store, self.delivery = Store(folder / "boilerlog.db", write=True), None
        monkeypatch.setattr(records, "now", lambda: int(self.now * 1e6))
        monkeypatch.setattr(conditions, "disk_space", lambda _: (self.free, 100e9))
        monkeypatch.setattr(
            Worker, "call", lambda _, module, name, *given: getattr(import_module(module), name)(*given)
        )

    def start(self, now, sections="", reports="[]", keys=(KEY,)):
        self.now = now
        sections += f'\n[[delivery.to]]\nwebhook = "{self.hook.url}"\nreports = {reports}\n'
        self.files = [boiler_file(self.folder, sections, key=key, name=f"{n}.toml") for n, key in enumerate(keys)]
        self.restart()

    def restart(self, after=0):
        if self.delivery:
            self.delivery.close()
        self.now += after
        self.delivery = Delivery(self.store, [read_plan(file) for file in self.files])
        self.run(0)

    def run(self, minutes, step=5, node=None, **link):
        """`node()` gives the frames that arrive before each look."""
        for _ in range(minutes // step or 1):
            self.now += 60 * min(step, minutes)
            if node:
                self.take(*node())
            self.delivery.look(**link)
            self.delivery.wait(120)

    def take(self, *frames):
        assert len(take(self.store, *frames)) == len(frames)

    def alerts(self):
        return [(each["code"], each["state"]) for each in self.hook.taken if each["kind"] == "alert"]

    def reports(self):
        return [each for each in self.hook.taken if each["kind"] == "report"]
