"""The control centre as one running service: the collector, with its alarms and its page.

The alarms and the page need extra packages, so each is imported only if it is asked for.
"""

import signal
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.text.addresses import Address
from pumpedge_tools.centre.centre_file import NO_CENTRE, load_centre
from pumpedge_tools.centre.ingest.client_id import reserved_client_id
from pumpedge_tools.centre.ingest.collector import Collector
from pumpedge_tools.centre.ingest.session import CollectedCounts

DEFAULT_SESSION_DAYS = 7
DAY_SECONDS = 86400


def run_centre(
    location: str,
    access: BrokerAccess,
    *,
    prefix: str,
    share_name: str | None = None,
    session_days: int | None = None,
    centre_file: Path | None = None,
    page_address: Address | None = None,
    on_page_ready: Callable[[], None] | None = None,
) -> CollectedCounts | None:
    """Collect into the archive at `location` until SIGTERM or SIGINT. Call it in the main thread.

    Return what was collected, or None if the signal came before the archive could be opened.
    """
    centre = load_centre(centre_file) if centre_file else NO_CENTRE
    targets = []
    if centre.urls_file:
        from pumpedge_tools.alarms.targets import read_targets

        targets = read_targets(centre.urls_file)

    with ExitStack() as stack:
        client_id = access.client_id or stack.enter_context(reserved_client_id(location, prefix))
        session_seconds = _session_seconds(session_days, share_name)
        identity = ClientIdentity(client_id, session_seconds=session_seconds)
        collector = Collector(location, access, identity, prefix, share_name)
        stack.callback(collector.close_archive)

        for stop_signal in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop_signal, lambda *_: collector.stop())
        if not collector.await_archive():
            return None

        if centre.rules:
            from pumpedge_tools.alarms.threads import watching

            stack.enter_context(watching(location, centre, targets, collector))

        if page_address:
            from pumpedge_tools.page.server import serve
            from pumpedge_tools.page.site import Site

            serve(page_address, Site(location, centre, collector))
            if on_page_ready:
                on_page_ready()

        collector.run()
    return collector.counts


def _session_seconds(session_days: int | None, share_name: str | None) -> int:
    """Return how long the broker is to keep messages while the collector is away."""
    if session_days is not None:
        return session_days * DAY_SECONDS
    if share_name:  # The broker would go on dealing records to the session of a dead collector.
        return 0
    return DEFAULT_SESSION_DAYS * DAY_SECONDS
