"""The agent as its operators meet it: signals, storage faults, status, export and systemd."""

import csv
import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from pumpedge import cli
from pumpedge.agent.health import HealthFile
from pumpedge.journal.journal import Journal
from pumpedge.station import files
from pumpedge_sim.loopback import wait_for
from support import Q, pumpedge, quick, station_file


def after_now(heard, condition=lambda _: True):
    start = len(heard.records)
    return wait_for(lambda: next((r for r in heard.records[start:] if condition(r)), None))


def assert_no_identity_reused(heard):
    first_by_identity = {}
    for record in heard.records:
        identity = (record["stream"], record["seq"])
        assert first_by_identity.setdefault(identity, record) == record


def test_sighup_reloads_and_a_bad_file_changes_nothing(rig, heard):
    old = after_now(heard, lambda r: r["volume"] > 0)
    rig.document["rating"][0]["b"] = 1.46
    rig.write()
    rig.gateway.send(signal.SIGHUP)
    wait_for(lambda: "reload refused" in rig.gateway.output())
    assert after_now(heard)["config"] == old["config"]

    rig.document["rating"][0].update(b=-1.46, a=995)
    rig.document["mqtt"]["prefix"] = "district/east"
    rig.write()
    rig.gateway.send(signal.SIGHUP)
    new = after_now(heard, lambda r: r["config"] != old["config"] and r["discharge"])
    assert new["discharge"] / 6 == pytest.approx(Q + 100 * 700 / 714, abs=0.05)
    assert new["stream"] == old["stream"]
    assert new["volume"] > old["volume"]
    wait_for(lambda: heard.last("district/east/S5A/settings").get("config") == new["config"])
    assert heard.last("pumpedge/S5A/status") == {"online": False}


def test_status_says_when_there_is_no_journal_yet(make_rig):
    assert "no journal yet" in pumpedge("status", make_rig().path, code=2).stderr


@pytest.fixture
def offline(make_rig, broker):
    """An agent that has polled for a while, with its network down and one device dead."""
    rig = make_rig(broker=broker)
    rig.inject("refused")
    rig.inject("dead", 16)
    rig.gateway.start()
    wait_for(lambda: rig.devices.requests[1, 3] > 20)
    return rig


def test_status_works_with_the_network_down(offline):
    status = json.loads(pumpedge("status", offline.path, "--json").stdout)
    assert status["running"] is True
    assert status["devices"]["main/16"] == "no reply"
    assert status["backlog"] > 10
    assert "offline" in status["uplinks"]["mqtt"]

    offline.gateway.kill()
    assert "NOT RUNNING" in pumpedge("status", offline.path).stdout


def test_export_works_with_the_network_down(offline):
    journal = offline.gateway.journal
    rows = list(csv.DictReader(pumpedge("export", journal, "s5a").stdout.splitlines()))
    assert [int(row["seq"]) for row in rows] == list(range(1, len(rows) + 1))
    assert {row["discharge"] for row in rows} == {""}
    assert {row["discharge_6"] for row in rows} == {""}
    assert {row["quality"] for row in rows} == {"missing"}
    assert "not of S6" in pumpedge("export", journal, "S6", code=2).stderr


def test_a_second_agent_on_one_journal_is_refused(offline):
    assert "another agent" in pumpedge("run", offline.path, code=2).stderr


def test_a_lasting_fault_is_logged_once(offline):
    wait_for(lambda: offline.devices.requests[16, 3] > 5)  # These retries take several seconds.
    assert offline.gateway.output().count("main/16") == 1
    assert offline.gateway.output().count("mqtt:") == 1


@pytest.mark.parametrize("kind", ["kill", "cut_log", "damaged_journal"])
def test_totals_carry_on_and_no_identity_is_reused(rig, heard, kind):
    wait_for(lambda: len(heard.records) > 30)
    rig.inject(kind)
    wait_for(lambda: heard.last("status") == {"online": False})
    before = heard.records[-1]
    rig.clear(kind)
    later = after_now(heard, lambda r: r["time"] > before["time"])
    assert later["volume"] >= before["volume"]
    assert_no_identity_reused(heard)
    set_aside = list(rig.path.parent.glob("*.damaged-1"))
    assert bool(set_aside) == (kind == "damaged_journal")


def test_on_a_full_disk_it_keeps_publishing_and_says_so(rig, heard):
    after_now(heard)
    rig.inject("disk_full")
    after_now(heard, lambda r: "not_journalled" in r["flags"])
    wait_for(lambda: heard.last("status")["journal"] != "ok")
    rig.clear("disk_full")
    last = after_now(heard, lambda r: r["flags"] == [])
    wait_for(lambda: heard.last("status")["journal"] == "ok")
    assert set(rig.gateway.committed()) >= set(range(1, last["seq"] + 1))


def test_it_starts_on_a_full_disk_and_a_kill_there_reuses_nothing(rig, heard):
    first = after_now(heard, lambda r: r["volume"] > 0)
    rig.gateway.stop()
    rig.inject("disk_full")
    for _ in range(2):
        rig.gateway.start()
        record = after_now(heard, lambda r: "not_journalled" in r["flags"])
        assert record["volume"] >= first["volume"]
        assert json.loads(pumpedge("status", rig.path, "--json").stdout)["journal"] != "ok"
        rig.gateway.kill()
        wait_for(lambda: heard.last("status") == {"online": False})
    rig.gateway.start()
    after_now(heard, lambda r: "not_journalled" in r["flags"])
    rig.clear("disk_full")
    after_now(heard, lambda r: r["flags"] == [])
    assert_no_identity_reused(heard)


def test_a_thread_that_dies_is_logged_restarted_and_counted(make_rig, broker, heard):
    rig = make_rig(broker=broker)
    sabotage = (
        "import sys; from pumpedge import cli\n"
        "from pumpedge.uplinks.json_topics.session import JsonSession\n"
        "work = JsonSession.work\n"
        "def once(self, now): JsonSession.work = work; raise RuntimeError('a bug')\n"
        "JsonSession.work = once; cli.main(sys.argv[1:])"
    )
    rig.gateway.command = [sys.executable, "-c", sabotage, "run", rig.path]
    rig.gateway.start()
    wait_for(lambda: heard.last("status").get("thread_restarts") == 1)
    assert wait_for(lambda: heard.records)[0]["seq"] == 1
    assert "RuntimeError: a bug" in rig.gateway.output()


def test_systemd_hears_ready_watchdog_and_stopping(make_rig, broker):
    rig = make_rig(quick(station={"poll_seconds": 600}), broker)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0pumpedge-{os.getpid()}")
        systemd.settimeout(30)
        rig.gateway.environment = {
            "NOTIFY_SOCKET": f"@pumpedge-{os.getpid()}",
            "WATCHDOG_USEC": "800000",
        }
        rig.gateway.start()
        assert [systemd.recv(64) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
        rig.gateway.send(signal.SIGTERM)
        assert wait_for(lambda: systemd.recv(64) == b"STOPPING=1")


@pytest.mark.parametrize("option", ["--systemd", "--centre=systemd"])
def test_the_units_pass_systemd_analyze(tmp_path, option):
    text = pumpedge("init", option).stdout.replace("/opt/pumpedge", sys.prefix)
    (tmp_path / "pumpedge.service").write_text(text)
    for check in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        command = ["systemd-analyze", *check, tmp_path / "pumpedge.service"]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        assert "pumpedge.service" not in result.stderr


def test_simulate_plays_faults_against_its_own_agent(broker, heard):
    faults = ["--fault", "dead:12", "--fault", "echo", "--fault", "clock_1970"]
    pumpedge("simulate", "S5A", "--agent", "--broker", broker.address, "--seconds", 6, *faults)
    assert wait_for(lambda: heard.records)[0]["flags"] == ["speed_missing", "clock_doubtful"]
    assert "no target '99'" in pumpedge("simulate", "S5A", "--fault", "dead:99", code=2).stderr
    assert "needs --broker" in pumpedge("simulate", "S5A", "--fault", "silent", code=2).stderr


def test_a_unit_of_measure_cannot_change_under_unconverted_ratings(rig, heard):
    wait_for(lambda: heard.records)
    rig.document["station"]["flow_uom"] = "m3/s"
    rig.write()
    rig.gateway.send(signal.SIGHUP)
    wait_for(lambda: "the ratings are not converted" in rig.gateway.output())
    assert "NOT those in the file" in pumpedge("status", rig.path).stdout
    rig.document["rating"][0]["b"] = 1
    rig.write()
    status = pumpedge("status", rig.path)
    assert "rating[1].b" in status.stderr
    assert "running" in status.stdout
    assert {record["uom"]["flow"] for record in heard.records} == {"cfs"}


def test_a_journal_that_is_deleted_in_an_outage_is_put_back(rig, heard):
    wait_for(lambda: heard.records)
    rig.inject("refused")
    made = len(rig.gateway.committed()) + 10
    wait_for(lambda: len(rig.gateway.committed()) > made)
    for path in sorted(rig.path.parent.glob("*.journal*"), reverse=True):
        path.unlink()
    wait_for(lambda: "has been put back" in rig.gateway.output())
    wait_for(lambda: len(rig.gateway.committed()) > made + 10)
    rig.gateway.stop()
    rig.clear("refused")
    rig.gateway.start()
    wait_for(lambda: {seq for _, seq in heard.identities()} >= set(range(1, made + 30)))
    assert len({stream for stream, _ in heard.identities()}) == 1


def test_reload_says_whether_the_agent_took_the_file(rig, heard):
    wait_for(lambda: heard.records)
    rig.document["rating"][0]["a"] = 900
    rig.write()
    config = re.search(r"config (\w+)", pumpedge("reload", rig.path).stdout)[1]
    after_now(heard, lambda record: record["config"] == config)
    rig.document["station"]["flow_uom"] = "m3/s"
    rig.write()
    assert "the old settings stay" in pumpedge("reload", rig.path, code=2).stderr
    rig.path.write_text("nonsense")
    assert "not valid TOML" in pumpedge("reload", rig.path, code=2).stderr


@pytest.fixture
def older_agent(tmp_path, cleanup):
    """The station file of a running agent, whose health file has only the keys of release 0.1."""
    path = station_file(tmp_path, quick())
    journal_path = files.load(path).journal
    cleanup(Journal(journal_path, "S5A", 1).close)
    health_file = HealthFile(journal_path)
    cleanup(health_file.close)
    health_file.write(
        {
            "backlog": 3,
            "dropped": 0,
            "journal": "ok",
            "broker": "ok",
            "thread_restarts": 0,
            "devices": {"main/11": "no reply"},
            "uplinks": {"mqtt": "starting"},
        }
    )
    return path


def test_status_reads_an_older_agents_health(older_agent):
    assert re.search(r"device main/11 +no reply", pumpedge("status", older_agent).stdout)


def test_reload_does_not_signal_an_older_agent(older_agent):
    assert "restart it instead" in pumpedge("reload", older_agent, code=2).stderr


def test_under_journald_each_line_has_its_priority(make_rig):
    rig = make_rig()
    rig.inject("dead", 11)
    rig.gateway.environment = {"JOURNAL_STREAM": "8:1"}
    rig.gateway.start()
    wait_for(lambda: "\n<4>device main/11: no reply" in rig.gateway.output())
    assert "<6>pumpedge" in rig.gateway.output()


def test_the_services_file_as_init_prints_it_keeps_its_journal_where_it_may_write(
    tmp_path, monkeypatch, command, capsys
):
    monkeypatch.setattr(files, "SERVICE_SETTINGS_FOLDER", tmp_path)
    text = command("init", "S5A")
    path = tmp_path / "station.toml"
    path.write_text(text)
    assert "/var/lib/pumpedge/S5A.journal" in command("check", path)
    path.write_text(
        text.replace('"S5A.journal"', '"/srv/j"').replace("seconds = 60", "seconds = 0")
    )
    cli.main(["check", str(path)])
    warnings = capsys.readouterr().err
    assert "cannot write /srv/j" in warnings
    assert "wear out ordinary flash" in warnings


def test_a_file_that_may_not_be_read_gets_advice(tmp_path, monkeypatch, command):
    def refuse(*_):
        raise PermissionError(13, "Permission denied", "S5A.journal")

    monkeypatch.setattr(Path, "is_file", refuse)  # The tests may run as root.
    assert "Permission denied; use sudo" in command("export", "S5A.journal", "S5A", code=2)
