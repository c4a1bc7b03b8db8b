"""The journal on a disk that cannot be written, for a while or from the start."""

import contextlib
import errno
import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from journal.test_journal import damage, fill, identity, killed, owed, reboot
from pumpedge.errors import UserError
from pumpedge.journal import stand_in, store_keeper
from pumpedge.journal.journal import Journal
from pumpedge.journal.last_issued import read_last_issued
from pumpedge.journal.lock import is_locked
from pumpedge.journal.stand_in import own_stand_in
from pumpedge.journal.store import Store, Unavailable
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.read_only_card import ReadOnlyCard
from support import ROOT, Stepper, csv_rows, settings

READ_ONLY = "the disk is read-only"


class Card:
    has_failed = False


@pytest.fixture
def make_card(monkeypatch):
    """Puts a folder on a card, whose writes fail while `has_failed` is set."""
    monkeypatch.setattr(store_keeper, "REOPEN_RETRY_SECONDS", 0.02)
    with contextlib.ExitStack() as stack:

        def make(folder, error_number=errno.EROFS):
            card = Card()
            stack.enter_context(
                ReadOnlyCard(folder, lambda: card.has_failed, error_number).installed()
            )
            return card

        yield make


@pytest.fixture
def card(make_card, path):
    return make_card(path.parent)


def run_and_stop(path, count):
    with contextlib.closing(Journal(path, "S5A", 128)) as journal:
        return fill(journal, count)


def mend(card, journal):
    card.has_failed = False
    wait_for(lambda: journal.trouble is None)


@pytest.mark.parametrize("error_number", [errno.EROFS, errno.EIO, errno.ENOSPC, errno.EUCLEAN])
@pytest.mark.parametrize("name", ["S5A.journal", "no/such/folder/S5A.journal"])
def test_a_first_start_records_in_memory_until_the_disk_works(
    path, start, make_card, name, error_number
):
    card = make_card(path.parent, error_number)
    card.has_failed = True
    journal = start(path.parent / name)
    made = fill(journal, 3)
    assert journal.trouble
    assert owed(journal) == made

    mend(card, journal)
    journal.close()
    assert not own_stand_in(path.parent / name).exists()
    assert owed(start(path.parent / name)) == made


@pytest.mark.parametrize("ending", ["clean stop", "kill", "kill, and no index"])
def test_the_backlog_on_a_read_only_card_is_still_owed(path, start, make_card, ending):
    journal = start(path)
    made = fill(journal, 5)
    if ending == "clean stop":
        journal.close()
    path = killed(path)
    if ending == "kill, and no index":
        os.unlink(f"{path}-shm")

    make_card(path.parent).has_failed = True
    again = start(path)
    assert again.previous == json.loads(made[-1])
    made += fill(again, 2)
    assert owed(again) == made


def test_a_card_that_fails_while_running_is_named_as_the_cause(path, start, card):
    journal = start(path)
    fill(journal, 1)
    card.has_failed = True
    fill(journal, 1)
    assert journal.trouble == READ_ONLY


FIRST_USES = {
    "a record": lambda journal: fill(journal, 1),
    "a read": owed,
    "the stop": Journal.close,
}


def run_until_the_card_fails(name, first_use):
    path = Path(name)
    card = Card()
    with ReadOnlyCard(path.parent, lambda: card.has_failed).installed():
        journal = Journal(path, "S5A", 128)
        fill(journal, 3)
        os.truncate(f"{path}-shm", 0)  # To touch it now raises SIGBUS, as on some failed disks.
        card.has_failed = True
        FIRST_USES[first_use](journal)
        journal.close()


@pytest.mark.parametrize("first_use", FIRST_USES)
def test_the_index_that_is_mapped_from_a_failed_card_is_never_touched(path, memory, first_use):
    program = "import sys, journal.test_failed_disk as t; t.run_until_the_card_fails(*sys.argv[1:])"
    environment = os.environ | {"RUNTIME_DIRECTORY": str(memory)}
    command = [sys.executable, "-c", program, path, first_use]
    assert subprocess.call(command, cwd=ROOT / "tests", env=environment) == 0


def test_a_clean_stop_leaves_no_log(path):
    run_and_stop(path, 1)
    assert not os.path.exists(f"{path}-wal")


def crash(journal):
    """Stop a journal as a kill would, with nothing more saved."""
    with journal._mutex:
        journal._release_files()


def forget_memory(path):
    for name in os.listdir(own_stand_in(path).parent) if own_stand_in(path) else ():
        if path.name in name:
            own_stand_in(path).with_name(name).unlink()


class Model:
    """What the world knows: the records that were issued, and those that it has yet to get."""

    def __init__(self):
        self.issued = {}
        self.undelivered = set()
        self.in_memory = set()
        self.last = None  # None where the totals may go back

    def issue(self, payload, is_journalled):
        assert identity(payload) not in self.issued
        self.issued[identity(payload)] = payload
        self.undelivered.add(payload)
        self.last = payload
        if not is_journalled:
            self.in_memory.add(payload)

    def lose_memory(self):
        self.undelivered -= self.in_memory
        if self.in_memory:
            self.last = None
        self.in_memory = set()


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("seed", range(20))
def test_whatever_happens_no_id_is_reused_and_only_a_loss_of_memory_loses_a_record(
    path, card, monkeypatch, seed
):
    chance = random.Random(seed)
    model = Model()
    card.has_failed = chance.random() < 0.3
    journal = Journal(path, "S5A", 128)

    for _ in range(30):
        event = chance.choice(["record"] * 3 + ["deliver", "fail", "mend", "stop", "stop"])
        if event == "record":
            (payload,) = fill(journal, 1)
            model.issue(payload, is_journalled=journal.trouble is None)
        elif event == "deliver":
            for row in journal.owed_after(0, 2):
                journal.delivered(row.row_id, row.row_id)
                model.undelivered.discard(row.payload)
        elif event == "fail":
            card.has_failed = True
        elif event == "mend":
            mend(card, journal)
            model.in_memory = set()
        else:
            chance.choice([Journal.close, crash])(journal)
            loss = chance.choice(["nothing", "nothing", "the files in memory", "the boot"])
            if loss != "nothing":
                forget_memory(path)
                model.lose_memory()
            if loss == "the boot":
                reboot(monkeypatch)
            journal = Journal(path, "S5A", 128)
            assert model.last is None or journal.previous == json.loads(model.last)

        assert model.undelivered <= set(owed(journal)) <= set(model.issued.values())
    journal.close()


@pytest.mark.usefixtures("either_way")
def test_a_restart_on_a_read_only_card_neither_repeats_nor_drops_what_was_delivered(
    path, start, card
):
    run_and_stop(path, 5)
    card.has_failed = True
    journal = start(path)
    fill(journal, 5)
    journal.delivered(1, 10)
    made = fill(journal, 1)
    crash(journal)

    again = start(path)
    assert owed(again) == made
    assert again.dropped == 0


def test_a_commit_that_failed_but_reached_the_file_takes_no_other_records_place(
    path, start, card, monkeypatch
):
    journal = start(path)
    made = fill(journal, 2)
    write = Store.write

    def write_and_fail(store, *arguments):
        write(store, *arguments)
        card.has_failed = True
        raise Unavailable("disk I/O error")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", write_and_fail)
        made += fill(journal, 1)
    mend(card, journal)
    assert owed(journal) == made


def test_records_that_have_left_memory_are_known_to_be_lost(path, start, card, monkeypatch):
    monkeypatch.setattr("pumpedge.journal.journal.MAX_WAITING", 3)
    card.has_failed = True
    journal = start(path)
    fill(journal, 10)
    assert journal.read(1, 7, limit=1) == []  # With None, a request for them would wait for ever.


def test_damage_on_a_read_only_card_is_mended_once_it_can_be_written(path, start, card):
    made = run_and_stop(path, 20)
    damage(path)
    card.has_failed = True
    journal = start(path)
    assert journal.previous == json.loads(made[-1])
    made += fill(journal, 2)
    mend(card, journal)
    assert owed(journal) == made


@pytest.fixture
def unreadable(path, start, monkeypatch):
    """A journal of 5 records, and a run on it that began while it could not be read."""
    stored = run_and_stop(path, 5)
    prepare = Store._prepare
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_READ

    def fail_for_the_journal(store):
        if store._path == path:
            raise error
        prepare(store)

    monkeypatch.setattr(store_keeper, "REOPEN_RETRY_SECONDS", 0.02)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "_prepare", fail_for_the_journal)
        journal = start(path)
        fill(journal, 8)
    return stored, journal


def test_the_totals_of_an_unreadable_journal_carry_on_from_its_mark(unreadable):
    stored, journal = unreadable
    assert journal.previous == json.loads(stored[-1])


def test_a_journal_that_could_not_be_read_is_never_written_over(path, start, unreadable):
    stored, journal = unreadable
    wait_for(lambda: "restart the agent" in journal.trouble)
    journal.close()
    again = start(path)
    assert owed(again) == stored
    assert again.dropped == 8


@pytest.mark.parametrize("has_mark", [True, False])
@pytest.mark.parametrize("is_mended", [True, False])
def test_a_second_agent_is_refused_on_a_read_only_card(path, start, card, has_mark, is_mended):
    if has_mark:
        run_and_stop(path, 1)
    card.has_failed = True
    start(path)
    card.has_failed = not is_mended
    assert is_locked(path)
    with pytest.raises(UserError, match="another agent"):
        Journal(path, "S5A", 128)


def test_another_process_can_find_the_last_record_in_memory(path, start, card):
    run_and_stop(path, 3)
    card.has_failed = True
    made = fill(start(path), 2)
    assert read_last_issued(path).payload == made[-1]


def test_export_names_the_place_of_the_records_in_memory(path, start, card, command, caplog):
    run_and_stop(path, 3)
    card.has_failed = True
    fill(start(path), 2)
    assert len(csv_rows(command("export", path, "S5A"))) == 3
    stand_in = caplog.messages[-1].split()[-1]
    assert len(csv_rows(command("export", stand_in, "S5A"))) == 2


def test_it_records_even_with_no_folder_in_memory(path, start, card, memory):
    made = run_and_stop(path, 2)
    shutil.rmtree(memory)
    card.has_failed = True
    journal = start(path)
    made += fill(journal, 2)
    assert owed(journal) == made


def test_a_folder_in_memory_that_another_user_has_made_is_not_used(path, memory, monkeypatch):
    other_user = os.geteuid() + 1
    (memory / f"pumpedge-{other_user}").mkdir()
    monkeypatch.setattr(os, "geteuid", lambda: other_user)
    assert own_stand_in(path) is None


def test_a_lack_of_permission_still_stops_the_start(path, make_card):
    make_card(path.parent, errno.EACCES).has_failed = True
    with pytest.raises(UserError, match="Permission denied; use sudo"):
        Journal(path, "S5A", 128)


@pytest.mark.parametrize("error_number", [errno.EACCES, errno.EPERM])
def test_the_users_own_journal_being_read_only_does_not_stop_the_start(
    path, start, make_card, error_number
):
    made = run_and_stop(path, 2)
    make_card(path.parent, error_number).has_failed = True
    journal = start(path)
    made += fill(journal, 1)
    assert "read-only" in journal.trouble
    assert owed(journal) == made


def test_an_immutable_folder_does_not_stop_a_first_start(path, start, make_card):
    make_card(path.parent, errno.EPERM).has_failed = True
    assert "read-only" in start(path).trouble


def test_another_users_journal_still_stops_the_start(path, make_card, monkeypatch):
    run_and_stop(path, 1)
    make_card(path.parent, errno.EACCES).has_failed = True
    monkeypatch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
    with pytest.raises(UserError, match="Permission denied; use sudo"):
        Journal(path, "S5A", 128)


def test_a_path_through_a_file_still_stops_the_start(path):
    path.touch()
    with pytest.raises(UserError, match=r"choose another with record\.journal"):
        Journal(path / "S5A.journal", "S5A", 128)


def test_a_folder_in_the_journals_place_stops_the_start(path):
    path.mkdir()
    with pytest.raises(UserError, match="Is a directory"):
        Journal(path, "S5A", 128)


def test_a_journal_that_may_be_read_but_not_written_is_named(path, start, monkeypatch):
    run_and_stop(path, 1)
    monkeypatch.setattr(os, "access", lambda file, mode: (file, mode) != (path, os.W_OK))
    assert start(path).trouble == f"{path} is read-only for this user"


def test_a_new_journal_where_the_service_may_not_write_still_stops_the_start(
    path, card, monkeypatch
):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/pumpedge")
    card.has_failed = True
    with pytest.raises(UserError, match="the service may write only in /var/lib/pumpedge"):
        Journal(path, "S5A", 128)


def test_the_services_own_folder_being_read_only_is_no_mistake(path, start, card, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(path.parent))
    card.has_failed = True
    assert start(path).trouble == READ_ONLY


def test_another_stations_journal_is_refused_on_a_read_only_card(path, card):
    run_and_stop(path, 1)
    card.has_failed = True
    with pytest.raises(UserError, match="journal of S5A, not S6"):
        Journal(path, "S6", 128)


@pytest.fixture
def left_in_memory(path, card):
    """The records that a run on a read-only card has left waiting. The card now works again."""
    card.has_failed = True
    made = run_and_stop(path, 3)
    card.has_failed = False
    return made


def put_in_place_a_journal_of_s6(path, count):
    other = path.with_name("S6.journal")
    with contextlib.closing(Journal(other, "S6", 128)) as journal:
        for _ in range(count):
            journal.append(Stepper(settings())(0) | {"station": "S6"}, "2026-01-01T00:00:00.000Z")
    other.replace(path)


def test_records_in_memory_are_not_added_to_another_stations_journal(path, card):
    run_and_stop(path, 5)
    card.has_failed = True
    run_and_stop(path, 3)
    card.has_failed = False
    put_in_place_a_journal_of_s6(path, 2)
    with pytest.raises(UserError, match="journal of S6, not S5A"):
        Journal(path, "S5A", 128)


def test_a_journal_that_is_put_in_the_place_of_the_failed_one_keeps_its_own_backlog(
    path, start, card
):
    spare = path.with_name("spare.journal")
    backlog = run_and_stop(spare, 2)
    run_and_stop(path, 5)
    card.has_failed = True
    journal = start(path)
    journal.delivered(1, 5)
    in_memory = fill(journal, 3)
    journal.close()

    card.has_failed = False
    spare.replace(path)
    assert owed(start(path)) == backlog + in_memory


def test_the_mark_of_another_stations_journal_gives_no_totals(path, cleanup):
    run_and_stop(path, 5)
    put_in_place_a_journal_of_s6(path, 2)
    journal = Journal(path, "S6", 128)
    cleanup(journal.close)
    assert journal.previous["station"] == "S6"


@pytest.mark.parametrize("has_journal", [False, True])
def test_another_stations_records_in_memory_are_named_and_kept(path, left_in_memory, has_journal):
    if has_journal:
        put_in_place_a_journal_of_s6(path, 5)
    with pytest.raises(UserError, match=f"{own_stand_in(path)}: this is the journal of S5A"):
        Journal(path, "S6", 128)
    assert read_last_issued(path).payload == left_in_memory[-1]


@pytest.fixture
def as_the_service(tmp_path, monkeypatch):
    """From now on the agent has the service's folder in memory."""
    monkeypatch.setattr(stand_in, "SERVICE_FOLDER", tmp_path)
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))


@pytest.mark.usefixtures("left_in_memory", "as_the_service")
def test_the_service_warns_of_records_that_a_run_by_hand_has_left(path, start, memory, caplog):
    start(path)
    assert f"export {memory}" in caplog.text


@pytest.mark.usefixtures("left_in_memory", "as_the_service")
def test_the_last_record_is_the_services_and_not_that_of_an_earlier_run_by_hand(
    path, start, card, monkeypatch
):
    card.has_failed = True
    made = fill(start(path), 1)
    monkeypatch.delenv("RUNTIME_DIRECTORY")
    assert read_last_issued(path).payload == made[-1]


@pytest.mark.usefixtures("left_in_memory")
def test_a_copy_that_cannot_be_read_is_not_given_up_in_silence(path, start, caplog):
    damage(own_stand_in(path))
    start(path)
    assert "records that waited in memory are lost" in caplog.text
