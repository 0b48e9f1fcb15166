"""What the two test VTNs share, so that a test or a person can drive either in the same way."""

import ssl
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Literal

from aiohttp import web

from tankwise.clock import Clock

HOST = "127.0.0.1"

Json = dict[str, Any]
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@dataclass(frozen=True)
class Dispatch:
    kind: Literal["shed", "limit", "price", "emergency"] = "shed"
    value: float = 3  # a level, kW or a price per kWh
    start: float | None = None  # None is now
    seconds: float | None = 3600  # None is for ever
    priority: int | None = None
    randomize_seconds: float = 0


@dataclass(frozen=True)
class Exchange:
    method: str
    path: str
    query: list[tuple[str, str]]
    content_type: str
    request: bytes
    status: int
    reply: bytes


class Vtn(ABC):
    """Its events outlive a stop and a start. Tokens and registrations do not."""

    def __init__(self, port: int, clock: Clock | None, tell: Callable[[str], object] | None) -> None:
        self.port = port
        self.clock = clock or Clock()
        self.tell = tell or (lambda line: None)
        self.traffic: deque[Exchange] = deque(maxlen=5000)
        self.tamper: Callable[[str], str] | None = None  # rewrites each reply, to make it malformed
        self._runner: web.AppRunner | None = None

    @abstractmethod
    def settings(self) -> Json:
        """The `grid` section of a site file that reaches this VTN."""

    @abstractmethod
    def send(self, dispatch: Dispatch) -> str:
        """Returns the event's id."""

    @abstractmethod
    def change(self, id: str, dispatch: Dispatch) -> None: ...

    @abstractmethod
    def cancel(self, id: str) -> None:
        """Mark the event as cancelled, and go on listing it."""

    @abstractmethod
    def withdraw(self, id: str) -> None:
        """Remove the event without a word."""

    @abstractmethod
    def _application(self) -> tuple[web.Application, ssl.SSLContext | None]: ...

    async def start(self) -> None:
        application, tls = self._application()
        application.middlewares.insert(0, self._record)
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
        await self._runner.setup()
        await web.TCPSite(self._runner, HOST, self.port, ssl_context=tls).start()
        self.port = self._runner.addresses[0][1]

    async def stop(self) -> None:
        runner, self._runner = self._runner, None
        if runner:
            await runner.cleanup()

    @web.middleware
    async def _record(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        body = await request.read()
        reply = await handler(request)
        assert isinstance(reply, web.Response)
        if self.tamper and reply.text:
            reply.text = self.tamper(reply.text)
        query, text = list(request.query.items()), (reply.text or "").encode()
        self.traffic.append(
            Exchange(request.method, request.path, query, request.content_type, body, reply.status, text)
        )
        return reply
