"""The `config` fingerprint, which changes whenever a setting that bears on the numbers does.

Keys that are not set are left out of it, so a release that adds keys keeps the fingerprint.
"""

import hashlib
import json

from pumpedge.station.settings import Settings

# Ports, storage and brokers change no number.
_IGNORED_TABLES = ("bus", "record", "mqtt", "sparkplug", "modbus_server")
_HEX_DIGITS = 6


def fingerprint(settings: Settings) -> str:
    measuring = {name: content for name, content in settings.items() if name not in _IGNORED_TABLES}
    canonical = json.dumps(_without_unset_keys(measuring), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:_HEX_DIGITS]


def _without_unset_keys(content: object) -> object:
    if isinstance(content, dict):
        return {
            key: _without_unset_keys(value) for key, value in content.items() if value is not None
        }
    if isinstance(content, list):
        return [_without_unset_keys(entry) for entry in content]
    return content
