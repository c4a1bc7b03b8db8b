"""How each kind of input appears in files. A new kind of input needs one row in `QUANTITIES`.

Two things follow from the `InputKind` itself. A log may lack an input that is not `essential`,
which is then left out with a warning. A heading that is exactly an input's name always fits it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pumpedge.core import uom
from pumpedge.core.inputs import HEADWATER, METER, RUNNING, SPEED, TAILWATER, Input, InputKind
from pumpedge.station.settings import Settings, Source
from pumpedge_tools.files.options import BOTH_STAGES

CONTACT_HEADING = "running {unit}"


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """What the readers must know about one kind of number."""

    # The word that names all such columns at once, as in `--uom speed=%`.
    group: str

    # The usual headings, the most telling first. Letter case and punctuation do not count.
    headings: tuple[str, ...] = ()
    # The same for an input that belongs to a unit, with `{unit}` for the unit's id.
    unit_headings: tuple[str, ...] = ()

    # The units of measure that a column may be in, with their sizes, such as {"m": 1, "cm": 0.01}.
    # A column should be in its input's `uom`, or else the station's, or else the first of these.
    # One in another is refused until the user confirms that with `--uom`, and is then converted.
    uom_sizes: Mapping[str, float]
    # Units of measure that have no fixed size. `layout.conversions` has the rule for these.
    unsized_uoms: tuple[str, ...] = ()
    # Whether records and corrections have it in the station's unit of length or of flow. With
    # None, they have it in its input's own `uom`.
    dimension: Literal["length", "flow"] | None = None

    # Between two readings, the first is held. Otherwise the value is interpolated.
    is_held: bool = False

    # The TYPE of its series in DBHYDRO, and what follows the station's id in that series' name.
    dbhydro_type: str | None = None
    dbhydro_suffix: str | None = None

    @property
    def uoms(self) -> tuple[str, ...]:
        """Every unit of measure that a column could be in."""
        return (*self.uom_sizes, *self.unsized_uoms)

    def station_uom(self, settings: Settings) -> str | None:
        """Return the station's unit of measure for this quantity, if it has one."""
        if self.dimension == "length":
            return settings["station"]["length_uom"]
        if self.dimension == "flow":
            return settings["station"]["flow_uom"]
        return None

    def reading_uom(self, source: Source | None, settings: Settings) -> str:
        """Return the unit of measure that the core takes a reading in, from this source."""
        label = source["uom"] if source else None
        if not label:
            return self.station_uom(settings) or self.uoms[0]
        return next((known for known in self.uoms if known.lower() == label.lower()), label)


QUANTITIES: dict[InputKind, Quantity] = {
    HEADWATER: Quantity(
        group=BOTH_STAGES,
        headings=("headwater", "hw"),
        uom_sizes=uom.HEAD,
        dimension="length",
        dbhydro_type="STG",
        dbhydro_suffix="H",
    ),
    TAILWATER: Quantity(
        group=BOTH_STAGES,
        headings=("tailwater", "tw"),
        uom_sizes=uom.HEAD,
        dimension="length",
        dbhydro_type="STG",
        dbhydro_suffix="T",
    ),
    SPEED: Quantity(
        group="speed",
        headings=("speed", "n", "rpm"),
        unit_headings=(
            "speed {unit}",
            "n {unit}",
            "rpm {unit}",
            CONTACT_HEADING,
            "pump {unit} speed",
            "unit {unit} speed",
        ),
        uom_sizes={},
        unsized_uoms=("rpm", "%", "Hz"),
        is_held=True,
        dbhydro_type="RPM",
    ),
    METER: Quantity(
        group="meter",
        headings=("meter", "metered discharge"),
        unit_headings=("meter {unit}", "metered discharge {unit}"),
        uom_sizes=uom.FLOW,
        dimension="flow",
        dbhydro_type="FLOW",
    ),
    RUNNING: Quantity(
        group="running",
        unit_headings=(CONTACT_HEADING,),
        uom_sizes={},
        unsized_uoms=("on/off",),
        is_held=True,
    ),
}


def quantity_of(kind: InputKind) -> Quantity:
    """Return a kind's row. Raises NotImplementedError, which says what to add, if it has none."""
    if kind not in QUANTITIES:
        raise NotImplementedError(
            f"files cannot be read for a station with a {kind.name!r} input, "
            f"until that kind has a row in QUANTITIES, in {__file__}"
        )
    return QUANTITIES[kind]


def reading_size(station_input: Input, settings: Settings) -> float:
    """Return what an input's reading is multiplied by, to be in the station's units."""
    quantity = quantity_of(station_input.kind)
    station_uom = quantity.station_uom(settings)
    if station_uom is None:
        return 1.0
    reading_uom = quantity.reading_uom(station_input.source, settings)
    return quantity.uom_sizes[reading_uom] / quantity.uom_sizes[station_uom]
