"""Requests to an OpenADR 3 VTN: the token, errors and paging."""

import json
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import urljoin

from tankwise.grid.events import Json, number, printable
from tankwise.grid.polling import Connection, VtnError
from tankwise.site.grid import OpenAdr3, travels_in_clear

PAGE = 50
MAX_PAGES = 100

Query = Sequence[tuple[str, str]]


class Refused(VtnError):
    def __init__(self, request: str, status: int, body: bytes) -> None:
        super().__init__(f"{request} was answered with HTTP {status}{_detail(body)}")
        self.status = status


class Client:
    def __init__(self, settings: OpenAdr3, connection: Connection) -> None:
        self._settings = settings
        self._connection = connection
        self._token: str | None = None
        self._renew_at = 0.0

    def forget_token(self) -> None:
        self._token = None

    async def call(self, method: str, path: str, query: Query = (), body: Json | None = None) -> Any:
        status, reply = await self._send(method, path, query, body)
        if status in (401, 403):  # a token may lapse without having said when, and some VTNs say so with 403
            self.forget_token()
            status, reply = await self._send(method, path, query, body)
        if status >= 300:
            raise Refused(f"{method} {path}", status, reply)
        return _decode(reply, path) if method == "GET" else None

    async def listing(self, path: str, query: Query = ()) -> dict[str, Json]:
        """Every object under a path, by id. Anything less than the whole list raises."""
        found: dict[str, Json] = {}
        for skip in range(0, PAGE * MAX_PAGES, PAGE):
            try:
                page = await self.call("GET", path, [*query, ("skip", str(skip)), ("limit", str(PAGE))])
            except Refused as refusal:
                if refusal.status == 404 and skip:  # how some VTNs say that the last page was full
                    return found
                raise
            if not isinstance(page, list):
                raise VtnError(f"GET {path} did not give a list")
            before = len(found)
            found |= {str(item["id"]): item for item in page if isinstance(item, dict) and item.get("id") is not None}
            if len(page) != PAGE or len(found) == before:
                return found
        raise VtnError(f"GET {path} lists more than {PAGE * MAX_PAGES} objects; name the site's 'programs'")

    async def _send(self, method: str, path: str, query: Query, body: Json | None) -> tuple[int, bytes]:
        if self._token is None or time.monotonic() >= self._renew_at:
            await self._log_in()
        headers = {"Authorization": f"Bearer {self._token}", "Accept": "application/json"}
        url = self._settings.url + path
        return await self._connection.request(method, url, params=list(query), json=body, headers=headers)

    async def _log_in(self) -> None:
        settings = self._settings
        form = {"grant_type": "client_credentials", "client_id": settings.client_id}
        form |= {"client_secret": settings.client_secret.reveal()} | (
            {"scope": settings.scope} if settings.scope else {}
        )
        url = settings.token_url or f"{settings.url}/auth/token"
        status, reply = await self._connection.request("POST", url, data=form)
        # The VTN's own endpoint comes first, since one behind a proxy often advertises an address of its inside.
        if status in (404, 405, 501) and not settings.token_url and settings.version != "3.0.1":
            url = await self._advertised_token_url()
            status, reply = await self._connection.request("POST", url, data=form)
        if status in (400, 401, 403):
            raise VtnError(f"the token request was refused with HTTP {status}; check 'client_id' and 'client_secret'")
        if status != 200:
            raise VtnError(f"the token request to {url} was answered with HTTP {status}; check 'url' and 'token_url'")
        grant = _decode(reply, "the token request")
        token = grant.get("access_token") if isinstance(grant, dict) else None
        if not isinstance(token, str) or not token.isprintable() or not token:
            raise VtnError("the reply to the token request has no 'access_token'")
        try:
            life = max(1.0, number(grant.get("expires_in")))
        except ValueError:
            life = float("inf")
        self._token, self._renew_at = token, time.monotonic() + 0.9 * life

    async def _advertised_token_url(self) -> str:
        status, reply = await self._connection.request("GET", f"{self._settings.url}/auth/server")
        info = _decode(reply, "/auth/server") if status == 200 else None
        if not isinstance(info, dict) or not isinstance(info.get("tokenURL"), str):
            raise VtnError(f"{self._settings.url} has no token endpoint and names none; check 'url' and 'token_url'")
        url: str = urljoin(f"{self._settings.url}/", info["tokenURL"])
        if travels_in_clear(url) and not self._settings.allow_http:
            raise VtnError(f"the VTN names the token endpoint {url}, which is not https")
        return url


def _decode(body: bytes, what: str) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise VtnError(f"the reply to {what} is not JSON") from None


def _detail(body: bytes) -> str:
    try:
        problem = _decode(body, "")
    except VtnError:
        return ""
    detail = (problem.get("detail") or problem.get("title")) if isinstance(problem, dict) else None
    return f": {printable(detail)}" if detail else ""
