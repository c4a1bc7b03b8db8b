"""The watcher and one sender for each URL, each with a thread and a connection of its own."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial

from pumpedge_tools.alarms.sending import send_waiting
from pumpedge_tools.alarms.targets import Target
from pumpedge_tools.alarms.watcher import Watcher
from pumpedge_tools.centre.centre_file import Centre
from pumpedge_tools.centre.ingest.collector import Collector
from pumpedge_tools.centre.store.database import Database, DatabaseError

log = logging.getLogger(__name__)

# Between runs, a job rests for REST_PER_RUN times as long as it took, within these limits.
SHORTEST_REST_SECONDS = 0.5
LONGEST_REST_SECONDS = 3
REST_PER_RUN = 4
REOPEN_SECONDS = 2  # after the archive has failed
RETRY_SECONDS = 5  # after any other failure
LAST_SEND_SECONDS = 5

Job = Callable[[Database], None]


def _run_until_stopped(job: Job, database: Database, stop: threading.Event) -> None:
    rest = SHORTEST_REST_SECONDS
    while not stop.wait(rest):
        started = time.monotonic()
        job(database)
        took = time.monotonic() - started
        rest = min(max(SHORTEST_REST_SECONDS, REST_PER_RUN * took), LONGEST_REST_SECONDS)


def _keep_running(job: Job, location: str, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            with closing(Database(location, writable=True)) as database:
                _run_until_stopped(job, database, stop)
        except DatabaseError:
            stop.wait(REOPEN_SECONDS)  # The collector reports it.
        except Exception:  # Nobody would notice a thread that had died.
            log.exception("the alarms failed, and will be tried again")
            stop.wait(RETRY_SECONDS)


@contextmanager
def watching(
    location: str, centre: Centre, targets: list[Target], collector: Collector
) -> Iterator[None]:
    """Judge the alarms and send their messages, in the background, for as long as this lasts."""
    watcher = Watcher(centre, collector.broker, [target.key for target in targets])

    def look(database: Database) -> None:
        watcher.look(database, collector.contact, time.time())

    def send(target: Target, database: Database) -> None:
        send_waiting(database, target, time.time())

    jobs: list[Job] = [look]
    jobs += [partial(send, target) for target in targets]
    stop = threading.Event()
    threads = []
    for job in jobs:
        thread = threading.Thread(target=_keep_running, args=(job, location, stop), daemon=True)
        thread.start()
        threads.append(thread)

    try:
        yield
    finally:
        stop.set()
        deadline = time.monotonic() + LAST_SEND_SECONDS
        for thread in threads:  # A send that is cut off would be repeated.
            thread.join(max(0, deadline - time.monotonic()))
