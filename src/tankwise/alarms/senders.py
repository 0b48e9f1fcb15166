"""The ways out: webhook, email and MQTT. A sender tries once, and raises if the notice did not arrive."""

import asyncio
import json
import smtplib
import ssl
import threading
from concurrent.futures import Future
from datetime import datetime
from email.message import EmailMessage
from email.utils import format_datetime, parseaddr
from logging import getLogger
from typing import Protocol
from urllib.parse import urlsplit

from tankwise.alarms.notices import Notice
from tankwise.mqtt import MqttLink
from tankwise.site.alarms import Email, Webhook, check_url

TIMEOUT = 20.0  # real seconds
_REFUSES_THE_BODY = (400, 413, 415, 422)

log = getLogger(__name__)


class Refused(Exception):
    """The receiver works, but will never take this notice."""


class Sender(Protocol):
    channel: str
    destination: str  # tells one sender of a channel from another, and holds no secret

    async def send(self, notice: Notice) -> None: ...


class WebhookSender:
    channel = "webhook"

    def __init__(self, settings: Webhook) -> None:
        self._settings = settings
        secret = settings.secret_url
        self.destination = str(secret.env or secret.file) if secret else str(settings.url)

    async def send(self, notice: Notice) -> None:
        import aiohttp

        settings = self._settings
        url = check_url(settings.secret_url.reveal()) if settings.secret_url else str(settings.url)
        headers = {"Authorization": f"Bearer {settings.token.reveal()}"} if settings.token else {}
        trust = ssl.create_default_context(cafile=settings.ca) if settings.ca else True
        host = urlsplit(url).hostname
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT)) as session,
                # A redirect would turn the POST into a GET, which would succeed and tell nobody.
                session.post(url, json=notice, headers=headers, ssl=trust, allow_redirects=False) as reply,
            ):
                status = reply.status
        except aiohttp.ClientConnectorError as error:
            raise ConnectionError(str(error)) from None
        except (aiohttp.ClientError, TimeoutError) as error:  # these may quote the whole address
            raise ConnectionError(f"{host} gave no proper answer ({type(error).__name__})") from None
        if not 200 <= status < 300:
            raise (Refused if status in _REFUSES_THE_BODY else ConnectionError)(f"{host} answered {status}")


class EmailSender:
    channel = "email"

    def __init__(self, settings: Email) -> None:
        self._settings = settings
        self.destination = ", ".join(settings.to)

    async def send(self, notice: Notice) -> None:
        # A daemon thread, since the loop's executor would hold up a shutdown until a silent server timed out.
        outcome: Future[None] = Future()

        def attempt() -> None:
            if outcome.set_running_or_notify_cancel():
                try:
                    self._deliver(self._message(notice))
                except Exception as error:
                    outcome.set_exception(error)
                else:
                    outcome.set_result(None)

        threading.Thread(target=attempt, name="alarm email", daemon=True).start()
        await asyncio.wrap_future(outcome)

    def _message(self, notice: Notice) -> EmailMessage:
        message = EmailMessage()
        message["Subject"] = notice["summary"]
        message["From"] = self._settings.sender
        message["To"] = self._settings.to
        message["Date"] = format_datetime(datetime.fromisoformat(notice["time"]))
        message["Message-ID"] = f"<{notice['id']}@{parseaddr(self._settings.sender)[1].partition('@')[2]}>"
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(notice["text"].replace("\n", "\n\n"), cte="quoted-printable")
        return message

    def _deliver(self, message: EmailMessage) -> None:
        settings = self._settings
        trust = ssl.create_default_context(cafile=settings.ca) if settings.encryption != "none" else None
        server = (
            smtplib.SMTP_SSL(settings.host, settings.port, timeout=TIMEOUT, context=trust)
            if settings.encryption == "tls"
            else smtplib.SMTP(settings.host, settings.port, timeout=TIMEOUT)
        )
        with server:
            if settings.encryption == "starttls":
                server.starttls(context=trust)
            if settings.username and settings.password:
                server.login(settings.username, settings.password.reveal())
            try:
                refused = server.send_message(message)
            except smtplib.SMTPDataError as error:
                if error.smtp_code >= 500:
                    raise Refused(f"{settings.host} answered {error.smtp_code}") from None
                raise
        if refused:
            log.warning("%s refused to take an alarm for %s", settings.host, ", ".join(refused))


class MqttSender:
    channel = "mqtt"

    def __init__(self, link: MqttLink, topic: str) -> None:
        self._link = link
        self.destination = topic

    async def send(self, notice: Notice) -> None:
        if not self._link.publish(self.destination, json.dumps(notice)):
            raise ConnectionError("the broker is not connected")
