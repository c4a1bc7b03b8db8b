"""Show the latest record, the backlog and the devices' health. It needs no network.

Example:
  pumpedge status /etc/pumpedge/station.toml
"""

import argparse
import json
import sys
import time

from pumpedge.agent.health import OK
from pumpedge.agent.operation.status_report import StatusReport, find_journal, read_status
from pumpedge.messages.display import record_text
from pumpedge.messages.records import Record
from pumpedge.text.arguments import add_json, add_station
from pumpedge.text.tables import aligned
from pumpedge.text.times import parse_time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    add_json(parser)


def main(args: argparse.Namespace) -> None:
    journal = find_journal(args.station)
    if journal.file_error:
        print(f"warning: {journal.file_error}", file=sys.stderr)

    report = read_status(journal)
    if args.json:
        print(json.dumps(report, indent=2))
    else:
        print(_health_table(report))
        print()
        print(_latest_record_text(report["record"]))


def _health_table(report: StatusReport) -> str:
    rows = [["agent", "running" if report["running"] else "NOT RUNNING"]]
    for key in ("journal", "backlog", "dropped"):
        rows.append([key, str(report.get(key, "unknown"))])
    for name, state in report.get("uplinks", {}).items():
        rows.append([name, state])

    # These are shown only when something is wrong.
    if report["running"] and report["record"] and not report["settings_in_force"]:
        rows.append(["settings", "NOT those in the file; reload, or see why in the log"])
    for key in ("broker", "polling", "reload"):
        state = str(report.get(key, OK))
        if state != OK:
            rows.append([key, state])
    for warning in report["certificates"]:
        rows.append(["warning", warning])
    if report.get("thread_restarts"):
        rows.append(["thread restarts", str(report["thread_restarts"])])

    for name, state in report.get("devices", {}).items():
        rows.append([f"device {name}", state])
    return aligned(rows, "<<")


def _latest_record_text(record: Record | None) -> str:
    if record is None:
        return "No record yet."

    age_seconds = time.time() - parse_time(record["time"])
    heading = (
        f"Record {record['seq']} of stream {record['stream']}, "
        f"{record['time']} ({age_seconds:.0f} s ago)"
    )
    return heading + "\n" + record_text(record, totals=True)
