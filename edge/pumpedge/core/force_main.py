"""Watches a force main: its head against the clean one, and the two alarms that follow from it.

Wherever there is a `now`, it is in seconds by a clock that runs on through restarts.
"""

from math import isnan

from . import uom
from .arrays import NAN, rounded
from .debounce import Debounce
from .flags import EXCESS_HEAD, SLUG_RELEASE, mask_of
from .hints import ForceMainRecord, ForceMainTable, Measurement, Settings
from .pipe import Pipe
from .slug import SlugDetector

FIGURES = (
    "driving_head",
    "clean_head",
    "excess_head",
    "effective_bore",
    "effective_area_percent",
    "equivalent_c",
)
LEAST_SLUG_RISE = 0.5  # ft/s
RECOVERY = 0.3  # To clear, the area must win back this share of what its limit allows it to lose.


class ForceMain:
    """Holds the last poll's driving `head` and `flow`, each of which is NaN when it is unknown.

    `raising_bore` is the effective bore below which the main may count as obstructed.
    """

    def __init__(self, force_main: ForceMainTable, settings: Settings) -> None:
        self.pipe = Pipe(force_main, settings["station"])
        self.head = NAN
        self.flow = NAN
        self._is_metered = False
        self._flow_digits = uom.DIGITS[settings["station"]["flow_uom"]]
        self._head_offset = force_main["head_offset"] - settings["tailwater"]["datum"]

        least_area = force_main["min_area_percent"] / 100
        recovered_area = least_area + RECOVERY * (1 - least_area)
        self.raising_bore = self.pipe.bore * least_area**0.5
        self._recovered_bore = self.pipe.bore * recovered_area**0.5
        self._max_excess_head = force_main["max_excess_head"]
        self._excess = Debounce(force_main["persistence_seconds"])

        self._surge_seconds = force_main["persistence_seconds"] / 3
        self._slug = SlugDetector(force_main, self.pipe.flow_at(LEAST_SLUG_RISE, self.pipe.bore))

        self._clearing = None
        if any(reach["slope_degrees"] for reach in force_main["reach"]):
            from .clearing import ClearingWatch

            self._clearing = ClearingWatch(force_main, self.pipe)

    def note_gap(self) -> None:
        """Forget the evidence so far, since nothing is known of the time after it."""
        self._slug.forget()
        self._excess.evidence_seconds = None

    def update(
        self, tailwater: float, flow: float, is_metered: bool, seconds: float, now: float
    ) -> int:
        """Take one poll, and return the flags raised. `flow` is NaN if nothing is pumping."""
        if is_metered != self._is_metered:
            self._slug.forget()  # The meter and the rating differ, and that is no rise in flow.
        self._is_metered = is_metered
        self.head = tailwater + self._head_offset
        self.flow = flow

        obstructed = self._check_excess_head(seconds)
        # The surge of a pump's start also ends with head falling and flow rising.
        self._slug.update(self.head, flow, obstructed and self._has_outlasted_surge(), seconds)
        if self._clearing:
            self._clearing.update(flow, now)

        flags = 0
        if self._excess.raised:
            flags |= EXCESS_HEAD
        if self._slug.raised:
            flags |= SLUG_RELEASE
        return flags

    def _check_excess_head(self, seconds: float) -> bool:
        """Update the alarm, and return whether this poll shows the main to be obstructed."""
        pipe = self.pipe
        head = self.head
        flow = self.flow
        if isnan(head) or isnan(flow):
            return False

        # Each limit guards the other: at low flow a foot of head is much area, and at high flow
        # the main's usual scatter is many feet.
        excess = head - pipe.clean_head(flow)
        limit = self._max_excess_head
        obstructed = excess > limit and head > pipe.head_with(self.raising_bore, flow)
        recovered = excess < limit / 2 or head < pipe.head_with(self._recovered_bore, flow)
        self._excess.update(obstructed, recovered, seconds)
        return obstructed

    def _has_outlasted_surge(self) -> bool:
        if self._excess.raised:
            return True
        lasted = self._excess.evidence_seconds
        return lasted is not None and lasted >= self._surge_seconds

    def figures_by_name(self) -> dict[str, float]:
        """Return the last poll's FIGURES, with NaN for those that are unknown."""
        pipe = self.pipe
        head = self.head
        flow = self.flow
        figures = dict.fromkeys(FIGURES, NAN)
        figures["driving_head"] = head
        if isnan(flow):
            return figures

        clean_head = pipe.clean_head(flow)
        figures["clean_head"] = clean_head
        if isnan(head):
            return figures

        # A head at or below the clean one shows a clean main.
        bore = pipe.bore
        if head > clean_head:
            bore = min(pipe.effective_bore(head, flow), pipe.bore)
        figures["excess_head"] = head - clean_head
        figures["effective_bore"] = bore
        figures["effective_area_percent"] = 100 * (bore / pipe.bore) ** 2
        figures["equivalent_c"] = pipe.equivalent_c(max(head, clean_head), flow)
        return figures

    def write(self, record: Measurement, now: float) -> None:
        figures = self.figures_by_name()
        part: ForceMainRecord = {
            "driving_head": rounded(figures["driving_head"], 2),
            "clean_head": rounded(figures["clean_head"], 2),
            "excess_head": rounded(figures["excess_head"], 2),
            "effective_bore": rounded(figures["effective_bore"], 2),
            "effective_area_percent": rounded(figures["effective_area_percent"], 2),
            "equivalent_c": rounded(figures["equivalent_c"], 2),
            "flow_source": "meter" if self._is_metered else "rating",
        }
        if self._clearing:
            self._clearing.write(part, now, self._flow_digits)
        record["force_main"] = part

    def restore(self, record: Measurement, now: float) -> None:
        """Carry the alarm, and the times of the last clearing flows, on from an earlier record."""
        self._excess.raised = bool(mask_of(record["flags"]) & EXCESS_HEAD)
        earlier = record.get("force_main")
        if earlier and self._clearing:
            self._clearing.restore(earlier, now)
