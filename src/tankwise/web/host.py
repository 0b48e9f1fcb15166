"""What any of our web servers is made of: the listener, TLS, accounts, and the headers and errors of its replies."""

import logging
import os
from collections.abc import Iterable
from ipaddress import ip_address
from pathlib import Path
from typing import Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from tankwise.inputs.errors import InputError
from tankwise.tick import Tick
from tankwise.web.access import Gate
from tankwise.web.listener import Listener
from tankwise.web.replies import MAX_BODY_BYTES, Refusal, reply
from tankwise.web.sources import Sources

log = logging.getLogger(__name__)

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Part(Protocol):
    def routes(self) -> Iterable[web.RouteDef]: ...


class Host:
    def __init__(self, sources: Sources, state_folder: Path, parts: Iterable[Part]) -> None:
        self._sources, self._state_folder = sources, state_folder
        self._settings, self._port = sources.site.web, sources.site.web.port
        self._gate = Gate(self._settings, state_folder, sources.workers, sources.audit)
        self._listener = Listener()
        self.app = web.Application(
            middlewares=[self._listener.middleware, _explain_failures, self._gate.middleware],
            client_max_size=MAX_BODY_BYTES,
        )
        self.app.on_response_prepare.append(_add_headers)
        for part in (self._gate, *parts):
            self.app.add_routes(part.routes())
        self._runner = web.AppRunner(
            self.app, access_log=None, shutdown_timeout=0.5, keepalive_timeout=75, handler_cancellation=True
        )

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the dashboard."""
        address = ip_address(self._settings.host)
        host = "localhost" if address.is_unspecified else f"[{address}]" if address.version == 6 else address
        return f"{'https' if self._settings.encrypted else 'http'}://{host}:{self._port}"

    def observe(self, tick: Tick) -> None:
        self._sources.tick = tick

    async def start(self) -> None:
        settings, context = self._settings, None
        if settings.encrypted:
            from tankwise.web.tls import server_context

            context = await self._sources.workers.run(
                "hashing", lambda: server_context(settings, self._state_folder, self._gate.names)
            )
        await self._sources.take_offline_audit()
        await self._runner.setup()
        assert self._runner.server is not None
        try:
            self._port = self._listener.start(settings.host, settings.port, self._runner.server, context)
        except OSError as error:
            await self._runner.cleanup()
            cause = os.strerror(error.errno) if error.errno else error
            raise InputError(f"cannot listen on {settings.host} port {settings.port}: {cause}", place="web") from None
        if not settings.open_to_read and not self._gate.accounts.path.exists():
            log.warning("Nobody can use the dashboard yet: add a user with `tankwise user add SITE NAME`")

    async def stop(self) -> None:
        await self._listener.stop()
        if self._runner.server is not None:
            await self._runner.cleanup()
        self._listener.drop_all()
        self._sources.workers.close()


@web.middleware
async def _explain_failures(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refusal as refusal:
        status, cause, headers = refusal.status, str(refusal), refusal.headers
    except InputError as error:
        status, cause, headers = 400, str(error), {}
    except web.HTTPError as error:
        status, cause = error.status, error.reason.lower()
        headers = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else {}
    except ConnectionError:
        raise  # the visitor left
    except Exception:
        log.exception("%s %s failed", request.method, request.raw_path)
        status, cause, headers = 500, "something went wrong; the daemon's log says what", {}
    if request.writer.output_size:
        raise ConnectionAbortedError(cause)  # mid-download: only a broken connection shows that it is incomplete
    response = reply({"error": cause}, status)
    response.headers.update(headers)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Server"] = "tankwise"
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
