"""Writes, signs and verifies messages with openleadr. Slow to import and to run, so it is used from a thread."""

import warnings
from datetime import timedelta
from functools import lru_cache
from typing import Any
from xml.sax.saxutils import escape

from lxml import etree

from tankwise.grid.openadr2.element import Element
from tankwise.grid.polling import VtnError
from tankwise.inputs.text import read_text
from tankwise.site.grid import OpenAdr2

warnings.filterwarnings("ignore", module="signxml")  # about DSA, which is not used

from openleadr import errors, messaging  # noqa: E402

# Its own limit of 5 s would cost a gateway its events for a small clock error. Nonces are remembered as long.
messaging.REPLAY_PROTECT_MAX_TIME_DELTA = timedelta(seconds=60)


# It would load and check the private key twice for each message, which costs far more than signing does.
_load_key = lru_cache(maxsize=2)(messaging.load_private_key)
messaging.load_private_key = lambda key, password=None: _load_key(key, password) if isinstance(key, bytes) else key


def encode(settings: OpenAdr2, kind: str, fields: dict[str, Any]) -> bytes:
    signing = {}
    if settings.sign and settings.certificate and settings.key:
        certificate, key = (read_text(path).encode() for path in (settings.certificate, settings.key))
        password = settings.key_password.reveal() if settings.key_password else None
        try:
            signing = {"cert": certificate, "key": _load_key(key, password)}
        except (TypeError, ValueError, UnboundLocalError):
            raise VtnError(f"{settings.key} is not a PEM key, or 'key_password' is wrong") from None
    return str(messaging.create_message(kind, **signing, **_escaped(fields))).encode()


def decode(settings: OpenAdr2, body: bytes) -> Element:
    """The message inside the envelope. It is not held to the schema, or one bad event would hide the others."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        root = etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        raise VtnError(f"the VTN's reply is not XML: {error.msg}") from None
    # With more than one signed object, the one that is read might not be the one that was signed.
    messages = Element(root).all("oadrSignedObject/*")
    if len(messages) != 1 or len(root.findall(".//{*}oadrSignedObject")) != 1 or root.getroottree().docinfo.doctype:
        raise VtnError("the VTN's reply is not an OpenADR 2.0b message")
    if settings.vtn_fingerprint:
        _verify(root, settings.vtn_fingerprint)
    etree.strip_tags(root, etree.Comment)  # a signature does not cover comments, so they must not cut a value short
    return messages[0]


def _verify(root: Any, fingerprint: str) -> None:
    if root.find("{*}Signature") is None:
        raise VtnError("the VTN's reply is not signed, though 'vtn_fingerprint' is set")
    try:
        messaging.validate_xml_signature(root, cert_fingerprint=fingerprint)
    except errors.FingerprintMismatch as error:
        raise VtnError(f"the reply is signed by another VTN than 'vtn_fingerprint' names. {error}") from None
    except Exception as error:  # signxml and openleadr raise many kinds
        raise VtnError(f"the VTN's signature is not valid; check both clocks: {error}") from None


def _escaped(value: Any) -> Any:
    """openleadr's templates put text into the XML as it is."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return escape(value) if isinstance(value, str) else value
