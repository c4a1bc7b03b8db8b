"""The agent's main thread: it polls at a steady period, answers signals and watches the uplinks."""

import logging
import math
import time

from pumpedge import __version__
from pumpedge.agent.broker_access import read_broker_access
from pumpedge.agent.health import HealthFile
from pumpedge.agent.recorder import Recorder
from pumpedge.agent.reporting import Reporter
from pumpedge.agent.signals import Signals
from pumpedge.agent.systemd import Systemd
from pumpedge.agent.uplinks import Uplinks
from pumpedge.errors import UserError
from pumpedge.journal.journal import Journal
from pumpedge.messages.description import describe, relabelling_warning
from pumpedge.station.files import StationFile, load

log = logging.getLogger(__name__)

UPKEEP_SECONDS = 1.0  # the longest sleep between looks at the uplinks
GOODBYE_SECONDS = 2.5  # for the uplinks to take their leave, at a stop


class Agent:
    """The agent for a station file, or for the name of a shipped station."""

    def __init__(self, station: str) -> None:
        self._signals = Signals()  # It comes first, so that a signal during the start is kept.
        self._systemd = Systemd()
        self._reloads = 0  # those that were asked for
        self._reload_refusal: str | None = None

        self._station = station
        self._file = load(station)
        settings = self._file.settings
        access = read_broker_access(self._file)

        self._journal = Journal(
            self._file.journal, settings["station"]["id"], settings["record"]["max_megabytes"]
        )
        self._health_file = HealthFile(self._file.journal)
        self._recorder = Recorder(self._file, self._journal)
        self._uplinks = Uplinks(self._journal)
        self._reporter = Reporter(self._journal, self._recorder, self._uplinks)
        self._uplinks.configure(settings, access, self._reporter.status)

    def run(self) -> None:
        """Poll until SIGTERM or SIGINT."""
        settings = self._file.settings
        log.info(
            "pumpedge %s: station %s, config %s, stream %s, journal %s",
            __version__,
            settings["station"]["id"],
            settings["config"],
            self._journal.streams()[-1].name,
            self._file.journal,
        )
        self._upkeep()
        self._systemd.report_ready()

        try:
            self._poll_until_stopped()
        finally:
            self._shut_down()

    def _poll_until_stopped(self) -> None:
        due_at = self._open_buses()
        while self._keep_going():
            if self._signals.reload_requested:
                self._signals.reload_requested = False
                self._reload()
                due_at = self._open_buses()

            has_news = False
            if time.monotonic() >= due_at:
                period = self._file.settings["station"]["poll_seconds"]
                has_news = self._poll(deadline=due_at + period)
                due_at = next_poll_at(due_at, period, time.monotonic())

            self._upkeep()
            until_due = due_at - time.monotonic()
            if has_news:  # Last of all, so that the threads do not contend for the interpreter.
                self._uplinks.wake()
            self._signals.sleep(min(until_due, UPKEEP_SECONDS, self._systemd.feed_seconds))

    def _open_buses(self) -> float:
        """Open the buses, and return the monotonic time of the first poll."""
        return max(time.monotonic(), self._recorder.reader.open())

    def _poll(self, deadline: float) -> bool:
        """Take one poll. Return whether there is a record or a change of health to publish."""
        health_before = self._recorder.reader.health
        was_recorded = self._recorder.poll(deadline, self._keep_going)
        return was_recorded or self._recorder.reader.health != health_before

    def _keep_going(self) -> bool:
        """Return whether to go on. It also feeds the watchdog, since a poll can be long."""
        self._systemd.feed_watchdog()
        return not self._signals.stop_requested

    def _upkeep(self) -> None:
        self._uplinks.restart_dead_threads()
        self._health_file.write(self._reporter.health(self._reloads, self._reload_refusal))

    def _reload(self) -> None:
        self._reloads += 1
        self._reload_refusal = None
        old_file = self._file
        try:
            new_file = load(self._station)
            access = read_broker_access(new_file)
            _check_reloadable(old_file, new_file)
        except UserError as error:
            log.error("reload refused, keeping the old settings: %s", error)
            self._reload_refusal = str(error)
            return

        self._file = new_file
        settings = new_file.settings
        self._journal.max_megabytes = settings["record"]["max_megabytes"]
        if settings != old_file.settings:
            self._recorder.reconfigure(new_file)
        self._uplinks.configure(settings, access, self._reporter.status)
        log.info("reloaded %s: config %s", new_file.path, settings["config"])

    def _shut_down(self) -> None:
        self._systemd.report_stopping()
        self._recorder.close()
        self._uplinks.stop(GOODBYE_SECONDS)
        self._journal.close()
        self._health_file.close()
        log.info("stopped with %d records undelivered", self._journal.backlog)


def next_poll_at(last_due_at: float, period: float, now: float) -> float:
    """Return the monotonic time at which the next poll is due.

    Polls keep to one grid. After an overrun the next is at once, and those missed are not made up.
    """
    periods_passed = math.floor((now - last_due_at) / period)
    return last_due_at + period * max(1, periods_passed)


def _check_reloadable(old_file: StationFile, new_file: StationFile) -> None:
    """Raise a UserError if a running agent must not take the new station file."""
    has_new_id = new_file.settings["station"]["id"] != old_file.settings["station"]["id"]
    if has_new_id or new_file.journal != old_file.journal:
        raise UserError(
            f"{new_file.path}: a new journal takes a restart, "
            "and a new station id takes a new journal and a restart"
        )

    warning = relabelling_warning(describe(old_file.settings), describe(new_file.settings))
    if warning:
        raise UserError(f"{new_file.path}: {warning}; a new label takes a restart")
