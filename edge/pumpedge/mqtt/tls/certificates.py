"""The names and the dates of the certificates in a PEM file (RFC 5280, section 4.1).

Python's `ssl` gives these only for an authority or for a peer. They are used for warnings alone:
OpenSSL decides what is trusted.
"""

import base64
import contextlib
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

MAX_FILE_BYTES = 4 * 1024 * 1024

_PEM_BLOCK = re.compile(rb"-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)-----END ")

# The tags of DER's elements.
_VERSION = 0xA0
_UTC_TIME = 0x17  # Its year has two digits, and is from 1950 to 2049.

_LENGTH_FOLLOWS = 0x80  # The other bits then say in how many bytes.
_COMMON_NAME = bytes([0x55, 0x04, 0x03])  # the identifier 2.5.4.3


class Certificate(NamedTuple):
    """`subject` is the whole name, as it is encoded. Times are in seconds since 1970."""

    subject: bytes
    common_name: str
    valid_from: float
    valid_until: float


class _Element(NamedTuple):
    tag: int
    content: bytes


def read_pem_file(path: Path) -> bytes:
    """Return a file's content. Raises OSError."""
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES)


def certificates_in(pem: bytes) -> list[Certificate]:
    """Return the certificates that are whole, in order. A key or any other text is passed over."""
    certificates = []
    for block in _PEM_BLOCK.findall(pem):
        with contextlib.suppress(ValueError, IndexError):
            certificates.append(_parse(base64.b64decode(block)))
    return certificates


def _parse(der: bytes) -> Certificate:
    certificate = _elements(der)[0]
    signed_part = _elements(certificate.content)[0]
    fields = [field for field in _elements(signed_part.content) if field.tag != _VERSION]
    _serial, _algorithm, _issuer, validity, subject, *_ = fields
    start, end = _elements(validity.content)
    return Certificate(subject.content, _common_name(subject), _time(start), _time(end))


def _elements(der: bytes) -> list[_Element]:
    """Split bytes into elements, each of which is a tag, a length and that much content."""
    elements = []
    position = 0
    while position < len(der):
        tag = der[position]
        length = der[position + 1]
        start = position + 2
        if length & _LENGTH_FOLLOWS:
            length_bytes = length - _LENGTH_FOLLOWS
            length = int.from_bytes(der[start : start + length_bytes])
            start += length_bytes

        position = start + length
        if position > len(der):
            raise ValueError("an element is cut short")
        elements.append(_Element(tag, der[start:position]))
    return elements


def _common_name(subject: _Element) -> str:
    for attributes in _elements(subject.content):
        for attribute in _elements(attributes.content):
            identifier, value = _elements(attribute.content)
            if identifier.content == _COMMON_NAME:
                return value.content.decode(errors="replace")
    return ""


def _time(element: _Element) -> float:
    """Return the seconds since 1970 of a time such as 260131235959Z, or 20500131235959Z."""
    text = element.content.decode("ascii")
    if element.tag == _UTC_TIME:
        century = "19" if text >= "50" else "20"
        text = century + text
    return datetime.fromisoformat(f"{text[:8]}T{text[8:14]}").replace(tzinfo=UTC).timestamp()
