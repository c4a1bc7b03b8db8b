"""The journal through kills, power cuts, damage and a full disk."""

import contextlib
import json
import os
import random
import re
import shutil
import sqlite3
import subprocess
import sys
import types
import zlib
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from pumpedge.errors import UserError
from pumpedge.journal import boot
from pumpedge.journal.journal import Journal
from pumpedge.journal.store import PAGE_SIZE, Store, Unavailable
from pumpedge.journal.streams import RECENT_STREAMS, earlier_to_list
from pumpedge.text.times import format_time
from pumpedge_sim.loopback import wait_for
from support import DATA, NOW, Stepper, pumpedge, settings


def fill(journal, count):
    """Append records of six noisy units with years of totals. Returns their payloads."""
    step = Stepper(settings())
    chance = random.Random(journal.last_id)
    start = step(0) | {"volume": 9e6, "covered_seconds": 3e8, "uncovered_seconds": 1e5}
    for unit in start["units"].values():
        unit.update(volume=1.5e6, run_seconds=1e8)
    step.station.restore(journal.latest.record if journal.latest else journal.previous or start)

    payloads = []
    for _ in range(count):
        speeds = {f"speed_{i}": chance.uniform(650, 720) for i in range(1, 7)}
        record = step(chance.uniform(5, 10), headwater=chance.uniform(9, 10), **speeds)
        journal.append(record, format_time(NOW + 60.001 * journal.last_id))
        payloads.append(journal.latest.payload)
    return payloads


def owed(journal):
    """The payloads of all the undelivered records."""
    payloads = []
    position = 0
    while rows := journal.owed_after(position, 100):
        payloads += [row.payload for row in rows]
        position = rows[-1].row_id
    return payloads


class Identity(NamedTuple):
    stream: str
    seq: int


def identity(payload):
    record = json.loads(payload)
    return Identity(record["stream"], record["seq"])


def next_identity(journal):
    """Append one record, and return its identity."""
    (payload,) = fill(journal, 1)
    return identity(payload)


def killed(path):
    """The files as a kill would leave them, in a new folder."""
    folder = path.parent.with_name(str(int(path.parent.name) + 1))
    shutil.copytree(path.parent, folder)
    return folder / path.name


def test_a_kill_keeps_the_stream_the_backlog_and_the_totals(path, start):
    journal = start(path)
    made = fill(journal, 40)
    journal.delivered(1, 30)
    made += fill(journal, 1)
    again = start(killed(path))
    assert owed(again) == made[30:]
    assert again.previous == json.loads(made[-1])
    following = next_identity(again)
    assert following.stream == identity(made[0]).stream
    assert following.seq == 42


def reboot(monkeypatch):
    boot_id = os.urandom(8).hex()
    monkeypatch.setattr(boot, "read_boot_id", lambda: boot_id)


@pytest.mark.usefixtures("either_way")
def test_a_clean_restart_keeps_the_stream(path, start):
    journal = start(path)
    made = fill(journal, 5)
    journal.close()
    start(path).close()
    assert next_identity(start(path)) == Identity(identity(made[0]).stream, 6)


@pytest.mark.usefixtures("either_way")
def test_a_clean_reboot_starts_a_new_stream_and_keeps_the_rest(path, start, monkeypatch):
    journal = start(path)
    made = fill(journal, 5)
    journal.close()
    reboot(monkeypatch)
    after = start(path)
    assert after.previous == json.loads(made[-1])
    made += fill(after, 1)
    assert identity(made[-1]).seq == 1
    assert owed(after) == made


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("false_start", ["none", "stopped", "killed"])
def test_no_two_boots_of_one_image_share_a_stream(path, start, monkeypatch, false_start):
    journal = start(path)
    streams = {next_identity(journal).stream}
    journal.close()
    for number in (10, 20):
        reboot(monkeypatch)
        card = shutil.copytree(path.parent, path.parent.with_name(str(number))) / path.name
        if false_start == "stopped":
            start(card).close()
        elif false_start == "killed":
            start(card)
            card = killed(card)
        streams.add(next_identity(start(card)).stream)
    assert len(streams) == 3


@pytest.mark.parametrize(
    ("stamp", "seq"), [({"boot": boot.short_boot_id()}, 2), ({"boot": "another"}, 1), ({}, 1)]
)
def test_an_earlier_releases_clean_stop_counts_only_in_its_boot(path, start, stamp, seq):
    journal = start(path)
    journal.append(Stepper(settings())(0) | stamp, format_time(NOW))
    journal.close()
    line = f"closed 1 {journal.latest.payload}".encode()
    Path(f"{path}-mark").write_bytes(b"%08x %s\n" % (zlib.crc32(line), line))
    assert next_identity(start(path)).seq == seq


def test_the_streams_of_many_boots_are_all_owed_and_all_listed_in_turn(path, start, monkeypatch):
    made = []
    for _ in range(RECENT_STREAMS + 4):
        with contextlib.closing(start(path)) as journal:
            made += fill(journal, 1)
        reboot(monkeypatch)

    journal = start(path)
    assert owed(journal) == made
    listed = set()
    for _ in range(4):
        fill(journal, 1)
        names = [stream.name for stream in earlier_to_list(journal.streams())]
        assert len(names) == RECENT_STREAMS + 1
        listed.update(names)
    assert listed == {identity(payload).stream for payload in made}


def test_a_power_cut_starts_a_new_stream_and_keeps_the_backlog(path, start, monkeypatch):
    made = fill(start(path), 5)
    cut = killed(path)
    monkeypatch.setattr(boot, "read_boot_id", lambda: "another-boot")
    after = start(cut)
    made += fill(after, 1)
    assert owed(after) == made
    assert [(stream.first, stream.last) for stream in after.streams()] == [(1, 5), (1, 1)]


def test_a_cut_log_is_noticed_and_the_totals_survive_it(path, start):
    made = fill(start(path), 20)
    copy = killed(path)
    os.truncate(f"{copy}-wal", os.path.getsize(f"{copy}-wal") // 2)
    journal = start(copy)
    kept = owed(journal)
    assert 0 < len(kept) < 20
    assert kept == made[: len(kept)]
    assert journal.dropped == 20 - len(kept)
    assert journal.previous == json.loads(made[-1])
    assert next_identity(journal).stream != identity(made[0]).stream


harm = st.tuples(
    st.integers(0, 70),
    st.sampled_from(["", "-wal", "-mark", "-shm"]),
    st.sampled_from(["nothing", "cut", "scribble", "delete"]),
    st.floats(0, 1),
    st.booleans(),
)


@hypothesis_settings(max_examples=35)
@given(st.lists(harm, min_size=1, max_size=4))
def test_whatever_the_damage_no_identity_is_reused_and_no_record_altered(tmp_path_factory, harms):
    path = tmp_path_factory.mktemp("harm") / "0/S5A.journal"
    issued = {}
    for count, suffix, action, share, clean in [*harms, (3, "", "nothing", 0, True)]:
        with contextlib.closing(Journal(path, "S5A", 128)) as journal:
            for payload in fill(journal, count):
                assert issued.setdefault(identity(payload), payload) is payload
            owed(journal)
            wait_for(lambda: not journal.trouble)
            assert all(issued[identity(payload)] == payload for payload in owed(journal))
            path = path if clean else killed(path)
        harm_file(path.with_name(path.name + suffix), action, share)


def harm_file(victim, action, share):
    """Cut or scribble on a file at a share of its length, or delete it."""
    if action == "nothing" or not victim.exists():
        return
    if action == "delete":
        victim.unlink()
        return
    content = bytearray(victim.read_bytes())
    offset = int(share * len(content))
    if action == "cut":
        del content[offset:]
    else:
        content[offset : offset + 200] = b"\xa5" * 200
    victim.write_bytes(content)


def test_the_cap_takes_delivered_records_first_and_counts_the_rest(path, start):
    journal = start(path, megabytes=1)
    made = fill(journal, 2000)
    journal.delivered(1, 2000)
    made += fill(journal, 2500)
    assert journal.dropped == 0
    assert owed(journal) == made[2000:]
    assert 1 < journal.streams()[0].first <= 2001
    made += fill(journal, 2500)
    kept = owed(journal)
    assert kept == made[-len(kept) :]
    assert journal.dropped > 0
    assert journal.dropped == 5000 - len(kept)
    assert sum(file.stat().st_size for file in path.parent.iterdir()) <= 1e6
    assert start(killed(path), megabytes=1).dropped == journal.dropped


def test_a_year_of_six_units_fits_at_200_bytes_or_less_each(path, start):
    journal = start(path)
    fill(journal, 3000)
    journal.close()
    each = path.stat().st_size / 3000
    assert each <= 200
    assert each * 525_600 < settings()["record"]["max_megabytes"] * 1e6


@pytest.mark.parametrize(("page", "most_lost"), [(0, 0), (1, 0), (2, 0), (12, 30)])
def test_damage_to_any_page_loses_only_that_pages_records(path, start, page, most_lost):
    journal = start(path)
    made = fill(journal, 600)
    journal.close()
    with path.open("r+b") as file:
        file.seek(page * PAGE_SIZE)
        file.write(b"\xa5" * PAGE_SIZE)
    assert len(pumpedge("export", path, "S5A").stdout.splitlines()) > 570
    journal = start(path)
    owed(journal)
    made += fill(journal, 1)
    wait_for(lambda: not journal.trouble)
    kept = owed(journal)
    assert set(kept) <= set(made)
    assert journal.dropped == len(made) - len(kept)
    assert journal.dropped <= most_lost
    assert path.with_name("S5A.journal.damaged-1").exists()


def test_records_wait_in_bounded_memory_while_writes_fail(path, start, monkeypatch):
    journal = start(path)
    made = fill(journal, 3)

    def full(*_):
        raise Unavailable("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", full)
        patch.setattr("pumpedge.journal.journal.MAX_WAITING", 10)
        made += fill(journal, 12)[2:]
        assert owed(journal) == made
        assert journal.dropped == 2
        assert "full" in journal.trouble
    made += fill(journal, 1)
    assert journal.trouble is None
    assert owed(start(killed(path))) == made


def test_a_journal_that_is_deleted_in_use_is_put_back_whole(path, start):
    journal = start(path)
    made = fill(journal, 3)
    shutil.rmtree(path.parent)
    made += fill(journal, 1)
    wait_for(lambda: journal.reopenings)
    journal.close()
    assert owed(start(path)) == made


def test_a_second_agent_is_refused(path, start):
    fill(start(path), 1)
    with pytest.raises(UserError, match="another agent"):
        Journal(path, "S5A", 1)


def test_another_stations_journal_is_refused(path, start):
    journal = start(path)
    fill(journal, 1)
    journal.close()
    with pytest.raises(UserError, match="journal of S5A, not S6"):
        Journal(path, "S6", 1)


@pytest.mark.parametrize(
    ("pragma", "message"), [("user_version", "needs a newer"), ("application_id", "not a pumpedge")]
)
def test_another_format_or_program_is_refused_and_left_alone(path, start, pragma, message):
    journal = start(path)
    fill(journal, 1)
    journal.close()
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA {pragma} = 99")
    before = path.read_bytes()
    with pytest.raises(UserError, match=message):
        Journal(path, "S5A", 1)
    assert path.read_bytes() == before


def test_a_format_1_journal_opens_whole(path, start):
    shutil.copy(DATA / "format-1.journal", path)
    assert owed(start(path)) == (DATA / "format-1.jsonl").read_text().splitlines()


def test_a_journal_that_is_just_being_made_is_not_called_another_programs(path):
    path.touch()
    assert "still empty" in pumpedge("export", path, "S5A", code=2).stderr


def files_beside(path):
    """The content of the journal and of any file set aside, but not of its side files."""
    files = [file for file in path.parent.iterdir() if not file.name.startswith(f"{path.name}-")]
    return {file.name: file.read_bytes() for file in files}


@pytest.mark.parametrize("code", ["SQLITE_ERROR", "SQLITE_NOMEM", None])
def test_an_error_that_proves_no_damage_leaves_the_file_alone(path, start, monkeypatch, code):
    journal = start(path)
    made = fill(journal, 3)
    journal.close()
    before = files_beside(path)
    error = sqlite3.OperationalError("no such table: new_fangled")
    if code:
        error.sqlite_errorcode = getattr(sqlite3, code)

    def fail(_store):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(Store, "_prepare", fail)
        for _ in range(5):
            with pytest.raises(UserError, match=r"left as it is: no such table"):
                Journal(path, "S5A", 128)
    assert files_beside(path) == before
    assert owed(start(path)) == made


def test_a_file_that_never_was_a_journal_is_not_taken_for_a_damaged_one(path):
    path.write_text("time,headwater\n" * 500)
    for _ in range(2):
        with pytest.raises(UserError, match="not a pumpedge journal"):
            Journal(path, "S5A", 128)
    assert path.read_text() == "time,headwater\n" * 500


def damage(path):
    with path.open("r+b") as file:
        file.write(b"\xa5" * 100)


def test_damage_on_a_full_disk_waits_for_room_and_loses_nothing(path, start, monkeypatch):
    journal = start(path)
    made = fill(journal, 50)
    journal.close()
    damage(path)
    before = files_beside(path)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=0))
        journal = start(path)
        made += fill(journal, 3)
        assert "no room" in journal.trouble
        assert files_beside(path) == before
    wait_for(lambda: not journal.trouble)
    assert owed(journal) == made


def test_a_file_set_aside_is_deleted_only_if_it_holds_nothing_more(path, start, caplog):
    shutil.copy(DATA / "format-1.journal", f"{path}.damaged-1")
    for _ in range(5):
        journal = start(path)
        fill(journal, 2)
        journal.close()
        damage(path)
    assert sorted(file.name[-1] for file in path.parent.glob("*.damaged-?")) == list("1345")
    assert "damaged-1 alone holds 6 records" in caplog.text
    assert re.search("deleting .*damaged-2", caplog.text)


def test_sqlite_3_26_keeps_a_journal_through_restarts(make_rig, broker, heard):
    old = {"LD_LIBRARY_PATH": f"{sys.prefix}/old-sqlite"}
    version = [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"]
    assert subprocess.check_output(version, env=old) == b"3.26.0\n"
    rig = make_rig(broker=broker)
    rig.gateway.environment = old
    for count in (5, 10):
        rig.gateway.start()
        wait_for(lambda: len(rig.gateway.committed()) > count)  # noqa: B023
        rig.gateway.kill()
    exported = pumpedge("export", rig.gateway.journal, "S5A", env=old).stdout
    assert exported.count("\n") > 11
    assert "damaged" not in rig.gateway.output()


def test_an_older_sqlite_is_refused(path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 25, 3))
    with pytest.raises(UserError, match=r"needs SQLite 3\.26"):
        Journal(path, "S5A", 128)


@pytest.fixture
def runtime_folder(path, start, tmp_path, monkeypatch):
    """The service's folder in memory, after one earlier run on the journal."""
    folder = tmp_path / "run"
    folder.mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    earlier = start(path)
    fill(earlier, 1)
    earlier.close()
    return folder


def killed_under_the_service(path):
    copy = killed(path)
    os.unlink(f"{copy}-live")  # The copy is a plain file, where the original is a link.
    return copy


def test_the_mark_in_memory_spares_the_disk(path, start, runtime_folder):
    journal = start(path)
    on_disk = Path(f"{path}-mark").read_bytes()
    fill(journal, 20)
    assert Path(f"{path}-mark").read_bytes() == on_disk


def test_the_mark_in_memory_keeps_the_stream_through_a_kill(path, start, runtime_folder):
    made = fill(start(path), 20)
    again = start(killed_under_the_service(path))
    assert next_identity(again).stream == identity(made[0]).stream
    assert again.dropped == 0


def test_the_mark_in_memory_shows_a_cut_log(path, start, runtime_folder):
    made = fill(start(path), 20)
    copy = killed_under_the_service(path)
    os.truncate(f"{copy}-wal", 0)
    again = start(copy)
    assert next_identity(again).stream != identity(made[0]).stream
    assert again.dropped == 20


def test_a_cut_log_starts_a_new_stream_even_if_the_memory_is_lost(path, start, runtime_folder):
    made = fill(start(path), 20)
    copy = killed_under_the_service(path)
    os.unlink(runtime_folder / "S5A.journal-live")
    os.truncate(f"{copy}-wal", 0)
    again = start(copy)
    assert next_identity(again).stream != identity(made[0]).stream
    assert again.dropped == 0
