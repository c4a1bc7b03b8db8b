"""How an agent is doing, from its journal and its health file. It needs no network.

The agent may be stopped, or of an earlier release, so a report has only what could be learnt.
"""

import contextlib
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

from pumpedge.agent.broker_access import certificate_cautions
from pumpedge.agent.health import OK, read_health
from pumpedge.errors import UserError
from pumpedge.journal.codec import Damaged
from pumpedge.journal.delivery import owed_in
from pumpedge.journal.last_issued import read_last_issued
from pumpedge.journal.lock import is_locked
from pumpedge.journal.store import Store, Unavailable
from pumpedge.messages.encoding import parse_record
from pumpedge.messages.records import Record
from pumpedge.station.files import load, read_document


class StatusReport(TypedDict):
    """What `pumpedge status --json` prints. A running agent adds its health."""

    running: bool
    journal: str
    record: Record | None
    settings_in_force: NotRequired[bool]
    certificates: NotRequired[list[str]]
    backlog: NotRequired[int]
    dropped: NotRequired[int]
    broker: NotRequired[str]
    polling: NotRequired[str]
    thread_restarts: NotRequired[int]
    devices: NotRequired[dict[str, str]]
    uplinks: NotRequired[dict[str, str]]
    pid: NotRequired[int]
    reloads: NotRequired[int]
    reload: NotRequired[str]


class StationJournal(NamedTuple):
    """A station file's journal, with the file's `config` fingerprint or else its error.

    `certificates` has the warnings about those that the file names.
    """

    path: Path
    config: str | None = None
    file_error: UserError | None = None
    certificates: tuple[str, ...] = ()


def find_journal(station: str) -> StationJournal:
    """Return a station file's journal. A file that a reload has refused may still name one."""
    try:
        file = load(station)
    except UserError as error:
        path = _journal_named_in(Path(station))
        if path is None:
            raise
        return StationJournal(path, file_error=error)
    certificates = tuple(certificate_cautions(file))
    return StationJournal(file.journal, file.settings["config"], certificates=certificates)


def _journal_named_in(invalid_file: Path) -> Path | None:
    """Return the journal that an invalid station file names, if it does and that exists."""
    try:
        document = read_document(invalid_file)
        name = document.get("record", {}).get("journal") or f"{document['station']['id']}.journal"
        path: Path = invalid_file.parent / name
        path.stat()
    except (OSError, UserError, KeyError, TypeError, AttributeError, ValueError):
        return None  # The file is unchecked, so any value in it may be of any type.
    return path


def read_status(station: StationJournal) -> StatusReport:
    """Return the report on a station's agent, which ought to run the settings in its file."""
    journal = station.path
    is_running = is_locked(journal)
    if not is_running and not journal.exists():  # On a read-only disk it runs without one.
        raise UserError(f"{journal}: there is no journal yet; has the agent run with this file?")

    report = _read_journal(journal, is_running)
    if is_running:
        report = _with_live_health(report, journal)

    record = report["record"]
    recorded_config = record["config"] if record else None
    report["settings_in_force"] = is_running and recorded_config == station.config
    report["certificates"] = list(station.certificates)
    return report


def _read_journal(journal: Path, is_running: bool) -> StatusReport:
    try:
        with contextlib.closing(Store(journal, writable=False)) as store:
            notes = store.notes()
            last_id = store.last_id()
            return {
                "running": is_running,
                "journal": OK,
                "backlog": len(owed_in(notes, store.first_id(), last_id)),
                "dropped": notes.get("dropped", 0),
                "record": _read_record(store, last_id) if last_id else None,
            }
    except (Damaged, Unavailable) as error:
        return {"running": is_running, "journal": f"cannot be read: {error}", "record": None}


def _read_record(store: Store, row_id: int) -> Record:
    rows = store.read(row_id, row_id)
    return parse_record(rows[0].payload)


def _with_live_health(report: StatusReport, journal: Path) -> StatusReport:
    """Add a running agent's health, and its latest record if it could not journal that."""
    health = read_health(journal)
    if health:
        report = {**report, **health}

    last_issued = None if report["journal"] == OK else read_last_issued(journal)
    if last_issued:
        report["record"] = parse_record(last_issued.payload) if last_issued.payload else None
    return report
