"""Alarms: judged in simulated time, and sent through Apprise to a server on loopback."""

import http.server
import json
import threading
import time

import pytest

from pumpedge.errors import UserError
from pumpedge.text.times import format_time
from pumpedge_sim.loopback import HOST, wait_for
from pumpedge_tools.alarms.store import past_alarms, standing_alarms
from pumpedge_tools.alarms.watcher import Watcher
from pumpedge_tools.centre.centre_file import Centre, Rule, load_centre
from pumpedge_tools.centre.ingest import writer
from pumpedge_tools.centre.ingest.collector import BrokerContact
from pumpedge_tools.centre.reading import station_state
from support import HW, pumpedge, quick, records_of, store

HIGH = Rule("High", "headwater", above=12.5, clear=12.3, seconds=60)
OFFLINE = Rule("Dark", "offline")
RECORD = records_of(1)[0]


class Bench:
    """Two watchers on one archive, and a clock that goes ten seconds at a step."""

    def __init__(self, database, monkeypatch, *rules):
        self.database = database
        self.now = time.time()
        self.seq = 0
        self.centre = Centre([], list(rules), None)
        self.since = self.now
        for module in (writer, station_state):
            monkeypatch.setattr(module, "time", self)
        self.restart()

    def time(self):
        return self.now

    monotonic = time

    def restart(self):
        self.watchers = [Watcher(self.centre, "first", ["url"]) for _ in range(2)]

    def send(self, age=0, station="S5A", **values):
        self.seq += 1
        when = {"seq": self.seq, "time": format_time(self.now - age), "covered_seconds": self.seq}
        store(self.database, [RECORD | when | values], station=station)

    def run(self, seconds, **values):
        for _ in range(seconds // 10):
            self.now += 10
            if values:
                self.send(**values)
            for watcher in self.watchers:
                watcher.look(self.database, BrokerContact(self.since, self.now), self.now)
        return self.database.column("SELECT title FROM notices ORDER BY number")


def test_a_level_has_a_delay_and_hysteresis_and_only_a_reading_clears_it(database, monkeypatch):
    bench = Bench(database, monkeypatch, HIGH)
    raised = ["Raised: High at S5A"]
    assert bench.run(50, headwater=13) == []
    assert bench.run(10, headwater=12) == []
    assert bench.run(60, headwater=13) == []
    assert bench.run(10, headwater=13) == raised
    bench.restart()
    assert bench.run(80, headwater=12.4) == raised
    assert bench.run(80, headwater=None) == raised
    assert bench.run(80, headwater=12, flags=["headwater_held"]) == raised
    bench.run(10, headwater=13)
    assert bench.run(200) == raised
    assert bench.run(70, headwater=12.2) == [*raised, "Cleared: High at S5A"]
    (alarm,) = past_alarms(database, 0, 1e10, 9)
    assert alarm.value == "headwater 13 ft"
    assert alarm.cleared_value == "headwater 12.2 ft"


def test_a_backlog_raises_nothing_but_a_brief_crest_does(database, monkeypatch):
    bench = Bench(database, monkeypatch, HIGH._replace(seconds=0))
    bench.run(20, headwater=HW)
    bench.run(600)
    store(database, status={"online": True, "stream": "a1", "first": 1, "last": bench.seq + 3})
    for age, level in ((500, 14), (40, 14), (0, HW)):
        bench.send(age, headwater=level)
        assert bench.run(10) == []
    bench.send(headwater=14)
    bench.send(headwater=HW)
    bench.now -= 9
    assert bench.run(10) == ["Raised: High at S5A", "Cleared: High at S5A"]


@pytest.mark.parametrize(
    ("rule", "bad"),
    [
        (Rule("A", "discharge", above=5000), {"discharge": None, "discharge_partial": 5001}),
        (Rule("A", "head", below=1), {"head": 0.5}),
        (Rule("A", "missing"), {"discharge": None, "quality": "missing"}),
        (Rule("A", "excess_head"), {"flags": ["excess_head"]}),
    ],
)
def test_each_kind_raises_and_clears(database, monkeypatch, rule, bad):
    bench = Bench(database, monkeypatch, rule)
    assert bench.run(10, **bad) == ["Raised: A at S5A"]
    assert len(bench.run(10, quality="missing", discharge=None, head=None)) == 1
    assert bench.run(10, headwater=HW)[1] == "Cleared: A at S5A"


def test_a_lost_broker_is_one_message_and_a_retired_station_none(
    database, archive, monkeypatch, command
):
    bench = Bench(database, monkeypatch, OFFLINE)
    bench.send(station="S6")
    bench.run(10, headwater=HW)
    for station in ("S5A", "S6"):
        store(database, station=station, status={"online": False})
    bench.since = None
    assert bench.run(300) == ["Raised: Broker first lost"]
    bench.since = bench.now
    store(database, status={"online": True})
    assert bench.run(20, headwater=HW)[1:] == ["Cleared: Broker first lost"]
    assert bench.run(40, headwater=HW)[2:] == ["Raised: Dark at S6"]
    command("retire", archive, "S6")
    assert len(bench.run(20, headwater=HW)) == 3
    assert standing_alarms(database) == []


def test_an_id_in_the_wrong_letter_case_is_pointed_out(database, monkeypatch):
    Bench(database, monkeypatch, OFFLINE._replace(stations=["s5a"])).run(60, headwater=HW)
    assert [alarm.value for alarm in standing_alarms(database)] == ["never heard, though S5A is"]


def test_a_name_may_hold_any_visible_text(write):
    group = '[[group]]\nname = "Zone\u00a01{}"\nstations = ["S6"]'
    assert load_centre(write(group.format(""), "centre.toml")).groups[0].name == "Zone\u00a01"
    with pytest.raises(UserError, match=r"cannot hold '\\u202e'"):
        load_centre(write(group.format("\u202e"), "centre.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('when = "headwatr"', r"alarm\[1\].when: .* did you mean headwater"),
        ('when = "head"', "needs either `above` or `below`"),
        ('when = "head"\nabove = 1\nclear = 2', "clear: must not be over"),
        ('when = "offline"\nabove = 1', "above: applies only to"),
        ('when = "offline"\n[[alarm]]\nname = "A"\nwhen = "missing"', r"alarm\[2\].name"),
        ('when = "offline"\n[[group]]\nname = "G"\nstations = ["S6", "S6"]', "listed twice"),
    ],
)
def test_a_bad_centre_file(write, text, message):
    with pytest.raises(UserError, match=f"centre.toml: .*{message}"):
        load_centre(write(f'[[alarm]]\nname = "A"\n{text}', "centre.toml"))


@pytest.fixture
def hook():
    """Takes Apprise's json:// messages, once it has refused `refusals` of them."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            content = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.refusals -= 1
            if server.refusals < 0:
                server.messages.append(content["message"])
            self.send_response(200 if server.refusals < 0 else 500)
            self.end_headers()

    with http.server.HTTPServer((HOST, 0), Handler) as server:
        server.messages = []
        server.refusals = 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_one_message_each_way_through_two_collectors_and_a_failed_send(
    make_rig, broker, archive, collect, hook, write
):
    # On a busy machine, no late reply may raise the alarm.
    rig = make_rig(quick(bus={"timeout_seconds": 2}, station={"poll_seconds": 0.2}), broker)
    rig.gateway.start()
    write(f"# the duty phone\njson://{HOST}:{hook.server_port}/sesame\n", "urls")
    alarm = '[[alarm]]\nname = "No data"\nwhen = "missing"\n[notify]\nurls_file = "urls"'
    path = write(alarm, "centre.toml")
    assert "line 2: sent" in pumpedge("notify", path).stdout
    hook.refusals = 1
    centres = [collect(archive, "--centre", path) for _ in range(2)]
    rig.inject("no_value", "speed_1")
    wait_for(lambda: len(hook.messages) == 2)
    assert centres[0].stop() == 0
    centres[0].start()
    rig.clear("no_value", "speed_1")
    wait_for(lambda: len(hook.messages) >= 3)
    assert [centre.stop() for centre in centres] == [0, 0]
    assert hook.messages[1].startswith("Raised: No data at S5A: speed_missing, at 20")
    assert [text.split(":")[0] for text in hook.messages[1:3]] == ["Raised", "Cleared"]
    logs = "".join(centre.output() for centre in centres)
    assert "could not be sent" in logs
    assert "sesame" not in logs
    write("nonsense://sesame", "urls")
    assert "sesame" not in pumpedge("notify", path, code=2).stderr
