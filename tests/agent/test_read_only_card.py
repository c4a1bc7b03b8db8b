"""The real agent on a simulated card that is read-only, as its operators and a collector see it."""

import json

import pytest

from agent.test_operation import after_now, assert_no_identity_reused
from pumpedge.agent.health import HealthFile, read_health
from pumpedge.journal.journal import Journal
from pumpedge.station import files
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import PUMPEDGE, Process
from releases import RELEASES, Release
from support import csv_rows, pumpedge, quick, station_file
from system.test_release import archived_payloads
from system.test_restored_release import CONTRADICTIONS

READ_ONLY = "the disk is read-only"


def is_from_memory(record):
    return "not_journalled" in record["flags"]


@pytest.fixture
def rig(make_rig, broker, heard):
    """An agent that has journalled for a while, on a card that can be made read-only."""
    rig = make_rig(broker=broker)
    rig.gateway.make_read_only(False)
    rig.gateway.start()
    after_now(heard, lambda record: record["volume"] > 0)
    return rig


def test_it_says_so_and_journals_everything_afterwards(rig, heard):
    rig.gateway.make_read_only(True)
    after_now(heard, is_from_memory)
    wait_for(lambda: heard.last("status")["journal"] == READ_ONLY)

    rig.gateway.make_read_only(False)
    after_now(heard, lambda record: record["flags"] == [])
    records = list(heard.records)
    committed = [json.loads(payload) for payload in rig.gateway.committed().values()]
    assert [record for record in records if record not in committed] == []


@pytest.mark.parametrize("is_restarted", [False, True])
def test_status_and_reload_work_meanwhile(rig, heard, command, is_restarted):
    rig.gateway.make_read_only(True)
    if is_restarted:
        rig.gateway.kill()
        rig.gateway.start()
    after_now(heard, is_from_memory)
    wait_for(lambda: read_health(rig.gateway.journal)["journal"] == READ_ONLY)

    status = json.loads(command("status", rig.path, "--json"))
    assert status["pid"] == rig.gateway.pid
    assert is_from_memory(status["record"])
    assert "Reloaded" in command("reload", rig.path)


def test_status_works_with_no_journal_yet(make_rig, broker, heard, command):
    rig = make_rig(broker=broker)
    rig.inject("read_only")
    rig.gateway.start()
    after_now(heard, is_from_memory)
    assert READ_ONLY in command("status", rig.path)


def test_reload_does_not_signal_a_process_that_an_old_health_file_names(tmp_path, cleanup, command):
    bystander = Process(["sleep", "60"], tmp_path / "sleep.log")
    cleanup(bystander.stop)
    bystander.start()
    path = station_file(tmp_path, quick())
    journal_path = files.load(path).journal
    cleanup(Journal(journal_path, "S5A", 1).close)
    health_file = HealthFile(journal_path)
    cleanup(health_file.close)
    health_file.write({"pid": bystander.pid, "reloads": 0})

    assert "its process is not known" in command("reload", path, code=2)
    assert bystander.running


@pytest.mark.parametrize("collector_version", ["this", "0.2"])
def test_a_collector_gets_the_backlog_and_no_contradiction_through_restarts(
    rig, broker, heard, tmp_path, cleanup, collector_version
):
    archive = tmp_path / "archive.db"
    places = "--broker", str(broker.address), "--archive", archive
    collector = Process([*PUMPEDGE, "collect", *places], tmp_path / "collect.log")
    if collector_version in RELEASES:
        (tmp_path / "release").mkdir()
        collector.environment = Release(RELEASES["0.2"], tmp_path / "release").environment
    cleanup(collector.stop)
    collector.start()

    gateway = rig.gateway
    rig.inject("refused")
    delivered_count = len(gateway.committed())
    wait_for(lambda: len(gateway.committed()) > delivered_count + 10)
    gateway.kill()
    on_card = set(gateway.committed().values())
    gateway.make_read_only(True)
    rig.clear("refused")
    wait_for(lambda: "connected" in collector.output())

    for end_run in (gateway.kill, gateway.stop, gateway.reboot, gateway.kill):
        earlier_streams = {record["stream"] for record in heard.records}
        gateway.start()
        after_now(heard, lambda record: record["stream"] not in earlier_streams)  # noqa: B023
        wait_for(lambda: on_card <= archived_payloads(archive), "the backlog")
        end_run()
        gateway.kill()
    assert collector.stop() == 0

    assert_no_identity_reused(heard)
    rows = csv_rows(pumpedge("export", archive, "S5A").stdout)
    days = csv_rows(pumpedge("export", archive, "S5A", "--daily").stdout)
    assert {flag for row in rows + days for flag in row["flags"].split()} & CONTRADICTIONS == set()
