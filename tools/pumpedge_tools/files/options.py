"""The options that settle what a file leaves open. Every reader takes them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from pumpedge.station.settings import Settings
from pumpedge.text.times import parse_zone

RowKind = Literal["means", "instants"]

BOTH_STAGES = "stage"  # what `uoms` and `datum_shifts` take for the headwater and the tailwater


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """Each field stands for a command-line option, which docs/files.md describes."""

    # A column's heading, number, tag or DBKEY, by the name of what it holds, such as `headwater`.
    columns: Mapping[str, str] = field(default_factory=dict)
    # The same for one file alone, by the file's name and the name of what the column holds.
    file_columns: Mapping[tuple[str, str], str] = field(default_factory=dict)
    # `good`, `estimated` or `missing`, by a quality code in lower case.
    quality_codes: Mapping[str, str] = field(default_factory=dict)
    # A column's true unit of measure, by its name. `stage` and `speed` name several columns.
    uoms: Mapping[str, str] = field(default_factory=dict)
    # What to add to reach the station's vertical datum, by a stage's name, or `stage` for both.
    datum_shifts: Mapping[str, float] = field(default_factory=dict)

    date_order: str | None = None  # mdy, dmy or ymd
    decimal_mark: str | None = None  # a point or a comma
    time_zone: tzinfo | None = None  # of the times that name none
    rows: RowKind | None = None  # None judges by a log's starts and stops
    sheet: str | None = None  # the title of the worksheet to read
    stopped: Collection[str] = ()  # the ids of units that are not in the log, and never ran
    max_gap_seconds: float = 2 * 3600  # the longest gap that is interpolated
    max_hold_seconds: float = 25 * 3600  # the longest that a logged speed stands

    def zone_for(self, settings: Settings) -> tzinfo:
        """Return the zone of the times that name none."""
        return self.time_zone or parse_zone(settings["station"]["time_zone"])
