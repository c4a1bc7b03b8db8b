"""Warnings about the dates of the certificates that an [mqtt] table names.

The rule: each certificate in `cert_file` and `ca_file` should be valid from now until
WARNING_DAYS ahead. There are two exceptions, both among the authorities. One that has been renewed
under the same name is judged by its best certificate. A public bundle is not judged, since it
always has some that are expiring, and nothing shows which of them the broker uses.
"""

import time
from pathlib import Path
from typing import Literal, NamedTuple

from pumpedge.mqtt.tls.certificates import Certificate, certificates_in, read_pem_file
from pumpedge.station.settings import Mqtt

WARNING_DAYS = 30
DAY_SECONDS = 24 * 3600
MAX_JUDGED_AUTHORITIES = 10  # A file with more is taken for a public bundle.

_Setting = Literal["cert_file", "ca_file"]
_SETTINGS: tuple[_Setting, ...] = ("cert_file", "ca_file")


class CertificateWarning(NamedTuple):
    """`message` starts with the setting. Unless `is_in_force`, the trouble is yet to come."""

    message: str
    is_in_force: bool


def certificate_warnings(mqtt: Mqtt, folder: Path, now: float) -> list[CertificateWarning]:
    """Return the warnings about the files as they are. No key is read, so any user may ask."""
    warnings = []
    for setting in _SETTINGS:
        if name := mqtt[setting]:
            warnings += _file_warnings(setting, folder / name, now)
    return warnings


def clock_words(now: float) -> str:
    """Say what day it is here. The time is left out, or each retry would be a new log line."""
    return f"this machine's clock says {time.strftime('%Y-%m-%d', time.gmtime(now))}"


def _file_warnings(setting: _Setting, path: Path, now: float) -> list[CertificateWarning]:
    try:
        certificates = certificates_in(read_pem_file(path))
    except OSError as error:
        return [CertificateWarning(f"{setting}: cannot be read: {error.strerror}", True)]
    if not certificates:
        return [CertificateWarning(f"{setting}: holds no whole certificate", True)]

    if setting == "ca_file":
        certificates = _authorities_to_judge(certificates, now)
    return [
        CertificateWarning(f"{setting}: {_date_words(each, now)}", not _is_valid(each, now))
        for each in certificates
        if not (_is_valid(each, now) and _is_valid(each, now + WARNING_DAYS * DAY_SECONDS))
    ]


def _authorities_to_judge(certificates: list[Certificate], now: float) -> list[Certificate]:
    worst_first = sorted(certificates, key=lambda each: (_is_valid(each, now), each.valid_until))
    best_by_subject = {each.subject: each for each in worst_first}
    if len(best_by_subject) > MAX_JUDGED_AUTHORITIES:
        return []
    return list(best_by_subject.values())


def _is_valid(certificate: Certificate, at: float) -> bool:
    return certificate.valid_from <= at <= certificate.valid_until


def _date_words(certificate: Certificate, now: float) -> str:
    name = "the certificate"
    if certificate.common_name:
        name += f" of {certificate.common_name!r}"

    if now < certificate.valid_from:
        start = _minute(certificate.valid_from)
        return f"{name} is not yet valid: it starts on {start}, and {clock_words(now)}"

    end = _minute(certificate.valid_until)
    if now > certificate.valid_until:
        return f"{name} expired on {end}, and {clock_words(now)}: renew it"
    return f"{name} expires soon, on {end}: renew it"


def _minute(seconds: float) -> str:
    return time.strftime("%Y-%m-%d at %H:%M UTC", time.gmtime(seconds))
