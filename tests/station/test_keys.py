"""The schema, the types and the reference page say the same."""

import re
import types
import typing

import pytest

from pumpedge.station import keys
from pumpedge.station import settings as hints
from pumpedge.station.files import shipped_names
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
    (keys.RUNNING, hints.RunningTable, ["Inputs", "[[unit]]"]),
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
    names = schema.keys() - {"password"}  # It exists only to be refused.
    assert names == kind.__annotations__.keys()
    assert names <= set().union(*map(documented, headings))


def test_the_docs_say_that_a_password_is_refused():
    assert "`password`" in SECTIONS["[mqtt]"]


def test_no_table_is_left_out():
    schemas = [v for name, v in vars(keys).items() if name.isupper() and isinstance(v, dict)]
    schemas = [s for s in schemas if s is not keys.FILE and s is not keys.COEFFICIENTS]
    assert all(any(s.keys() <= listed.keys() for listed, _, _ in TABLES) for s in schemas)
    assert keys.FILE.keys() == hints.Settings.__annotations__.keys() - {"config"}


def test_the_docs_have_no_other_key():
    for heading in SECTIONS:
        known = {key for schema, _, headings in TABLES if heading in headings for key in schema}
        assert documented(heading) <= known, heading


def fits(value, kind):
    origin = typing.get_origin(kind)
    parts = typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, part) for part in parts)
    if typing.is_typeddict(kind):
        fields = typing.get_type_hints(kind)
        whole = isinstance(value, dict) and kind.__required_keys__ <= value.keys() <= fields.keys()
        return whole and all(fits(item, fields[key]) for key, item in value.items())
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
