"""Who may make which request. Every request passes `Gate.middleware`, and a new route is closed by default."""

import asyncio
import logging
import math
import socket
from collections.abc import Callable
from contextvars import ContextVar
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from yarl import URL

from tankwise.inputs.errors import InputError
from tankwise.site.web import Web
from tankwise.web.accounts import MAX_NAME, Account, Accounts, name_key
from tankwise.web.logins import DAY, AttemptLimit, Logins
from tankwise.web.replies import MAX_BODY_BYTES, Refusal, read_object, reply
from tankwise.web.workers import Workers

log = logging.getLogger(__name__)

READING = frozenset({"GET", "HEAD"})
PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Via")
BODY_SECONDS = 15
COOKIE_SECONDS = 400 * DAY  # the longest that browsers allow; the server ends idle logins sooner

T = TypeVar("T")
Audit = Callable[[str, str, str], None]  # who, action, detail

_operator: ContextVar[str] = ContextVar("operator")


def public(handler: T) -> T:
    """Mark a handler that needs no credentials."""
    vars(handler)["public"] = True
    return handler


def who() -> str:
    """The name of the operator who makes the write that is being handled."""
    return _operator.get()


class Gate:
    def __init__(self, settings: Web, state_folder: Path, workers: Workers, audit: Audit) -> None:
        self._settings = settings
        self._workers = workers
        self._audit = audit
        self.accounts = Accounts(state_folder)
        self._logins = Logins(state_folder, self.accounts)
        self._by_address = AttemptLimit(most=5, seconds=60)
        self._by_name = AttemptLimit(most=30, seconds=900)
        self.names = {"localhost", *settings.hostnames}
        if not settings.loopback:
            machine = socket.gethostname().lower()
            self.names |= {machine, f"{machine}.local"}

    def routes(self) -> list[web.RouteDef]:
        path = "/api/v1/session"
        return [web.get(path, self.session), web.post(path, self.log_in), web.delete(path, self.log_out)]

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._check_host(request)
        _check_origin(request, self._settings.hostnames)
        if not getattr(request.match_info.handler, "public", False) and not request.match_info.http_exception:
            await self._authorise(request)
        if request.method not in READING:
            await _receive_body(request)
        return await handler(request)

    @public
    async def session(self, request: web.Request) -> web.Response:
        return await self._describe(request, await self._identify(request))

    @public
    async def log_in(self, request: web.Request) -> web.Response:
        body = await read_object(request)
        name, password = body.get("name"), body.get("password")
        if not isinstance(name, str) or not isinstance(password, str):
            raise InputError("give 'name' and 'password' as text")
        address = request.remote or ""
        limits = ((self._by_address, address), (self._by_name, name_key(name[: 2 * MAX_NAME])))
        if wait := math.ceil(max(limit.wait(key) for limit, key in limits)):
            raise Refusal(429, f"too many attempts; try again in {wait} seconds", {"Retry-After": str(wait)})
        for limit, key in limits:  # counted before hashing, so that simultaneous attempts count too
            limit.count(key)
        account = await self._consult(lambda: self.accounts.check_password(name, password), "hashing")
        if account is None:
            # What was typed as an unknown name is often a password, so it is not recorded.
            known = await self._consult(lambda: self.accounts.find(name))
            self._audit(known.name if known else "(unknown)", "login failed", f"from {address}")
            raise Refusal(401, "the name or the password is wrong")
        for limit, key in limits:
            limit.forgive(key)
        self._audit(account.name, "login", f"from {address}")
        response = await self._describe(request, account)
        response.set_cookie(
            _cookie_name(request),
            await self._consult(lambda: self._logins.open(account)),
            max_age=COOKIE_SECONDS,
            httponly=True,
            samesite="Strict",
            secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
        )
        return response

    @public
    async def log_out(self, request: web.Request) -> web.Response:
        cookie = request.cookies.get(_cookie_name(request), "")
        if account := await self._consult(lambda: self._logins.account(cookie)):
            self._audit(account.name, "logout", f"from {request.remote}")
        await self._consult(lambda: self._logins.close(cookie))
        response = await self._describe(request, None)
        response.del_cookie(_cookie_name(request))
        return response

    async def _describe(self, request: web.Request, account: Account | None) -> web.Response:
        try:
            has_users = any(known.kind == "user" for known in await self._consult(self.accounts.listing))
        except Refusal:
            has_users = True  # the attempt to log in will say what is wrong
        return reply(
            {
                "name": account and account.name,
                "role": account.role if account else "viewer" if self._is_local(request) else None,
                "has_users": has_users,
            }
        )

    async def _authorise(self, request: web.Request) -> None:
        account = await self._identify(request)
        if request.method in READING:
            if account is None and not self._is_local(request):
                raise Refusal(401, "log in, or send an API token")
        elif account is None:
            raise Refusal(401, "log in as an operator, or send an operator's API token")
        elif account.role != "operator":
            raise Refusal(403, f"'{account.name}' is a viewer, and this needs an operator")
        else:
            _operator.set(account.name)

    async def _identify(self, request: web.Request) -> Account | None:
        if token := _bearer_token(request):
            if account := await self._consult(lambda: self.accounts.check_token(token)):
                return account
            raise Refusal(401, "the API token is not known")
        if cookie := request.cookies.get(_cookie_name(request)):
            return await self._consult(lambda: self._logins.account(cookie))
        return None

    async def _consult(self, work: Callable[[], T], lane: Literal["quick", "hashing"] = "quick") -> T:
        try:
            return await self._workers.run(lane, work)
        except InputError as error:
            log.error("%s", error)
            raise Refusal(503, "the accounts file cannot be read; the daemon's log says why") from None

    def _is_local(self, request: web.Request) -> bool:
        return self._settings.open_to_read and not any(header in request.headers for header in PROXY_HEADERS)

    def _check_host(self, request: web.Request) -> None:
        """DNS rebinding needs a name of the attacker's own, so addresses and the site's names are safe."""
        try:
            host = (URL(f"//{request.host}").raw_host or "").lower().rstrip(".")
            if host not in self.names:
                ip_address(host)
        except ValueError:
            raise Refusal(421, "this host name is not listed under web.hostnames in the site file") from None


def _bearer_token(request: web.Request) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _cookie_name(request: web.Request) -> str:
    """Browsers share cookies between ports, and one gateway may run several sites."""
    return f"tankwise_{request.get_extra_info('sockname', ('', 0))[1]}"


def _check_origin(request: web.Request, hostnames: tuple[str, ...]) -> None:
    """Another site's page may link here, and do nothing else."""
    headers = request.headers
    if request.method in READING and headers.get("Sec-Fetch-Dest", "document") == "document":
        return
    foreign = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    if origin := headers.get("Origin"):
        authority = origin.partition("://")[2].lower()
        # A proxy may have rewritten the Host header, and then only the listed names can be compared.
        foreign |= authority != request.host.lower() and authority.partition(":")[0] not in hostnames
    if foreign:
        raise Refusal(403, "requests from other sites are refused")
    # A form can post across sites, but not as JSON, and it cannot send a token.
    if request.method == "POST" and request.content_type != "application/json" and not _bearer_token(request):
        raise Refusal(415, "send the header Content-Type: application/json")


async def _receive_body(request: web.Request) -> None:
    too_large = Refusal(413, f"the body is larger than the limit of {MAX_BODY_BYTES // 1024} kB")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    try:
        async with asyncio.timeout(BODY_SECONDS):
            await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except TimeoutError:
        raise Refusal(408, f"the body did not arrive within {BODY_SECONDS} seconds") from None
    except (web.RequestPayloadError, ConnectionError):
        raise Refusal(400, "the body was cut short or badly encoded") from None
