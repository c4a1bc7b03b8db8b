"""A link and a broker in memory, in simulated time, under the real sessions."""

import heapq
import itertools
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from pumpedge.journal.journal import Journal
from pumpedge.mqtt.errors import HungUp, LinkError
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import Ack, BrokerLimits, Publish, ReceivedMessage
from pumpedge.text.times import format_time
from pumpedge.uplinks.json_topics.sender import JsonSender
from pumpedge.uplinks.json_topics.session import JsonSession
from pumpedge.uplinks.sparkplug.node import EdgeNode
from pumpedge.uplinks.sparkplug.session import SparkplugSession
from support import NOW, ROOT, SECRET, Stepper

TICK = 0.02


class Arrival(NamedTuple):
    """A message, as the broker gets it."""

    time: float
    message: Publish


class World:
    """One gateway, whose uplinks share a path with a round trip and a rate in bytes a second.

    While `dead`, the path swallows everything, and no uplink can connect. The broker gives what
    `answer` returns for a packet, and nothing if that is None. It drops a message for which
    `drops` is true, and hangs up on one for which `hangs_up_on` is. `farewell` is then the error.
    """

    def __init__(self, settings, journal, round_trip=0.0, rate=1e9):
        self.settings = settings
        self.journal = journal
        self.round_trip = round_trip
        self.rate = rate
        self.limits = BrokerLimits(receive_maximum=65535, gives_reasons=True)
        self.dead = False
        self.answer = Ack
        self.drops = lambda _message: False
        self.hangs_up_on = lambda _message: False
        self.farewell = HungUp()

        self.now = 0.0
        self.arrivals = []
        self.failures = []
        self.failure_times = []
        self.sessions = {}  # of the uplinks that are connected, by name

        self._links = {}
        self._stepper = Stepper(settings)
        self._events = []
        self._event_numbers = itertools.count()
        self._path_free_at = 0.0

        timeout_seconds = settings["mqtt"]["timeout_seconds"]
        self._sender = JsonSender(settings, journal, self._status)
        self._estimators = {"json": LinkEstimator(timeout_seconds)}
        if settings["sparkplug"]:
            self.node = EdgeNode(settings["sparkplug"], settings, journal)
            self._estimators["sparkplug"] = LinkEstimator(timeout_seconds)
            self._estimators["sparkplug"].neighbour = self._estimators["json"]
            self._estimators["json"].neighbour = self._estimators["sparkplug"]

    def record(self, count=1, **values):
        speeds = {f"speed_{unit['id']}": 700 for unit in self.settings["unit"]}
        for _ in range(count):
            self.journal.append(self._stepper(**speeds | values), format_time(NOW + self.now))

    def tell(self, uplink, topic, payload):
        """Hand an uplink a message from the broker."""
        self._links[uplink].received(ReceivedMessage(topic, payload))

    def on(self, ending):
        """Return the arrivals on the topics that end so."""
        return [arrival for arrival in self.arrivals if arrival.message.topic.endswith(ending)]

    def run(self, seconds, until=lambda: False):
        """Let time pass. An uplink that gives up connects again as soon as the path works."""
        end = self.now + seconds
        while self.now < end and not until():
            while self._events and self._events[0][0] <= self.now:
                _, _, action = heapq.heappop(self._events)
                action()
            for uplink in self._estimators:
                if uplink not in self.sessions and not self.dead:
                    self._connect(uplink)
                if uplink in self.sessions:
                    self._drive(uplink)
            self.now += TICK

    def _status(self, _ping):
        return {"online": True, "backlog": self.journal.backlog}

    def _connect(self, uplink):
        link = Link(self._estimators[uplink], self.settings["mqtt"]["max_messages_per_second"])
        link.limits = self.limits
        self._links[uplink] = link
        if uplink == "json":
            self.sessions[uplink] = JsonSession(self._sender, link)
        else:
            self.sessions[uplink] = SparkplugSession(self.node, link)

    def _drive(self, uplink):
        link = self._links[uplink]
        try:
            if uplink == "json":
                self.sessions[uplink].work(self.now)
            else:
                self.sessions[uplink].work(self.now, NOW + self.now)
            for packet in link.take_outgoing(self.now):
                if isinstance(packet, Publish) and self.hangs_up_on(packet):
                    raise self.farewell
                self._carry(link, packet)
            link.check(self.now)
        except LinkError as error:
            self._lose(uplink, error)

    def _lose(self, uplink, error):
        try:
            self.sessions.pop(uplink).connection_lost(error, self.now)
        except LinkError as better_error:
            error = better_error
        self.failures.append(error)
        self.failure_times.append(self.now)
        self._estimators[uplink].bytes_in_flight = 0  # as closing a connection does

    def _carry(self, link, packet):
        if self.dead:
            return

        self._path_free_at = max(self._path_free_at, self.now) + packet.size / self.rate
        arrives_at = self._path_free_at + self.round_trip / 2
        if isinstance(packet, Publish) and not self.drops(packet):
            self._later(arrives_at, lambda: self.arrivals.append(Arrival(arrives_at, packet)))
        if not isinstance(packet, Publish) or packet.qos:
            self._later(arrives_at + self.round_trip / 2, lambda: self._answer(link, packet))

    def _answer(self, link, packet):
        ack = self.answer(packet)
        if ack is not None:
            link.heard(self.now)
            link.answered(ack, self.now)

    def _later(self, time, action):
        heapq.heappush(self._events, (time, next(self._event_numbers), action))


@pytest.fixture
def make_world(tmp_path, cleanup):
    def make(settings, **path):
        journal = Journal(Path(tempfile.mkdtemp(dir=tmp_path), "journal"), "S5A", 128)
        cleanup(journal.close)
        return World(settings, journal, **path)

    return make


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")

    def certificate(name, *options):
        command = ["openssl", "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        command += ["-keyout", f"{name}.key", "-out", f"{name}.pem", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    for name in ("ca", "stranger"):
        certificate(name, "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certificate("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certificate("client", *signed)
    (folder / "password").write_text(SECRET + "\n")
    (folder / "passwords").write_text(f"S5A:{SECRET}\ncontrol-centre:{SECRET}\n")
    subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
    page = (ROOT / "docs/security.md").read_text()
    (folder / "acl").write_text(re.search(r"```text\n(.*?)```", page, re.S)[1])
    return folder
