"""Finding gaps and asking for them, in memory."""

import contextlib
import json

from hypothesis import given
from hypothesis import settings as limits
from hypothesis import strategies as st

from pumpedge_tools.centre.checks.records import check_record
from pumpedge_tools.centre.ingest import gap_finder
from pumpedge_tools.centre.ingest.gap_finder import GapFinder
from pumpedge_tools.centre.ingest.resend_scheduler import MAX_REQUESTS, ResendScheduler
from pumpedge_tools.centre.ingest.writer import ArchiveWriter
from pumpedge_tools.centre.store.opening import open_archive
from pumpedge_tools.centre.store.records import SeqRange
from pumpedge_tools.centre.store.retained import RetainedMessage
from pumpedge_tools.centre.store.streams import MissingRange, lost_ranges, mark_lost
from support import records_of

RECORDS = {
    record["seq"]: check_record("S5A", json.dumps(record).encode()) for record in records_of(40)
}


@contextlib.contextmanager
def new_database(factory):
    path = str(factory.mktemp("archive") / "archive.db")
    with contextlib.closing(open_archive(path, writable=True)) as database:
        database.query("PRAGMA synchronous = OFF")
        yield database


@limits(max_examples=40)
@given(st.sets(st.integers(1, 40)), st.integers(1, 40), st.sampled_from([5, 20000]))
def test_any_pattern_of_loss_ends_settled(tmp_path_factory, monkeypatch, arrived, oldest, scan):
    """The test plays a gateway that holds the records from `oldest` to 40."""
    monkeypatch.setattr(gap_finder, "MAX_SEQS_SCANNED", scan)
    status = {"online": True, "held": [{"stream": "a1", "first": oldest, "last": 40}]}
    with new_database(tmp_path_factory) as database:
        writer = ArchiveWriter(database)
        finder = GapFinder(database)
        scheduler = ResendScheduler()
        scheduler.hear_status("S5A", status)
        writer.store([RECORDS[seq] for seq in arrived], [RetainedMessage("S5A", "status", status)])

        for second in range(40):
            plan = scheduler.plan(finder.find(), second)
            assert len(plan.to_request) <= MAX_REQUESTS
            mark_lost(database, plan.lost)
            for request in plan.to_request:
                seqs = range(max(request.first, oldest), request.last + 1)
                writer.store([RECORDS[seq] for seq in seqs])

        stored = set(database.column("SELECT seq FROM records"))
        given_up = []
        for lost in lost_ranges(database, "S5A"):
            given_up += range(lost.first, lost.last + 1)
        assert stored == arrived | set(range(oldest, 41))
        assert sorted([*stored, *given_up]) == list(range(1, 41))
        assert database.column("SELECT settled FROM streams") == [40]


def asks_for(scheduler, first, second):
    """Whether a gap that starts at `first` is asked for at this time."""
    return bool(scheduler.plan([MissingRange("S5A", "a1", first, 999)], second).to_request)


def test_a_gap_that_is_filling_is_left_alone():
    scheduler = ResendScheduler()
    assert not any(asks_for(scheduler, 10 * second + 1, second) for second in range(20))


def test_a_silent_gateway_is_asked_ever_less():
    scheduler = ResendScheduler()
    asked_at = [second for second in range(20, 300) if asks_for(scheduler, 500, second)]
    assert asked_at == [21, 24, 30, 45, 81, 141, 201, 261]


def test_a_gap_that_never_fills_hides_no_later_one(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(gap_finder, "MAX_SEQS_SCANNED", 5)
    with new_database(tmp_path_factory) as database:
        arrived = [record for seq, record in RECORDS.items() if seq not in (2, 30, 31)]
        ArchiveWriter(database).store(arrived)

        finder = GapFinder(database)
        for _ in range(10):
            gaps = finder.find()
    assert [gap.seqs for gap in gaps] == [SeqRange(2, 2), SeqRange(30, 31)]
