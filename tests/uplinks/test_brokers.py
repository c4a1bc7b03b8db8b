"""Brokers other than a default Mosquitto."""

import json
import shutil
import socket
import sqlite3
import ssl
import subprocess
from contextlib import closing, suppress

import pytest

from pumpedge.text.addresses import Address
from pumpedge_sim.loopback import HOST, free_port, is_listening, wait_for
from pumpedge_sim.processes import Server, collector
from support import ROOT, pumpedge, quick


def aedes(folder):
    port = free_port()
    return Server(["node", ROOT / "tests/node/aedes.mjs", str(port)], folder / "aedes.log", port)


def rabbitmq(folder, cleanup):
    port = free_port()
    names = str(free_port())
    peers = str(free_port())
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = {HOST}:{port}\n"
        f"distribution.listener.interface = {HOST}\n"
    )
    server = Server(["/usr/lib/rabbitmq/bin/rabbitmq-server"], folder / "rabbitmq.log", port)
    server.environment = {"HOME": str(folder), "ERL_EPMD_ADDRESS": HOST, "ERL_EPMD_PORT": names}
    server.environment |= {
        "RABBITMQ_NODENAME": "test@localhost",
        "RABBITMQ_DIST_PORT": peers,
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(folder / "data"),
        "RABBITMQ_LOG_BASE": str(folder / "logs"),
    }
    cleanup(subprocess.run, [shutil.which("epmd"), "-port", names, "-kill"])
    return server


@pytest.fixture
def variant(request, broker, tmp_path, cleanup):
    if request.param in ("aedes", "rabbitmq"):
        broker = aedes(tmp_path) if request.param == "aedes" else rabbitmq(tmp_path, cleanup)
        cleanup(broker.stop)
    else:
        broker.stop()
        broker.configure(*request.param.split(", "))
    broker.start()
    return broker


def query(archive, sql):
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(archive)) as database:
        return [value for (value,) in database.execute(sql)]
    return []


def await_all(rig, archive):
    made = set(wait_for(rig.gateway.committed).values())
    wait_for(lambda: made <= set(query(archive, "SELECT payload FROM records")), seconds=60)


def await_more(rig, count=20):
    wanted = len(rig.gateway.committed()) + count
    wait_for(lambda: len(rig.gateway.committed()) >= wanted)


@pytest.mark.parametrize(
    ("variant", "said"),
    [
        ("aedes", "with MQTT 3.1.1"),
        pytest.param("rabbitmq", "connected", marks=pytest.mark.rabbitmq),
        ("retain_available false, max_keepalive 10", "it retains nothing"),
        ("max_qos 0", "it allows only QoS 0"),
        ("max_inflight_messages 1", "with MQTT 5"),
    ],
    indirect=["variant"],
)
def test_an_outage_heals_and_a_late_collector_learns_the_time_zone(
    variant, said, make_rig, tmp_path, cleanup
):
    rig = make_rig(quick(station={"poll_seconds": 0.1}), variant)
    archive = tmp_path / "archive.db"
    rig.gateway.start()
    wait_for(lambda: said in rig.gateway.output())
    await_more(rig)
    centre = collector(tmp_path, variant.address, archive, "--group", "centre")
    cleanup(lambda: print(centre.output()))
    cleanup(centre.stop)
    centre.start()
    (settings,) = wait_for(
        lambda: query(archive, "SELECT content FROM news WHERE kind = 'settings'")
    )
    assert json.loads(settings)["station"]["time_zone"] == "-05:00"
    assert "offline" not in rig.gateway.output().partition("connected")[2]
    rig.inject("refused")
    await_more(rig)
    rig.clear("refused")
    await_all(rig, archive)
    assert ("no shared subscription" in centre.output()) == ("3.1.1" in centre.output())
    assert said in pumpedge("status", rig.path).stdout


@pytest.mark.parametrize("drops", [1, 2, 3])
def test_lost_connections_never_leave_it_on_3_1_1(make_rig, broker, heard, drops):
    rig = make_rig(broker=broker)
    rig.inject("hang_up")
    rig.gateway.start()
    wait_for(lambda: rig.telemetry.connections >= drops)
    rig.clear("hang_up")
    wait_for(lambda: heard.records)
    assert "with MQTT 5" in rig.gateway.output()
    assert "3.1.1" not in rig.gateway.output()


def test_it_moves_up_from_3_1_1_when_mqtt_5_starts_to_work(make_rig, broker, heard):
    rig = make_rig(broker=broker)
    rig.inject("no_mqtt_5")
    rig.gateway.start()
    wait_for(lambda: "with MQTT 3.1.1" in rig.gateway.output())
    rig.clear("no_mqtt_5")
    wait_for(lambda: "with MQTT 5" in rig.gateway.output())


def test_websocket_a_client_id_and_a_version(make_rig, broker, tmp_path, cleanup):
    web = Address(HOST, free_port())
    archive = tmp_path / "archive.db"
    broker.stop()
    broker.configure(f"listener {web.port} {HOST}", "protocol websockets", "socket_domain ipv4")
    broker.start()
    wait_for(lambda: is_listening(web.port))
    rig = make_rig(quick(sparkplug={"group": "Pumps"}))
    rig.document["mqtt"] = web._asdict() | {"websocket": "/mqtt", "client_id": "thing-7"}
    rig.write()
    rig.gateway.start()
    options = "--websocket", "/mqtt", "--client-id", "thing-8", "--protocol", "3.1.1"
    centre = collector(tmp_path, web, archive, *options, "--max-messages-per-second", "50")
    cleanup(centre.stop)
    centre.start()
    await_more(rig)
    await_all(rig, archive)
    for words in ("as thing-7 (p5", "as thing-7-sparkplug (p5", "as thing-8 (p2"):
        assert words in broker.output()
    assert "offline" not in rig.gateway.output()


@pytest.fixture
def scripted(make_rig, cleanup):
    """An agent, and its first connection to a socket that the test answers by hand."""

    def connect(**keys):
        address = Address(HOST, free_port())
        listener = socket.create_server(address)
        cleanup(listener.close)
        listener.settimeout(30)
        rig = make_rig(quick(record={"max_interval_seconds": 3600}))
        rig.document["mqtt"] = address._asdict() | keys
        rig.write()
        rig.gateway.start()
        client, _ = listener.accept()
        cleanup(client.close)
        client.settimeout(30)
        return rig, client

    return connect


def test_the_brokers_keep_alive_is_kept_and_its_reason_logged(scripted):
    rig, client = scripted(keepalive_seconds=3600, timeout_seconds=100)
    client.recv(999)
    client.sendall(bytes.fromhex("20 06 00 00 03 13 0001"))  # CONNACK: Server Keep Alive 1 s
    # A PINGREQ, or under paho 2.1 a fence.
    wait_for(lambda: client.recv(9999).endswith((b"\xc0\x00", b"pumpedge-fence")))
    client.sendall(bytes.fromhex("e0 09 96 07 1f 0004") + b"slow")
    wait_for(lambda: "disconnected: Message rate too high, 'slow'" in rig.gateway.output())


def test_alpn_is_offered(scripted, pki):
    _, client = scripted(alpn="x-amzn-mqtt-ca", ca_file=str(pki / "ca.pem"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pki / "broker.pem", pki / "broker.key")
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    with context.wrap_socket(client, server_side=True) as secure:
        assert secure.selected_alpn_protocol() == "x-amzn-mqtt-ca"


def test_two_clients_under_one_id_are_told_so(make_rig, broker):
    rigs = [make_rig(quick(), broker) for _ in range(2)]
    for rig in rigs:
        rig.gateway.start()
    assert wait_for(lambda: "another client may have the same id" in rigs[0].gateway.output())
