"""Reading the passwords and certificates that a station file names, for each MQTT uplink."""

import time

from pumpedge.errors import UserError
from pumpedge.mqtt.access import BrokerAccess
from pumpedge.station.files import StationFile
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Mqtt


def read_broker_access(file: StationFile) -> dict[str, BrokerAccess]:
    """Return how each uplink that uses a broker reaches it, by the uplink's name."""
    access = {"mqtt": _read(file, file.settings["mqtt"], key_prefix="")}

    sparkplug = file.settings["sparkplug"]
    if sparkplug and sparkplug["mqtt"]:
        access["sparkplug"] = _read(file, sparkplug["mqtt"], key_prefix="sparkplug.")
    elif sparkplug:
        access["sparkplug"] = access["mqtt"]
    return access


def certificate_cautions(file: StationFile) -> list[str]:
    """Return a line about each certificate that is not valid now, or soon will not be."""
    tables = {"mqtt": file.settings["mqtt"]}
    sparkplug = file.settings["sparkplug"]
    if sparkplug and sparkplug["mqtt"]:
        tables["sparkplug.mqtt"] = sparkplug["mqtt"]

    cautions = []
    for name, table in tables.items():
        if table["tls"]:
            from pumpedge.mqtt.tls.expiry import certificate_warnings

            warnings = certificate_warnings(table, file.folder, time.time())
            cautions += [f"{name}.{warning.message}" for warning in warnings]
    return cautions


def _read(file: StationFile, table: Mqtt, key_prefix: str) -> BrokerAccess:
    try:
        return BrokerAccess(table, file.folder)
    except BadSetting as error:
        raise UserError(f"{file.path}: {key_prefix}{error}") from None
