"""One connection, through paho. These must pass on every release of paho that is allowed."""

import socket
import threading
from contextlib import closing

import pytest

from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.errors import HungUp
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import Publish
from pumpedge_sim.loopback import HOST, free_port, is_listening, wait_for
from support import settings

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
    """paho alone would drop the rest of a frame that is partly sent."""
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


@pytest.mark.parametrize(("asked_seconds", "told_seconds"), [(3600, 1), (1, 0)])
def test_an_idle_connection_is_kept_alive_whatever_the_broker_tells(
    connect_scripted, asked_seconds, told_seconds
):
    connack = f"20 06 00 00 03 13 {told_seconds:04x}"  # with a Server Keep Alive
    connection, broker = connect_scripted(connack, keepalive_seconds=asked_seconds)
    exchange_until(connection, broker.received)
    assert broker.received().endswith((PINGREQ, FENCE_ENDING))
