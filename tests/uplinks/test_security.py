"""TLS, credentials and the documented ACL, against Mosquitto."""

import json

import pytest

from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import Mosquitto
from pumpedge_sim.subscriber import Subscriber
from support import SECRET, document, pumpedge, station_file


@pytest.fixture
def secure(pki, tmp_path, cleanup):
    broker = Mosquitto(
        tmp_path,
        *(f"cafile {pki}/ca.pem", f"certfile {pki}/broker.pem", f"keyfile {pki}/broker.key"),
        *("require_certificate true", "allow_anonymous false", "use_username_as_clientid true"),
        *(f"password_file {pki}/passwords", f"acl_file {pki}/acl"),
    )
    cleanup(broker.stop)
    broker.start()
    return broker


@pytest.fixture
def log_in(pki, secure, cleanup):
    def log_in(user):
        subscriber = Subscriber(secure.address)
        subscriber.client.tls_set(f"{pki}/ca.pem", f"{pki}/client.pem", f"{pki}/client.key")
        subscriber.client.username_pw_set(user, SECRET)
        subscriber.start()
        cleanup(subscriber.stop)
        return subscriber

    return log_in


@pytest.fixture
def start_agent(pki, make_rig):
    def start(broker, **changes):
        rig = make_rig()
        files = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
        keys = files | {"password_file": "password"} | changes
        for key, value in keys.items():
            if value and key.endswith("_file"):
                keys[key] = str(pki / value)
        rig.document["mqtt"] = broker.address._asdict() | {"username": "S5A"} | keys
        rig.write()
        rig.gateway.environment = {"RIGHT": SECRET, "WRONG": SECRET + "-staple"}
        rig.gateway.start()
        return rig

    return start


@pytest.mark.parametrize("keys", [{}, {"password_file": None, "password_env": "RIGHT"}])
def test_tls_certificate_and_password_under_the_documented_acl(secure, log_in, start_agent, keys):
    centre = log_in("control-centre")
    rig = start_agent(secure, **keys)
    first = wait_for(lambda: centre.records)[0]
    for stream in (first["stream"], "gone"):
        request = json.dumps({"stream": stream, "first": 1, "last": 1})
        centre.client.publish("pumpedge/S5A/resend", request, 1)
    wait_for(lambda: centre.records.count(first) == 2)
    wait_for(lambda: all(map(centre.last, ["lost", "settings", "status", "6/discharge"])))
    shown = pumpedge("check", rig.path, "--json", env=rig.gateway.environment).stdout
    shown += pumpedge("status", rig.path, "--json").stdout + rig.gateway.output()
    assert SECRET not in shown + str(centre.messages)


def test_the_acl_confines_a_gateway_to_its_own_topics(log_in):
    centre = log_in("control-centre")
    gateway = log_in("S5A")
    for topic in ("S6/record", "S6/resend", "S5A/resend", "S5A/record"):
        gateway.client.publish(f"pumpedge/{topic}", "{}", 1)
    wait_for(lambda: centre.messages)
    assert centre.messages[0].topic == "pumpedge/S5A/record"
    for topic in ("S6/resend", "S5A/resend"):
        centre.client.publish(f"pumpedge/{topic}", "{}", 1)
    assert wait_for(lambda: gateway.messages)[0].topic == "pumpedge/S5A/resend"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"host": "localhost"}, "Hostname mismatch"),
        ({"ca_file": "stranger.pem"}, "its certificate is refused"),
        ({"cert_file": None, "key_file": None}, "offline"),
        ({"password_file": None, "password_env": "WRONG"}, "Not authorized"),
    ],
)
def test_a_failed_check_means_no_connection(secure, start_agent, keys, message):
    rig = start_agent(secure, **keys)
    wait_for(lambda: message in rig.gateway.output() and rig.devices.requests[1, 3] > 10)
    assert "connected" not in rig.gateway.output()
    assert SECRET not in rig.gateway.output()


def test_it_never_falls_back_to_plain_text(broker, heard, start_agent):
    rig = start_agent(broker, fallback=[str(broker.address)])
    wait_for(lambda: "offline" in rig.gateway.output() and rig.devices.requests[1, 3] > 40)
    assert heard.messages == []
    assert "pumpedge-S5A" not in broker.output()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"password": SECRET}, "mqtt.password: a station file holds no secrets"),
        ({"password_env": SECRET}, "mqtt.password_env: must be the name"),
        ({"password_env": "UNSET_HERE"}, "is not set"),
        ({"password_file": SECRET}, "mqtt.password_file: cannot be read"),
        ({"host": f"mqtts://S5A:{SECRET}@localhost"}, "mqtt.host: must be a bare host"),
        ({"ca_file": "station.toml"}, "mqtt.ca_file: must be unencrypted PEM"),
    ],
)
def test_a_misplaced_secret_is_not_echoed(tmp_path, keys, message):
    path = station_file(tmp_path, document(mqtt={"username": "S5A"} | keys))
    result = pumpedge("check", path, "--json", code=2)
    assert message in result.stderr
    assert SECRET not in result.stderr + result.stdout


@pytest.mark.parametrize(
    ("certificate", "key", "message"),
    [
        ("absent.pem", "client.key", "mqtt.cert_file: cannot be read"),
        ("client.pem", "absent.key", "mqtt.key_file: cannot be read"),
        ("client.pem", "broker.key", "mqtt.key_file: must be unencrypted PEM"),
    ],
)
def test_the_file_that_is_at_fault_is_named(tmp_path, pki, certificate, key, message):
    files = {"cert_file": str(pki / certificate), "key_file": str(pki / key)}
    path = station_file(tmp_path, document(mqtt=files))
    assert message in pumpedge("check", path, code=2).stderr
