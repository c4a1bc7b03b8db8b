"""The rules and defaults of the tables that name an MQTT broker."""

from typing import cast

from pumpedge.station.schema import BadSetting, Place
from pumpedge.station.settings import Document, Mqtt, Settings
from pumpedge.text.addresses import MQTT_PORT

_MQTT_TLS_PORT = 8883
_WEBSOCKET_PORT = 80
_WEBSOCKET_TLS_PORT = 443


def complete_brokers(settings: Settings) -> None:
    """Complete [mqtt], and [sparkplug.mqtt] if there is one."""
    mqtt = settings["mqtt"]
    complete_mqtt(mqtt, "mqtt")

    sparkplug = settings["sparkplug"]
    if sparkplug and sparkplug["mqtt"]:
        complete_mqtt(sparkplug["mqtt"], "sparkplug", "mqtt")
        if _is_same_client(sparkplug["mqtt"], mqtt):
            raise BadSetting("must differ from that in [mqtt]", "sparkplug", "mqtt", "client_id")


def _is_same_client(first: Mqtt, second: Mqtt) -> bool:
    """Return whether a broker would take two connections for one client, and so drop one."""
    if not first["client_id"]:
        return False
    return all(first[key] == second[key] for key in ("client_id", "host", "port"))


def complete_mqtt(mqtt: Mqtt, *place: str) -> None:
    """Fill in `tls` and `port`, and check the credentials. `place` is the table's, for errors."""
    cast(Document, mqtt).pop("password")  # The key exists only to be refused.
    _complete_tls(mqtt, place)
    mqtt["port"] = mqtt["port"] or _default_port(mqtt)
    _check_credentials(mqtt, place)


def _complete_tls(mqtt: Mqtt, place: Place) -> None:
    has_certificate = bool(mqtt["ca_file"] or mqtt["cert_file"] or mqtt["key_file"])
    if mqtt["tls"] is None:
        mqtt["tls"] = has_certificate or bool(mqtt["alpn"]) or _is_tls_port(mqtt)

    if has_certificate and not mqtt["tls"]:
        raise BadSetting("is false, but a certificate file is given", *place, "tls")
    if mqtt["alpn"] and not mqtt["tls"]:
        raise BadSetting("is false, but alpn is part of TLS", *place, "tls")


def _is_tls_port(mqtt: Mqtt) -> bool:
    if mqtt["websocket"] and mqtt["port"] == _WEBSOCKET_TLS_PORT:
        return True
    return mqtt["port"] == _MQTT_TLS_PORT


def _default_port(mqtt: Mqtt) -> int:
    if mqtt["websocket"]:
        return _WEBSOCKET_TLS_PORT if mqtt["tls"] else _WEBSOCKET_PORT
    return _MQTT_TLS_PORT if mqtt["tls"] else MQTT_PORT


def _check_credentials(mqtt: Mqtt, place: Place) -> None:
    if mqtt["key_file"] and not mqtt["cert_file"]:
        raise BadSetting("is required with key_file", *place, "cert_file")
    if mqtt["password_file"] and mqtt["password_env"]:
        raise BadSetting("takes password_file or password_env, not both", *place)
    if (mqtt["password_file"] or mqtt["password_env"]) and not mqtt["username"]:
        raise BadSetting("is required with a password", *place, "username")
