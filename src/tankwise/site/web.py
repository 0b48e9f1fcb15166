"""The `web` section."""

import re
from collections.abc import Iterable
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from tankwise.inputs.document import Place
from tankwise.inputs.section import AnyCase, OneOrMany, RelativePath, Section
from tankwise.site.alarms import check_url


def _address(text: str) -> str:
    try:
        return str(ip_address("127.0.0.1" if text == "localhost" else text.strip("[]")))
    except ValueError:
        raise ValueError(
            f"'{text[:60]}' is not an IP address; use 0.0.0.0 for every interface, and put names under 'hostnames'"
        ) from None


def _hostname(text: str) -> str:
    if len(text) > 253 or not re.fullmatch(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*\.?", text):
        raise ValueError(f"'{text[:60]}' is not a host name; leave out any https://, port or path")
    return text.rstrip(".")


def _link(text: str) -> str:
    if urlsplit(check_url(text.strip())).username is not None:
        raise ValueError("must hold no user name or password, since it is published")
    return text.strip()


class Web(Section):
    host: Annotated[str, AnyCase, AfterValidator(_address)] = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)  # 0 takes any free port
    hostnames: Annotated[tuple[Annotated[str, AnyCase, AfterValidator(_hostname)], ...], OneOrMany] = ()
    require_login: bool = False
    tls: bool | None = None
    certificate: RelativePath | None = None
    key: RelativePath | None = None
    url: Annotated[str, Field(max_length=500), AfterValidator(_link)] | None = None

    @property
    def link(self) -> str | None:
        """Where others find the dashboard. None if that cannot be told, as behind a proxy or on every interface."""
        if self.url or self.loopback or not self.port:
            return self.url
        address = ip_address(self.host)
        own = None if address.is_unspecified else f"[{address}]" if address.version == 6 else str(address)
        host = next(iter(self.hostnames), own)
        return host and f"{'https' if self.encrypted else 'http'}://{host}:{self.port}"

    @property
    def loopback(self) -> bool:
        return ip_address(self.host).is_loopback

    @property
    def open_to_read(self) -> bool:
        """Whether reading needs no credentials. A host name on loopback means that a proxy lets others in."""
        return self.loopback and not self.hostnames and not self.require_login

    @property
    def encrypted(self) -> bool:
        return self.tls if self.tls is not None else self.certificate is not None or not self.loopback

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.key and not self.certificate:
            yield ("key",), "needs a 'certificate' to go with it"
        if self.certificate and self.tls is False:
            yield ("tls",), "is false, so the certificate would not be used; remove one of them"

    def advice(self) -> Iterable[tuple[Place, str]]:
        if self.loopback:
            return
        if not self.encrypted:
            yield ("tls",), "is off, so passwords cross the network in the clear unless a proxy encrypts them"
        elif not self.certificate:
            yield ("host",), "has no 'certificate', so a self-signed one is made and browsers will warn about it"
