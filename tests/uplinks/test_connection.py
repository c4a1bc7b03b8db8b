"""One connection, through paho. These must pass on every release of paho that is allowed."""

import socket
import threading
from contextlib import closing

import pytest

from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.errors import Dismissed, HungUp, LinkError, TooLarge
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import PACKET_TOO_LARGE, Publish, Subscribe
from pumpedge.mqtt.websocket import WebSocket
from pumpedge.text.addresses import Address
from pumpedge_sim.loopback import HOST, free_port, is_listening, wait_for
from pumpedge_sim.processes import Server
from support import ROOT, settings

PINGREQ = b"\xc0\x00"
FENCE_ENDING = b"pumpedge-fence"


@pytest.fixture
def connect(tmp_path, cleanup):
    def connect(port, is_mqtt5=True, **keys):
        access = BrokerAccess(settings(mqtt={"host": HOST, "port": port} | keys)["mqtt"], tmp_path)
        link = Link(LinkEstimator(30))
        connection = Connection(access.brokers[0], access, ClientIdentity("test"), is_mqtt5, link)
        cleanup(connection.close)
        return connection

    return connect


def exchange_until(connection, condition):
    def exchange_once():
        connection.exchange(0.05)
        return condition()

    wait_for(exchange_once, seconds=60)


def take_messages(connection, count):
    messages = []

    def has_enough():
        messages.extend(connection.link.take_messages())
        return len(messages) >= count

    exchange_until(connection, has_enough)
    return messages


def deliver(connection, messages, heard):
    """Send all the messages at once, and wait until they are answered and heard."""
    for message in messages:
        connection.link.send(message)
    exchange_until(connection, lambda: connection.link.unacknowledged == 0)
    exchange_until(connection, lambda: len(heard.messages) == len(messages))


@pytest.mark.parametrize("is_mqtt5", [True, False])
def test_messages_of_every_length_reach_an_independent_subscriber(broker, heard, connect, is_mqtt5):
    """A PUBLISH's length takes one more byte at 128, and at 16,384."""
    sizes = [1, *range(115, 130), *range(16370, 16390)]
    sent = [Publish("é/x", b"7" * size, qos=size % 2) for size in sizes]
    deliver(connect(broker.address.port, is_mqtt5), sent, heard)
    assert {message.topic for message in heard.messages} == {"é/x"}
    assert sorted(message.payload for message in heard.messages) == [m.payload for m in sent]


@pytest.mark.parametrize("is_tls", [False, True])
def test_what_a_websocket_takes_in_parts_is_sent_whole(
    broker, subscribe, connect, pki, monkeypatch, is_tls
):
    port = free_port()
    listener = [f"listener {port} {HOST}", "protocol websockets", "socket_domain ipv4"]
    keys = {"websocket": "/"}
    if is_tls:
        listener += [f"cafile {pki}/ca.pem", f"certfile {pki}/broker.pem"]
        listener += [f"keyfile {pki}/broker.key"]
        keys["ca_file"] = str(pki / "ca.pem")
    broker.stop()
    broker.configure(*listener)
    broker.start()
    wait_for(lambda: is_listening(port))
    heard = subscribe()

    create_connection = socket.create_connection

    def connect_with_a_small_buffer(*arguments, **options):
        channel = create_connection(*arguments, **options)
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        return channel

    monkeypatch.setattr(socket, "create_connection", connect_with_a_small_buffer)
    connection = connect(port, **keys)
    sent = [Publish("x", bytes([number]) * 20000, qos=1) for number in range(20)]
    deliver(connection, sent, heard)
    assert [ack.failed for ack in connection.link.take_acks()] == [False] * 20
    assert [message.payload for message in heard.messages] == [m.payload for m in sent]


@pytest.fixture(scope="module")
def pinging_port(tmp_path_factory):
    """The port of a WebSocket server that pings all the time."""
    port = free_port()
    command = ["node", ROOT / "tests/node/aedes_websocket.mjs", str(port)]
    server = Server(command, tmp_path_factory.mktemp("websocket") / "server.log", port)
    server.start()
    yield port
    server.stop()


def test_a_websocket_servers_pings_are_answered(connect, pinging_port):
    connection = connect(pinging_port, is_mqtt5=False, websocket="/mqtt")
    connection.link.send(Subscribe(["pong"]))
    assert take_messages(connection, 1)[0].payload == b"are you there?"


def test_messages_of_every_frame_length_pass_between_the_pings(connect, pinging_port):
    """A frame's length takes more bytes at 126, and at 65,536."""
    connection = connect(pinging_port, is_mqtt5=False, websocket="/mqtt")
    connection.link.send(Subscribe(["x"]))
    exchange_until(connection, connection.link.take_acks)

    payloads = [b"7" * size for size in [*range(115, 130), *range(65520, 65540)]]
    for payload in payloads:
        connection.link.send(Publish("x", payload))
    messages = take_messages(connection, len(payloads))
    assert sorted(message.payload for message in messages) == payloads


def test_a_websocket_servers_size_limit_is_named(connect, pinging_port):
    connection = connect(pinging_port, is_mqtt5=False, websocket="/mqtt")
    connection.link.send(Publish("x", bytes(100_001)))
    with pytest.raises(TooLarge):
        exchange_until(connection, lambda: False)


def test_a_wrong_websocket_path_is_named(connect, pinging_port):
    with pytest.raises(LinkError, match=r"400 Bad Request.*see the path"):
        connect(pinging_port, is_mqtt5=False, websocket="/other")


@pytest.mark.parametrize(
    ("status", "is_tls", "advice"),
    [
        ("400 Bad Request", True, "may want another client certificate"),
        ("502 Bad Gateway", True, "the broker behind it may be down"),
        ("503 Service Unavailable", False, "the broker behind it may be down"),
    ],
)
def test_a_proxys_refusal_is_not_put_down_to_the_path_alone(status, is_tls, advice):
    websocket = WebSocket(Address(HOST, 443), "/mqtt", is_tls, bytearray())
    with pytest.raises(LinkError, match=advice):
        websocket.take_upgrade(f"HTTP/1.1 {status}\r\n\r\n".encode())


def test_a_message_over_mosquittos_limit_is_refused_and_the_next_is_taken(broker, connect):
    broker.stop()
    broker.configure("message_size_limit 100")
    broker.start()
    connection = connect(broker.address.port)
    for size in (101, 100):
        connection.link.send(Publish("x", bytes(size), qos=1))
    exchange_until(connection, lambda: connection.link.unacknowledged == 0)
    assert [ack.code for ack in connection.link.take_acks()] == [PACKET_TOO_LARGE, 0]


class ScriptedBroker:
    """The broker's end of one connection, which a test reads and writes by hand."""

    def __init__(self, connack):
        self.port = free_port()
        self.channel = None
        self._received = b""
        self._listener = socket.create_server((HOST, self.port))
        self._listener.settimeout(30)
        self.accepting = threading.Thread(target=self._accept, args=(connack,))
        self.accepting.start()

    def _accept(self, connack):
        with closing(self._listener):
            self.channel, _ = self._listener.accept()
        self.channel.settimeout(30)
        self.channel.recv(999)
        self.channel.sendall(bytes.fromhex(connack))
        self.channel.setblocking(False)

    def received(self):
        """Return all that has come since the CONNECT."""
        try:
            while more := self.channel.recv(65536):
                self._received += more
        except BlockingIOError:
            pass
        return self._received


@pytest.fixture
def connect_scripted(connect, cleanup):
    def connect_scripted(connack="20 03 00 00 00", **keys):
        broker = ScriptedBroker(connack)
        connection = connect(broker.port, **keys)
        broker.accepting.join()
        cleanup(broker.channel.close)
        return connection, broker

    return connect_scripted


def test_paho_keeps_no_window_of_its_own_and_so_keeps_the_order(connect_scripted):
    connection, broker = connect_scripted()
    for number in range(100):
        connection.link.send(Publish("x", f"<{number}>", qos=number % 2))
    exchange_until(connection, lambda: b"<99>" in broker.received())
    places = [broker.received().index(b"<%d>" % number) for number in range(100)]
    assert places == sorted(places)


def test_a_message_is_answered_by_its_puback_and_not_by_being_written(connect_scripted):
    connection, broker = connect_scripted()
    connection.link.send(Publish("x", "first", qos=0))
    connection.link.send(Publish("x", "second", qos=1))
    exchange_until(connection, lambda: b"second" in broker.received())
    assert connection.link.take_acks() == []


def answer_one_publish(connection, broker, puback_ending):
    connection.link.send(Publish("x", "!", qos=1))
    exchange_until(connection, lambda: broker.received().endswith(b"!"))
    packet_id = broker.received()[5:7]
    puback = packet_id + puback_ending
    broker.channel.sendall(bytes([0x40, len(puback)]) + puback)
    exchange_until(connection, lambda: connection.link.unacknowledged == 0)


@pytest.mark.parametrize(
    ("puback_ending", "reason"),
    [
        (b"\x87", "Not authorized"),
        (b"\x97\x07\x1f\x00\x04full", "Quota exceeded, 'full'"),
        (b"\x95", "Packet too large"),
        (b"\x95\x00", "Packet too large"),
    ],
)
def test_a_refusal_comes_with_its_reason(connect_scripted, puback_ending, reason):
    connection, broker = connect_scripted()
    answer_one_publish(connection, broker, puback_ending)
    (ack,) = connection.link.take_acks()
    assert ack.failed
    assert ack.reason == reason


@pytest.mark.parametrize("puback_ending", [b"\xfe", b"\x87\x05\x1f", b"\x87\x02\xff\x00"])
def test_a_malformed_answer_ends_the_connection_and_not_the_thread(connect_scripted, puback_ending):
    connection, broker = connect_scripted()
    with pytest.raises(HungUp):
        answer_one_publish(connection, broker, puback_ending)


@pytest.mark.parametrize("disconnect", ["e0 01 95", "e0 02 95 00"])
def test_a_disconnection_with_no_words_keeps_its_reason(connect_scripted, disconnect):
    connection, broker = connect_scripted()
    broker.channel.sendall(bytes.fromhex(disconnect))
    with pytest.raises(TooLarge, match=r"disconnected: Packet too large$"):
        exchange_until(connection, lambda: False)


@pytest.mark.parametrize(("code", "kind"), [("80", HungUp), ("87", Dismissed), ("8e", Dismissed)])
def test_only_a_definite_reason_rules_out_a_size_limit(connect_scripted, code, kind):
    connection, broker = connect_scripted()
    broker.channel.sendall(bytes.fromhex(f"e0 01 {code}"))
    with pytest.raises(HungUp) as caught:
        exchange_until(connection, lambda: False)
    assert caught.type is kind


@pytest.mark.parametrize(("asked_seconds", "told_seconds"), [(3600, 1), (1, 0)])
def test_an_idle_connection_is_kept_alive_whatever_the_broker_tells(
    connect_scripted, asked_seconds, told_seconds
):
    connack = f"20 06 00 00 03 13 {told_seconds:04x}"  # with a Server Keep Alive
    connection, broker = connect_scripted(connack, keepalive_seconds=asked_seconds)
    exchange_until(connection, broker.received)
    assert broker.received().endswith((PINGREQ, FENCE_ENDING))
