"""What the demo's subscriber receives: a live table on a terminal, and plain lines elsewhere."""

import time
from typing import Self

import rich.console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from pumpedge.messages.records import DischargeFigures, Record
from pumpedge.station.settings import STAGES
from pumpedge_sim.subscriber import Subscriber

STALE_SECONDS = 3
_COLOURS = {"good": "green", "estimated": "yellow", "missing": "red"}


def _figure(value: float | None, digits: int) -> str:
    return "?" if value is None else f"{value:.{digits}f}"


def _quality_and_flags(figures: DischargeFigures) -> str:
    return " ".join([figures["quality"], *figures["flags"]])


def _as_line(record: Record) -> str:
    uom = record["uom"]
    units = [f"{name}={_figure(unit['discharge'], 1)}" for name, unit in record["units"].items()]
    fields = [
        f"{record['time']} #{record['seq']:<3} head {_figure(record['head'], 2)} {uom['length']}",
        f"units {' '.join(units)}",
        f"station {_figure(record['discharge'], 1)} {uom['flow']}",
        _quality_and_flags(record),
    ]
    return "  ".join(fields)


def _as_table(record: Record, is_stale: bool) -> Table:
    uom = record["uom"]
    stages = ", ".join(f"{stage} {_figure(record[stage], 2)}" for stage in STAGES)
    table = Table(title=Text(f"{record['station']}: {stages} {uom['length']}"))
    table.add_column("unit")
    table.add_column("speed", justify="right")
    table.add_column(f"discharge, {uom['flow']}", justify="right")
    table.add_column(f"volume, {uom['volume']}", justify="right")
    table.add_column("quality")

    for name, unit in record["units"].items():
        cells = _cells(name, _figure(unit["speed"], 0), unit, is_stale)
        table.add_row(*cells, style="dim" if is_stale else None)

    table.add_section()
    table.add_row(*_cells("station", "", record, is_stale), style="dim" if is_stale else "bold")
    return table


def _cells(name: str, speed: str, figures: DischargeFigures, is_stale: bool) -> list[Text | str]:
    if is_stale:
        quality = Text("stale")
    else:
        quality = Text(_quality_and_flags(figures), _COLOURS[figures["quality"]])

    discharge = _figure(figures["discharge"], 1)
    volume = _figure(figures["volume"], 3)
    return [Text(name), speed, discharge, volume, quality]


class Display:
    """A view of one station's records on standard output, for the length of a `with` block."""

    def __init__(self, subscriber: Subscriber) -> None:
        self._subscriber = subscriber
        self._records_seen = 0
        self._latest: Record | None = None
        self._latest_heard_at = time.monotonic()

        console = rich.console.Console()
        self._live = Live(console=console, auto_refresh=False) if console.file.isatty() else None

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.update()
        if self._live:
            self._live.stop()

    def announce(self, words: str) -> None:
        print(words, flush=True)  # A live table moves down to make room.

    def update(self) -> None:
        """Show what has been heard since the last call."""
        new_records = self._take_new_records()
        if self._live is None:
            for record in new_records:
                print(_as_line(record), flush=True)
        elif self._latest:
            self._live.update(self._table_with_footer(self._latest), refresh=True)

    def _take_new_records(self) -> list[Record]:
        heard = self._subscriber.records[self._records_seen :]
        self._records_seen += len(heard)

        new_records = []
        for record in heard:
            if self._latest and record["time"] <= self._latest["time"]:
                continue  # After an outage, some come again.
            self._latest = record
            self._latest_heard_at = time.monotonic()
            new_records.append(record)
        return new_records

    def _table_with_footer(self, record: Record) -> rich.console.Group:
        age = time.monotonic() - self._latest_heard_at
        table = _as_table(record, is_stale=age > STALE_SECONDS)
        footer = Text(f"record {record['seq']} of {record['time']}, heard {age:.0f} s ago")
        return rich.console.Group(table, footer)
