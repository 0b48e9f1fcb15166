"""The `grid` section: where demand-response events come from, and how the site answers them."""

import ipaddress
import re
from collections.abc import Iterable
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from tankwise.inputs.document import Place
from tankwise.inputs.errors import InputError
from tankwise.inputs.section import AnyCase, OneOrMany, RelativePath, Section
from tankwise.site.points import AnyPoint
from tankwise.site.quantities import Duration, Power
from tankwise.site.secrets import Secret


def _web_address(text: str) -> str:
    try:
        parts = urlsplit(text.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"'{text[:80]}' is not an address like https://vtn.example.com/path")
    if parts.username is not None:
        raise ValueError("must not hold a name or password")
    return text.strip().rstrip("/")


def travels_in_clear(url: str) -> bool:
    """Whether requests to this address would leave the machine without TLS."""
    parts = urlsplit(url)
    try:
        local = ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        local = parts.hostname == "localhost"
    return parts.scheme != "https" and not local


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{20}|[0-9A-F]{64}", digits):
        raise ValueError("expected the certificate's SHA-256 fingerprint, or its last ten bytes, such as 0A:1B:...")
    return ":".join(re.findall("..", digits[-20:]))


def _version(value: object) -> object:
    return {"3.0": "3.0.1", "3.1": "3.1.0"}.get(str(value), str(value))


def _on_or_off(value: object) -> object:
    return {"true": {}, "yes": {}, "on": {}, "false": None, "no": None, "off": None}.get(str(value).lower(), value)


WebAddress = Annotated[str, AfterValidator(_web_address)]
Name = Annotated[str, Field(min_length=1, max_length=128)]


class Vtn(Section):
    url: WebAddress
    ven_name: Name | None = None  # the site's id when left out
    ca: RelativePath | None = None
    certificate: RelativePath | None = None
    key: RelativePath | None = None
    key_password: Secret | None = None
    allow_http: bool = False

    def addresses(self) -> dict[str, str | None]:
        return {"url": self.url}

    def secrets(self) -> dict[str, Secret | None]:
        return {"key_password": self.key_password}

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if (self.certificate is None) != (self.key is None):
            yield (), "give 'certificate' and 'key' together"
        for key, url in self.addresses().items():
            if url and travels_in_clear(url) and not self.allow_http:
                yield (key,), "is not https, so others could forge events; use https, or set 'allow_http: true'"

    def warnings(self) -> Iterable[tuple[str, str]]:
        for key, url in self.addresses().items():
            if url and travels_in_clear(url):
                yield key, "is not https, so anyone on the network can read credentials and forge events"
        for key, path in {"ca": self.ca, "certificate": self.certificate, "key": self.key}.items():
            if path and not path.is_file():
                yield key, f"there is no file {path}, so the VTN cannot be reached"
        for key, secret in self.secrets().items():
            try:
                if secret:
                    secret.reveal()
            except InputError as error:
                yield key, f"{error}; the daemon needs it to reach the VTN"


class OpenAdr2(Vtn):
    ven_id: Name | None = None
    sign: bool = False
    vtn_fingerprint: Annotated[str, AfterValidator(_fingerprint)] | None = None
    poll: Duration | None = Field(None, ge=0.05, le=3600)  # as often as the VTN asks when left out

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        yield from super().mistakes()
        if self.sign and self.certificate is None:
            yield ("sign",), "needs 'certificate' and 'key'"


class OpenAdr3(Vtn):
    version: Annotated[Literal["3.0.1", "3.1.0"], BeforeValidator(_version)] = "3.1.0"
    client_id: str = Field(min_length=1, max_length=4096)
    client_secret: Secret
    token_url: WebAddress | None = None
    scope: str | None = None
    programs: Annotated[tuple[Name, ...], OneOrMany] = ()
    targets: Annotated[tuple[Name, ...], OneOrMany] = ()
    create_ven: bool = True
    poll: Duration = Field(10.0, ge=0.05, le=3600)

    def addresses(self) -> dict[str, str | None]:
        return super().addresses() | {"token_url": self.token_url}

    def secrets(self) -> dict[str, Secret | None]:
        return super().secrets() | {"client_secret": self.client_secret}


class MqttCommands(Section):
    groups: Annotated[tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")], ...], OneOrMany] = ("all",)
    recovery: Duration = Field(600.0, le=7200)


class Contact(Section):
    point: AnyPoint
    name: Name | None = None
    when: Annotated[Literal["closed", "open"], AnyCase] = "closed"
    threshold: float = 0.5  # a reading above this is a closed contact
    kind: Annotated[Literal["shed", "limit", "load_up", "emergency"], AnyCase] = "shed"
    level: int = Field(3, ge=1, le=3)
    limit: Power | None = None
    priority: int | None = Field(None, ge=0)
    debounce: Duration = Field(0.0, le=600)
    max_duration: Duration | None = Field(None, gt=0, le=366 * 86400)

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if (self.kind == "limit") != (self.limit is not None):
            yield (), "'kind: limit' and 'limit' go together"


class Payment(Section):
    """What an event pays, in the tariff's money."""

    per_kwh: float = Field(0.0, ge=0, le=1e6)
    per_kw: float = Field(0.0, ge=0, le=1e6)  # of the mean shed, once for each event

    def for_shed(self, kw: float, hours: float) -> float:
        return max(kw, 0.0) * (self.per_kwh * hours + self.per_kw)


Pays = Annotated[Payment, BeforeValidator(lambda v: {"per_kwh": v} if type(v) in (str, int, float) else v)]


class Grid(Section):
    opt: Annotated[Literal["auto", "in", "out"], AnyCase] = "auto"
    pays: Pays | None = None  # for an event that does not say
    meter: Annotated[Literal["building", "heaters"], AnyCase] | None = None
    openadr2: OpenAdr2 | None = None
    openadr3: OpenAdr3 | None = None
    mqtt: Annotated[MqttCommands | None, BeforeValidator(_on_or_off)] = None
    contacts: Annotated[tuple[Contact, ...], OneOrMany] = ()

    def advice(self, shadow: bool) -> Iterable[tuple[Place, str]]:
        for name, vtn in {"openadr2": self.openadr2, "openadr3": self.openadr3}.items():
            for key, warning in vtn.warnings() if vtn else ():
                yield (name, key), warning
            if vtn and shadow:
                yield (name,), "in shadow mode the site opts out of every event, since it switches nothing"
