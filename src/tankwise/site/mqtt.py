"""The `mqtt` section."""

import re
from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tankwise.inputs.document import Place
from tankwise.inputs.section import RelativePath, Section
from tankwise.site.profile_writes import AsTyped, topic_mistake
from tankwise.site.secrets import Secret

_HOST_NAME = r"[\w-]{1,63}(\.[\w-]{1,63}){0,20}\.?"
_IPV6 = r"[0-9a-fA-F]{0,4}(:[0-9a-fA-F.]{0,15}){2,7}(%\w{1,15})?"


def _host(host: str) -> str:
    host = host.strip()
    if not re.fullmatch(f"{_HOST_NAME}|{_IPV6}", host, re.ASCII):
        raise ValueError(f"'{host[:70]}' is not a host name or address; the port has a key of its own")
    return host


def _topic(topic: str) -> str:
    topic = topic.strip().rstrip("/")
    if cause := topic_mistake(topic):
        raise ValueError(cause)
    return topic


Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
Topic = Annotated[str, AsTyped, AfterValidator(_topic)]


class Tls(Section):
    ca: RelativePath | None = None  # left out, the system's authorities are trusted
    certificate: RelativePath | None = None
    key: RelativePath | None = None

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.key and not self.certificate:
            yield ("key",), "needs its 'certificate'"


def _switch(when_on: object) -> BeforeValidator:
    """Lets a key be simply turned on or off."""

    def read(value: object) -> object:
        word = str(value).lower()
        return when_on if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value

    return BeforeValidator(read)


class Mqtt(Section):
    host: Host = "127.0.0.1"
    port: Port = 1883
    username: str | None = None
    password: Secret | None = None
    tls: Annotated[Tls | None, _switch({})] = None
    prefix: Topic = "tankwise"
    discovery: Annotated[Topic | None, _switch("homeassistant")] = "homeassistant"

    @model_validator(mode="after")
    def _port_follows_tls(self) -> Self:
        return self.model_copy(update={"port": 8883}) if self.tls and "port" not in self.model_fields_set else self

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if self.password and not self.username:
            yield ("password",), "needs a 'username'"
