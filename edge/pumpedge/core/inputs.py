"""The inputs of a station: what each one measures, and where it stands among the readings.

The bus, the core, the file readers and the simulator all take theirs from `list_inputs`, so an
input that it leaves out is never read. An input's name is a label for people, and is never taken
apart: code that must tell inputs apart asks for the `kind`, the `unit` or `is_backup`.
"""

from .hints import Settings, Source, Unit


class InputKind:
    """What an input measures. Discharge cannot be computed without an `essential` kind.

    An input of any other kind goes into the record under `record_key`, which defaults to `name`.
    """

    def __init__(self, name: str, essential: bool, record_key: str | None = None) -> None:
        self.name = name
        self.essential = essential
        self.record_key = record_key or name


HEADWATER = InputKind("headwater", essential=True)
TAILWATER = InputKind("tailwater", essential=True)
SPEED = InputKind("speed", essential=True)
METER = InputKind("meter", essential=False, record_key="metered_discharge")
RUNNING = InputKind("running", essential=False)  # a run contact beside a speed; it is not recorded

STAGE_KINDS = (HEADWATER, TAILWATER)


def input_name(kind: InputKind, unit: str | None = None, is_backup: bool = False) -> str:
    """The name that users know an input by, such as `speed_2` or `headwater_backup`."""
    name = kind.name
    if unit is not None:
        name += "_" + unit
    if is_backup:
        name += "_backup"
    return name


class Input:
    """One quantity that a station measures.

    `position` is its index in a poll's readings.
    `source` is its table in the settings. It is None if nothing is read, as for a constant stage
    or a unit that is out of service.
    `unit` is the id of the pump that it belongs to, or None if it belongs to the whole station.
    `is_on_off` marks a run contact, which says only whether the unit runs. For a unit that has no
    other speed, it is of the kind SPEED.
    """

    def __init__(
        self,
        position: int,
        kind: InputKind,
        source: "Source | None",
        unit: str | None = None,
        is_backup: bool = False,
        is_on_off: bool = False,
    ) -> None:
        self.position = position
        self.kind = kind
        self.source = source
        self.unit = unit
        self.is_backup = is_backup
        self.is_on_off = is_on_off
        self.name = input_name(kind, unit, is_backup)

    @property
    def is_stage(self) -> bool:
        return self.kind in STAGE_KINDS

    @property
    def is_essential(self) -> bool:
        """Whether discharge needs it. A backup or a meter can be done without."""
        return self.kind.essential and not self.is_backup


def list_inputs(settings: Settings) -> list[Input]:
    """Every input of a station, in the order of the readings.

    That order is public, as `Station.inputs`, so a new kind of input goes at the end.
    """
    inputs: list[Input] = []
    stages = ((HEADWATER, settings["headwater"]), (TAILWATER, settings["tailwater"]))

    for kind, stage in stages:
        is_constant = stage.get("constant") is not None
        inputs.append(Input(len(inputs), kind, None if is_constant else stage))

    for unit in settings["unit"]:
        source = unit["speed"] or unit["running"]
        if not unit["in_service"]:
            source = None
        is_on_off = has_one_speed(unit)
        inputs.append(Input(len(inputs), SPEED, source, unit["id"], is_on_off=is_on_off))

    if settings["meter"]:
        inputs.append(Input(len(inputs), METER, settings["meter"]))

    for kind, stage in stages:
        if stage["backup"]:
            inputs.append(Input(len(inputs), kind, stage["backup"], is_backup=True))

    for unit in settings["unit"]:
        if unit.get("meter") and unit["in_service"]:
            inputs.append(Input(len(inputs), METER, unit["meter"], unit["id"]))

    for unit in settings["unit"]:
        if unit["speed"] and unit["running"] and unit["in_service"]:
            inputs.append(Input(len(inputs), RUNNING, unit["running"], unit["id"], is_on_off=True))

    return inputs


def has_one_speed(unit: Unit) -> bool:
    """Whether only a run contact is read of a unit, so that it runs at its design speed."""
    return unit["running"] is not None and unit["speed"] is None


def find_input(
    inputs: list[Input], kind: InputKind, unit: str | None = None, is_backup: bool = False
) -> "Input | None":
    """The input that matches all three, or None if the station has none."""
    for candidate in inputs:
        if candidate.kind is kind and candidate.unit == unit and candidate.is_backup == is_backup:
            return candidate
    return None
