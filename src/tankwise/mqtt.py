"""One supervised connection to an MQTT broker."""

import asyncio
import logging
import secrets
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from tankwise.site.mqtt import Mqtt, Tls

MAX_PAYLOAD = 256 * 1024
MAX_WAITING = 2000  # messages received and not yet handled; more are dropped
KEEPALIVE_SECONDS = 15
CONNECT_SECONDS = 5.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.25, 5.0

Handler = Callable[[str, bytes, bool], None]

log = logging.getLogger(__name__)


class MqttLink:
    """Each attempt gets a new client and a clean session, so nothing published can outlive its connection."""

    def __init__(self, settings: Mqtt, role: str, will: tuple[str, str | bytes] | None = None) -> None:
        self.connected = False
        self.problem: str | None = None
        self.dropped = 0
        self._settings = settings
        self._role = role
        self._will = will
        self._handlers: dict[str, list[Handler]] = {}
        self._patterns: list[str] = []
        self._greeters: list[Callable[[], None]] = []
        self._client: Client | None = None
        self._supervisor: asyncio.Task[None] | None = None
        self._room = threading.Semaphore(MAX_WAITING)

    async def start(self) -> None:
        """Begin connecting, and keep at it for ever. Returns at once."""
        self._supervisor = asyncio.create_task(self._supervise(), name=f"mqtt {self._role}")

    async def stop(self) -> None:
        """Send what has been published, then disconnect cleanly, which does not trigger the will."""
        if supervisor := self._supervisor:
            self._supervisor = None
            supervisor.cancel()
            await asyncio.wait([supervisor])

    def on_connect(self, callback: Callable[[], None]) -> None:
        self._greeters.append(callback)

    def subscribe(self, topic: str, callback: Handler) -> None:
        """Call `callback(topic, payload, retained)` on the event loop, through every reconnection."""
        if topic not in self._handlers and {"+", "#"} & set(topic):
            self._patterns.append(topic)
        self._handlers.setdefault(topic, []).append(callback)
        if self._client and self.connected:
            self._client.subscribe(topic)

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> bool:
        """False if the message was dropped because there is no connection. Nothing is queued for later."""
        if not (self._client and self.connected):
            return False
        return self._client.publish(topic, payload, qos=0, retain=retain).rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    async def _supervise(self) -> None:
        delay = FIRST_RETRY_SECONDS
        loop = asyncio.get_running_loop()
        while True:
            began = loop.time()
            try:
                problem = await self._session()
            except (OSError, ValueError) as error:
                problem = str(error) or type(error).__name__
            problem = f"MQTT broker {self._settings.host}:{self._settings.port}: {problem}"
            if problem != self.problem:
                log.warning("%s (%s)", problem, self._role)
            self.problem = problem
            if loop.time() - began > 2 * CONNECT_SECONDS:
                delay = FIRST_RETRY_SECONDS
            await asyncio.sleep(delay)
            delay = min(2 * delay, LONGEST_RETRY_SECONDS)

    async def _session(self) -> str:
        """Run one connection, and say why it ended."""
        loop = asyncio.get_running_loop()
        client = self._client = self._new_client()
        refusals: list[str] = []
        ended: asyncio.Future[str] = loop.create_future()
        abandoned = threading.Event()

        def post(callback: Callable[..., None], *arguments: object) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(callback, *arguments)

        def on_connect(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
            if reason.is_failure:
                refusals.append(f"refused the connection: {reason}")
            else:
                post(self._greet, client)

        def on_message(_client: Client, _data: Any, message: MQTTMessage) -> None:
            if len(message.payload) <= MAX_PAYLOAD and self._room.acquire(blocking=False):
                post(self._deliver, message)
            else:
                self.dropped += 1

        def run() -> None:
            outcome = "the connection was lost"
            try:
                client.connect(self._settings.host, self._settings.port, KEEPALIVE_SECONDS)
                if not abandoned.is_set():
                    client.loop_start()
                    if thread := client._thread:  # gone already if the broker hung up at once
                        thread.join()  # ends however the thread dies
            except Exception as error:
                outcome = str(error) or type(error).__name__
            finally:
                if connection := client.socket():
                    connection.close()
                post(ended.set_result, refusals[0] if refusals else outcome)

        client.on_connect, client.on_message = on_connect, on_message
        threading.Thread(target=run, name=f"mqtt {self._role}", daemon=True).start()
        try:
            return await asyncio.shield(ended)
        finally:
            was_connected, self.connected, self._client = self.connected, False, None
            abandoned.set()
            if not ended.done():
                client.disconnect()
                await asyncio.wait([ended], timeout=2.0 if was_connected else 0.1)

    def _new_client(self) -> Client:
        settings = self._settings
        name = f"tankwise-{self._role}-{secrets.token_hex(4)}"
        client = Client(CallbackAPIVersion.VERSION2, name, clean_session=True, reconnect_on_failure=False)
        client.connect_timeout = CONNECT_SECONDS
        if settings.username:
            client.username_pw_set(settings.username, settings.password.reveal() if settings.password else None)
        if settings.tls:
            client.tls_set_context(_tls_context(settings.tls))
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        return client

    def _greet(self, client: Client) -> None:
        if client is not self._client:
            return
        self.connected, self.problem = True, None
        if self._handlers:
            client.subscribe([(topic, 0) for topic in self._handlers])
        for greeter in self._greeters:
            _guarded(greeter)

    def _deliver(self, message: MQTTMessage) -> None:
        self._room.release()
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        for name in (topic, *(pattern for pattern in self._patterns if topic_matches_sub(pattern, topic))):
            for handler in self._handlers.get(name, ()):
                _guarded(handler, topic, message.payload, bool(message.retain))


def _guarded(callback: Callable[..., None], *arguments: object) -> None:
    try:
        callback(*arguments)
    except Exception:
        log.exception("An MQTT handler failed")


def _tls_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca)
        if tls.certificate:
            context.load_cert_chain(tls.certificate, tls.key, password="")
    except OSError as error:
        files = ", ".join(str(path) for path in (tls.ca, tls.certificate, tls.key) if path)
        raise ValueError(f"cannot use the TLS files {files}: {error}") from None
    return context
