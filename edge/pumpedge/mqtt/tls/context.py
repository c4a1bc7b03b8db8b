"""The TLS context for each connection, from the files as they are then.

The rule: a connection uses the newest set of files that could be loaded together. So a renewal is
taken up with no reload, and one that is caught half-written cuts nothing off.
"""

import contextlib
import logging
import os
import ssl
import threading
import time
from pathlib import Path

from pumpedge.mqtt.tls.certificates import read_pem_file
from pumpedge.mqtt.tls.expiry import certificate_warnings
from pumpedge.mqtt.tls.failures import explain_failure
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Mqtt

log = logging.getLogger(__name__)


class TlsFiles:
    """An [mqtt] table's TLS, for any thread. Making one raises BadSetting for an unusable file."""

    def __init__(self, mqtt: Mqtt, folder: Path) -> None:
        self.has_client_certificate = bool(mqtt["cert_file"])
        self._mqtt = mqtt
        self._folder = folder
        self._lock = threading.Lock()
        self._loaded_contents = self._contents()
        self._context = _make_context(mqtt, folder)
        self._load_failure: str | None = None  # why the files on disk are not those in use
        self._logged: list[str] = []

    def context(self) -> ssl.SSLContext:
        """Return the context for a new connection, and log any new warning about the files."""
        with self._lock:
            self._load_if_changed()
            warnings = self._warnings(only_in_force=False)
            for warning in warnings:
                if warning not in self._logged:
                    log.warning("%s", warning)
            self._logged = warnings
            return self._context

    def troubles(self) -> list[str]:
        """Return what is wrong with the files now, which may be why a broker hangs up."""
        return self._warnings(only_in_force=True)

    def explain(self, error: OSError) -> str:
        """Return the cause of an error in a handshake, or of an alert that came after one."""
        return explain_failure(error, bool(self._mqtt["ca_file"]), time.time())

    def _warnings(self, only_in_force: bool) -> list[str]:
        if load_failure := self._load_failure:
            return [load_failure]
        warnings = certificate_warnings(self._mqtt, self._folder, time.time())
        return [each.message for each in warnings if each.is_in_force or not only_in_force]

    def _load_if_changed(self) -> None:
        """Loading can take a small gateway a second, which is too long to repeat at each retry."""
        contents = self._contents()  # before the load, so that a change during it is seen later
        if contents == self._loaded_contents:
            self._load_failure = None
            return

        try:
            self._context = _make_context(self._mqtt, self._folder)
        except BadSetting as error:
            setting = error.path[-1]
            self._load_failure = f"{setting}: {error.cause}; the files read earlier stay in use"
        else:
            self._loaded_contents = contents
            self._load_failure = None

    def _contents(self) -> dict[str, bytes | int]:
        """Return something that changes whenever one of the files does."""
        contents: dict[str, bytes | int] = {}
        for name in (self._mqtt["ca_file"], self._mqtt["cert_file"], self._mqtt["key_file"]):
            if name:
                with contextlib.suppress(OSError):
                    contents[name] = read_pem_file(self._folder / name)

        if not self._mqtt["ca_file"]:
            system = ssl.get_default_verify_paths()
            for path in filter(None, (system.cafile, system.capath)):
                with contextlib.suppress(OSError):
                    contents[path] = os.stat(path).st_ctime_ns
        return contents


def _make_context(mqtt: Mqtt, folder: Path) -> ssl.SSLContext:
    """Return a context that always checks the broker's certificate and host name."""
    ca_path = folder / mqtt["ca_file"] if mqtt["ca_file"] else None
    try:
        context = ssl.create_default_context(cafile=ca_path)
    except OSError as error:
        raise _bad_pem_file(error, "ca_file") from None

    # From 3.13 on, Python also demands extensions that home-made certificates lack, such as those
    # of Mosquitto's manual. The chain, its signatures, its dates and the name are checked without.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if mqtt["alpn"]:
        context.set_alpn_protocols([mqtt["alpn"]])

    if mqtt["cert_file"]:
        key_path = folder / mqtt["key_file"] if mqtt["key_file"] else None
        _load_client_certificate(context, folder / mqtt["cert_file"], key_path)
    return context


def _load_client_certificate(
    context: ssl.SSLContext, certificate_path: Path, key_path: Path | None
) -> None:
    try:
        # The empty password keeps OpenSSL from prompting for an encrypted key.
        context.load_cert_chain(certificate_path, key_path, password="")
    except OSError as error:
        # OpenSSL does not say which of the two files is at fault.
        if key_path and _holds_certificates(certificate_path):
            raise _bad_pem_file(error, "key_file") from None
        raise _bad_pem_file(error, "cert_file") from None


def _holds_certificates(path: Path) -> bool:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except OSError:
        return False
    return True


def _bad_pem_file(error: OSError, setting: str) -> BadSetting:
    if isinstance(error, ssl.SSLError):
        cause = "must be unencrypted PEM, and a key must match its certificate"
    else:
        cause = f"cannot be read: {error.strerror}"
    return BadSetting(cause, "mqtt", setting)
