"""The schema, the types and the reference page say the same."""

import re
import types
import typing

import pytest

from pumpedge.station import keys, shipped_names
from pumpedge.station import settings as hints
from support import ROOT, settings

ANY_RATING = keys.RATING | {k: v for case in keys.COEFFICIENTS.values() for k, v in case.items()}
# The schema, its type, and the headings under which the page has its keys.
TABLES = [
    (keys.STATION, hints.StationTable, ["[station]"]),
    (keys.BUS, hints.Bus, ["[bus.NAME]"]),
    (keys.DEVICE, hints.DeviceTable, ["[[device]]"]),
    (keys.HEARTBEAT, hints.Heartbeat, ["Inputs", "[[device]]"]),
    (keys.VALID, hints.ValidTable, ["Inputs"]),
    (keys.LOOP, hints.CurrentLoop, ["Inputs"]),
    (keys.INPUT, hints.InputTable, ["Inputs"]),
    (keys.SENSOR, hints.SensorTable, ["Inputs", "[headwater]"]),
    (keys.STAGE, hints.StageTable, ["Inputs", "[headwater]"]),
    (keys.METER, hints.MeterTable, ["Inputs", "[meter]"]),
    (keys.UNIT, hints.Unit, ["[[unit]]"]),
    (ANY_RATING, hints.Rating, ["[[rating]]"]),
    (keys.FORCE_MAIN, hints.ForceMainTable, ["[force_main]"]),
    (keys.REACH, hints.Reach, ["[force_main]"]),
    (keys.RECORD, hints.RecordTable, ["[record]"]),
    (keys.SAMPLING, hints.Sampling, ["[sampling]"]),
    (keys.SPARKPLUG, hints.Sparkplug, ["[sampling]"]),
    (keys.MODBUS_SERVER, hints.ModbusServerTable, ["[sampling]"]),
    (keys.MQTT, hints.Mqtt, ["[mqtt]"]),
]
PAGE = (ROOT / "docs/station-file.md").read_text()
SECTIONS = {text.split()[0].strip("`,"): text for text in PAGE.split("\n## ")[1:]}


def documented(heading):
    column = 2 if "| table | key |" in SECTIONS[heading] else 1
    rows = [line.split("|") for line in SECTIONS[heading].splitlines() if line.startswith("|")]
    return {key for row in rows for key in re.findall(r"`(\w+)`", row[column])}


@pytest.mark.parametrize(
    ("schema", "kind", "headings"), TABLES, ids=[t[1].__name__ for t in TABLES]
)
def test_each_key_has_its_type_and_its_line_in_the_docs(schema, kind, headings):
    own = schema.keys() - {"password"}  # It exists only to be refused.
    assert own == kind.__annotations__.keys()
    assert own <= set().union(*map(documented, headings))
    assert "`password`" in SECTIONS["[mqtt]"]


def test_no_table_is_left_out_and_the_docs_have_no_other_key():
    schemas = [v for name, v in vars(keys).items() if name.isupper() and isinstance(v, dict)]
    schemas = [s for s in schemas if s is not keys.FILE and s is not keys.COEFFICIENTS]
    assert all(any(s.keys() <= own.keys() for own, _, _ in TABLES) for s in schemas)
    assert keys.FILE.keys() == hints.Settings.__annotations__.keys() - {"config"}
    for heading in SECTIONS:
        known = {key for schema, _, headings in TABLES if heading in headings for key in schema}
        assert documented(heading) <= known, heading


def fits(value, kind):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, part) for part in parts)
    if typing.is_typeddict(kind):
        own = typing.get_type_hints(kind)
        whole = isinstance(value, dict) and kind.__required_keys__ <= value.keys() <= own.keys()
        return whole and all(fits(item, own[key]) for key, item in value.items())
    if origin:
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, origin) and all(fits(item, parts[-1]) for item in items)
    return type(value) in ((int, float) if kind is float else (kind,))


@pytest.mark.parametrize("name", shipped_names())
def test_checked_settings_are_what_their_types_say(name):
    options = {
        "sparkplug": {"group": "a", "mqtt": {}},
        "modbus_server": {},
        "sampling": {"volume": 1},
    }
    assert fits(settings(name, **options), hints.Settings)
    assert not fits(settings(name) | {"config": None}, hints.Settings)
