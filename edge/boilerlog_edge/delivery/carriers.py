"""The ways to send: mail, a webhook, a chat service and a folder. `send` raises SendError unless the message was taken.

A carrier's `name` identifies it in the stored state. Carriers with the same `queue` send one at a time.
"""

import base64
import json
import logging
import re
import smtplib
import ssl
import urllib.error
import urllib.request
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from boilerlog_analysis.base.files import write_whole
from boilerlog_analysis.base.sections import SettingError
from boilerlog_analysis.errors import InputError
from boilerlog_edge.config.settings import Secret, is_loopback
from boilerlog_edge.delivery.message import Message, SendError, digest, one_line, refusal_line
from boilerlog_edge.delivery.settings import SmtpSection, check_url

TIMEOUT_SECONDS = 60
_LOGIN_ACCEPTED = 235
_MEDIA = {
    "pdf": ("application", "pdf"),
    "html": ("text", "html"),
    "json": ("application", "json"),
    "xlsx": ("application", "vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}


def _revealed(secret: Secret) -> str:
    try:
        return secret.reveal()
    except InputError as error:
        raise SendError(refusal_line(error)) from None


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise SendError(f"ca_file {ca_file} is missing, or holds no PEM certificate") from None


def _network_trouble(error: object) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}). Check the host's name, or give ca_file"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Check that this port speaks TLS"
    if isinstance(error, TimeoutError):
        return f"no answer in {TIMEOUT_SECONDS} s"
    return getattr(error, "strerror", None) or "the connection broke"


@dataclass(frozen=True)
class Mail:
    """To one address, so that one which is refused makes nobody else get a message twice."""

    server: SmtpSection
    address: str

    @property
    def name(self) -> str:
        return f"mail to {self.address}"

    @property
    def queue(self) -> str:
        return "{}:{}".format(*self.server.address)

    def send(self, message: Message, formats: Sequence[str]) -> None:
        try:
            with closing(self._connect()) as smtp:
                self._secure_and_log_in(smtp)
                smtp.send_message(self._mail(message, formats), self.server.sender, [self.address])
                with suppress(OSError):  # It has the message, however it says goodbye.
                    smtp.quit()
        except smtplib.SMTPAuthenticationError as error:
            # The reason may be that the server takes no passwords at all, as with Microsoft 365.
            reason = self._without_password(_answer(error.smtp_code, error.smtp_error))
            raise SendError(f"{self.queue} refused the login: {reason}") from None
        except smtplib.SMTPRecipientsRefused as error:
            raise SendError(f"{self.queue} refused the address: {_answer(*error.recipients[self.address])}") from None
        except smtplib.SMTPResponseException as error:
            raise SendError(f"{self.queue} answered {_answer(error.smtp_code, error.smtp_error)}") from None
        except smtplib.SMTPException as error:
            raise SendError(f"{self.queue}: {one_line(str(error)).rstrip('.')}. Check port and security") from None
        except OSError as error:
            raise SendError(f"{self.queue}: {_network_trouble(error)}") from None

    @property
    def _domain(self) -> str:
        return self.server.sender.rpartition("@")[2]

    def _without_password(self, answer: str) -> str:
        """A server may quote what it was sent, plainly or in base64."""
        password = _revealed(self.server.password) if self.server.password else ""
        for secret in password, f"\0{self.server.username}\0{password}":
            answer = answer.replace(base64.b64encode(secret.encode()).decode(), "...")
        return answer.replace(password, "...")

    def _connect(self) -> smtplib.SMTP:
        host, port = self.server.address
        if self.server.security == "tls":
            context = _tls(self.server.ca_file)
            return smtplib.SMTP_SSL(host, port, self._domain, timeout=TIMEOUT_SECONDS, context=context)
        return smtplib.SMTP(host, port, self._domain, TIMEOUT_SECONDS)

    def _secure_and_log_in(self, smtp: smtplib.SMTP) -> None:
        if self.server.security == "starttls":
            smtp.starttls(context=_tls(self.server.ca_file))
        if not (self.server.username and self.server.password):
            return
        username, password = self.server.username, _revealed(self.server.password)
        if (username + password).isascii():
            smtp.login(username, password)
            return
        # smtplib sends ASCII only, though the PLAIN mechanism takes UTF-8 (RFC 4616).
        smtp.ehlo_or_helo_if_needed()
        code, answer = smtp.docmd("AUTH", "PLAIN " + base64.b64encode(f"\0{username}\0{password}".encode()).decode())
        if code != _LOGIN_ACCEPTED:
            raise smtplib.SMTPAuthenticationError(code, answer)

    def _mail(self, message: Message, formats: Sequence[str]) -> EmailMessage:
        mail = EmailMessage(SMTP.clone(cte_type="7bit"))
        mail["From"] = Address("boilerlog", addr_spec=self.server.sender)
        mail["To"] = self.address
        # "=?" would open an encoded word, which can hold a line break. An invisible joiner keeps it text.
        mail["Subject"] = one_line(message.subject).replace("=?", "=\u2060?")
        mail["Date"] = formatdate(usegmt=True)
        mail["Message-ID"] = f"<{digest(message.id, self.address)}@{self._domain}>"
        mail["Auto-Submitted"] = "auto-generated"
        mail.set_content(message.body)
        for kind in formats:
            if kind in message.files:
                main, sub = _MEDIA[kind]
                mail.add_attachment(message.files[kind], main, sub, filename=f"{message.stem}.{kind}")
        return mail


def _answer(code: int, words: bytes | str) -> str:
    return one_line(f"{code} {words.decode(errors='replace') if isinstance(words, bytes) else words}")[:500]


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET with no message, and might hand the token to another host."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


@dataclass(frozen=True)
class Webhook:
    url: str | Secret
    token: Secret | None = None
    ca_file: Path | None = None

    @property
    def name(self) -> str:
        if isinstance(self.url, Secret):
            return f"webhook in {self.url.file or self.url.env}"
        return f"webhook at {urlsplit(self.url).netloc} ({digest(self.url)[:6]})"

    @property
    def queue(self) -> str:
        return self.name

    def send(self, message: Message, formats: Sequence[str]) -> None:
        try:
            url = check_url(_revealed(self.url)) if isinstance(self.url, Secret) else self.url
        except SettingError as error:
            raise SendError(f"{error.cause}. {error.remedy}") from None
        headers = {"Content-Type": "application/json", "User-Agent": "boilerlog", "Idempotency-Key": message.id}
        if self.token:
            headers["Authorization"] = f"Bearer {_revealed(self.token)}"
        handlers: list[urllib.request.BaseHandler] = [_NoRedirects()]
        if urlsplit(url).scheme == "https":
            handlers.append(urllib.request.HTTPSHandler(context=_tls(self.ca_file)))
        if is_loopback(urlsplit(url).hostname or ""):
            handlers.append(urllib.request.ProxyHandler({}))
        request = urllib.request.Request(url, json.dumps(message.payload()).encode(), headers)
        # What the server or the library says may quote the address, so none of it is passed on.
        try:
            urllib.request.build_opener(*handlers).open(request, timeout=TIMEOUT_SECONDS).close()
        except urllib.error.HTTPError as error:
            error.close()
            advice = ", a redirect. Give the final address" if 300 <= error.code < 400 else ""
            if error.code == 400:
                advice = ". If it is a chat service, write chat in place of webhook"
            raise SendError(f"it answered {error.code}{advice}") from None
        except urllib.error.URLError as error:
            raise SendError(_network_trouble(error.reason)) from None
        except OSError as error:
            raise SendError(_network_trouble(error)) from None
        except HTTPException:
            raise SendError("its answer is not HTTP") from None
        except ValueError:
            raise SendError("the token has characters that HTTP cannot carry") from None


@dataclass(frozen=True)
class Chat:
    """Discord, Google Chat, Teams, Slack, ntfy or any other service that the library Apprise knows."""

    address: Secret

    @property
    def name(self) -> str:
        return f"chat in {self.address.file or self.address.env}"

    @property
    def queue(self) -> str:
        return self.name

    def send(self, message: Message, formats: Sequence[str]) -> None:
        import apprise

        logging.getLogger("apprise").propagate = False  # Its warnings may quote the address, which is the password.
        ours = apprise.AppriseAsset(
            app_id="boilerlog",
            app_desc="boilerlog",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            http_redirects=False,
        )
        service = apprise.Apprise.instantiate(_revealed(self.address), asset=ours)
        if service is None:
            raise SendError('no service has this form of address. Give the one that it shows, or "ntfys://HOST/TOPIC"')
        service.overflow_mode = apprise.OverflowMode.SPLIT  # Discord, for one, refuses a long message.
        # An invisible joiner keeps a boiler that is named @everyone or <!channel> from calling everyone.
        subject, body = (re.sub("[@<]", "\\g<0>\u2060", text) for text in (one_line(message.subject), message.body))
        with apprise.Apprise(service, asset=ours).notify(
            body, subject, body_format=apprise.NotifyFormat.TEXT, timeout=TIMEOUT_SECONDS
        ) as result:
            if not result:
                status = re.search(r"error=(\d{3})", " ".join(entry.message for entry in result.logs()))
                outcome = f"answered {status[1]}" if status else "cannot be reached, or did not take the message"
                raise SendError(f"{service.service_name} {outcome}")


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def name(self) -> str:
        return f"folder {self.path}"

    @property
    def queue(self) -> str:
        return self.name

    def send(self, message: Message, formats: Sequence[str]) -> None:
        files = {kind: message.files[kind] for kind in formats if kind in message.files}
        try:
            # Not its parents too: if they are missing, a share is probably not mounted.
            self.path.mkdir(exist_ok=True)
            for kind, content in (files or {"txt": message.body.encode()}).items():
                write_whole(self.path / f"{message.stem}.{kind}", content)
        except FileNotFoundError:
            raise SendError(f"there is no {self.path.parent}. Make it, or mount it") from None
        except OSError as error:
            raise SendError(f"it cannot be written: {error.strerror}") from None


Carrier = Mail | Webhook | Chat | Folder
