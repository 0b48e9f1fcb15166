"""JSON in and out of the API, and its errors."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from aiohttp import web

from tankwise.inputs.errors import InputError, suggest
from tankwise.inputs.units import parse_quantity

MAX_BODY_BYTES = 64 * 1024
MAX_DEPTH = 20
DECIMALS = 5
# A printable page has its own styles, and may run nothing.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"


class Refusal(Exception):
    """A request that is answered with an error status and a plain cause."""

    def __init__(self, status: int, cause: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = dict(headers or {})


def plain(value: Any) -> Any:
    """`value` as JSON can hold it: times in ISO 8601, and null for a number that is not finite."""
    if isinstance(value, float):
        return round(float(value), DECIMALS) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray):
        numbers = value.round(DECIMALS).tolist()
        for index in np.flatnonzero(~np.isfinite(value)).tolist():
            numbers[index] = None
        return numbers
    return plain(value.item())  # numpy's scalars


def moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def encode(value: Any) -> str:
    return json.dumps(plain(value), separators=(",", ":"), allow_nan=False)


def reply(value: Any, status: int = 200) -> web.Response:
    return web.json_response(text=encode(value), status=status)


def printable(page: str) -> web.Response:
    return web.Response(text=page, content_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})


def quantity(value: object, kind: str, unit: str, place: str) -> float:
    """Of a body's text with its unit, or its bare number, which is in `unit`."""
    try:
        return parse_quantity(f"{value} {unit}" if type(value) in (int, float) else value, kind)
    except ValueError as error:
        raise InputError(str(error), place=place) from None


async def read_object(request: web.Request) -> dict[str, Any]:
    """The request's body, which must be a JSON object."""
    try:
        body = json.loads(await request.read(), parse_constant=_refuse_constant)
        json.dumps(body, ensure_ascii=False).encode()  # half a surrogate pair could be neither stored nor sent
    except json.JSONDecodeError as error:
        raise InputError(f"the body is not JSON: {error.msg} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise InputError(f"the body is nested more than {MAX_DEPTH} deep") from None
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from None
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object")
    level: list[Any] = [body]
    for _ in range(MAX_DEPTH + 1):
        level = [item for parent in level for item in _children(parent)]
    if level:
        raise InputError(f"the body is nested more than {MAX_DEPTH} deep")
    return body


def check_keys(body: Mapping[str, Any], required: Sequence[str], optional: Sequence[str] = ()) -> None:
    known = (*required, *optional)
    for key in body:
        if key not in known:
            raise InputError(f"unknown key{suggest(key, known)}", place=key[:40])
    for key in required:
        if body.get(key) is None:
            raise InputError("is missing", place=key)


def _children(value: Any) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []


def _refuse_constant(word: str) -> None:
    raise ValueError(f"{word} is not a number")


@contextmanager
def refusing(unknown: type[Exception]) -> Iterator[None]:
    """Around a request about one thing, which may not exist or may be past changing."""
    try:
        yield
    except unknown as error:
        raise Refusal(404, str(error)) from None
    except InputError as error:
        raise Refusal(409, str(error)) from None
