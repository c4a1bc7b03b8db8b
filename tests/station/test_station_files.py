"""Reading and checking station files."""

import json
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.core import Station
from pumpedge.errors import UserError
from pumpedge.station import keys
from pumpedge.station.consistency import settings_from
from pumpedge.station.files import load, shipped_names, shipped_path
from pumpedge.station.schema import BadSetting, Key, table
from pumpedge.station.writing import to_toml
from support import NOW, document, pumpedge, settings

S5A = shipped_path("S5A").read_text()


@pytest.mark.parametrize("name", shipped_names())
def test_init_gives_a_file_that_checks_like_the_shipped_one(name, tmp_path):
    text = pumpedge("init", name.swapcase()).stdout
    (tmp_path / "own.toml").write_text(text)
    assert json.loads(pumpedge("check", tmp_path / "own.toml", "--json").stdout) == settings(name)
    assert "assumed" in text


@pytest.mark.parametrize("name", shipped_names())
def test_a_written_document_reads_back_the_same(name):
    assert tomllib.loads(to_toml(document(name))) == document(name)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b = -1.46", "b = 1.46", r"rating\[1\].b: must be at most 0.*cannot rise"),
        ("c = 2", "c = 0.5", r"rating\[1\].c: must be at least 1"),
        ("a = 895", "a = nan", r"rating\[1\].a: must be finite"),
        ("a = 895", 'a = "895"', r"rating\[1\].a: must be a number"),
        ("case = 8", "case = 9", r"rating\[1\].case: 9 is not known"),
        (', "6"]', "]", r"unit\[6\]: unit 6 has no rating"),
        (', "6"]', ', "6", "7"]', r"rating\[1\].units: there is no unit '7'"),
        (', "6"]', ', "6", "6"]', "two ratings from the same time"),
        (
            "design_speed = 714",
            "design_speed = 100",
            "design_speed: must be above unit 1's no_flow",
        ),
        ("poll_seconds", "pol_seconds", "station.pol_seconds: unknown key; did you mean poll_sec"),
        ("poll_seconds = 1", "poll_seconds = 0", "station.poll_seconds: must be at least"),
        ('id = "S5A"', 'id = "a/#"', "station.id: 'a/#' cannot be an id"),
        ('id = "2"', 'id = "1"', r"unit\[2\].id: '1' names two units"),
        ("device = 12", "device = 11", r"unit\[2\].speed.address: .* also read by unit\[1\].speed"),
        ("device = 12", "device = 0", "device: must be from 1 to 255"),
        ("device = 12", 'device = 12, bus = "mian"', r"no \[bus.mian\]; did you mean main"),
        ("device = 12", "device = 12, scale = 0", "scale: must not be 0"),
        ("device = 12", 'device = 12, table = "coil"', "one bit can only be"),
        (
            "[headwater]",
            '[bus.b]\nport = "/dev/../dev/ttyUSB0"\n[headwater]',
            "b.port: is also the port",
        ),
        ("baud = 19200", "data_bits = 7", "data_bits: 7 bits can only carry"),
        ("baud = 19200", 'mode = "sniff"', "mode: 'sniff' is not known"),
        ("baud = 19200", "keep_connection = false", "keep_connection: is for a network"),
        ('port = "/dev/ttyUSB0"', 'host = "a"\nmode = "listen"', "TCP cannot be overheard"),
        ("device = 12", "device = 12, valid = { address = 1 }", "valid.values: is required"),
        ("device = 12", "device = 12, loop = { counts = [1, 1], span = [0, 1] }", "two different"),
        (
            "device = 12",
            "device = 12, scale = 2, loop = { counts = [0, 1], span = [0, 1] }",
            "replaces",
        ),
        ("[record]", "[[device]]\nid = 99\n[record]", r"device\[1\].id: no input is on device 99"),
        ("[record]", "[[device]]\nid = 1\n[[device]]\nid = 1\n[record]", "described twice"),
        ("device = 12, ", "", r"unit\[2\].speed.device: is required"),
        ('"-05:00"', '"Florida"', "station.time_zone: 'Florida' is neither"),
        ('"float32"', '"float"', "headwater.type: 'float' is not known; the choices are .*float32"),
        ("[0.0, 25.0]", "[25.0, 0.0]", r"headwater.range: must be \[lowest, highest\]"),
        ("[[rating]]", "[rating]", "rating: must be a list of tables"),
        ('port = "/dev/ttyUSB0"', "", "bus.main: needs either port"),
        ("port = 1883", 'prefix = "a/+"', "mqtt.prefix: .* cannot start a topic"),
        ("port = 1883", 'tls = false\nca_file = "ca"', "mqtt.tls: is false"),
        ("baud = 19200", "baud = ", r"not valid TOML: .*line \d+"),
    ],
)
def test_a_bad_file_names_the_key_and_the_cause(tmp_path, old, new, message):
    assert old in S5A
    (tmp_path / "bad.toml").write_text(S5A.replace(old, new, 1))
    with pytest.raises(UserError, match="bad.toml: .*" + message):
        load(tmp_path / "bad.toml")


@pytest.mark.parametrize("command", ["check", "run", "init", "simulate", "demo"])
def test_a_mistake_gets_one_line_and_exit_code_2(command):
    result = pumpedge(command, "S55A", code=2)
    assert result.stdout == ""
    assert re.fullmatch(f"pumpedge {command}: S55A: no such file .*S5A.*\n", result.stderr)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(S5A, encoding=encoding, newline="\r\n")
    assert load(tmp_path / "s.toml").settings == settings()


def test_the_journal_is_beside_the_file_or_for_a_shipped_station_here(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/s.toml").write_text(S5A)
    monkeypatch.chdir(tmp_path)
    assert load("site/s.toml").journal == tmp_path / "site/S5A.journal"
    assert load("s5a").journal == tmp_path / "S5A.journal"


def test_config_follows_the_settings_that_bear_on_the_numbers():
    assert settings(mqtt={"port": 1}, bus={"baud": 9600})["config"] == settings()["config"]
    assert settings(headwater={"datum": 1.0})["config"] != settings()["config"]


@pytest.fixture
def with_vibration(monkeypatch):
    """Checks S5A with a new kind of input on unit 1, for which only a key has been added."""
    monkeypatch.setitem(keys.UNIT, "vibration", Key(table(keys.INPUT)))

    def check(**source):
        content = document()
        content["unit"][0]["vibration"] = source
        return settings_from(content)

    return check


def test_a_new_kind_of_input_gets_the_defaults_of_any_other(with_vibration):
    source = with_vibration(device=11, address=9)["unit"][0]["vibration"]
    assert source["bus"] == "main"
    assert source["scale"] == 1
    assert 65535 in source["invalid"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"device": 11}, "address: is required"),
        ({"device": 11, "address": 0}, r"address: .* also read by unit\[1\].speed"),
        ({"device": 11, "address": 9, "datum": 1}, "datum: only a stage has a datum"),
        ({"device": 11, "address": 9, "table": "coil"}, "table: one bit can only be"),
    ],
)
def test_a_new_kind_of_input_is_checked_like_any_other(with_vibration, source, message):
    with pytest.raises(BadSetting, match=r"unit\[1\].vibration." + message):
        with_vibration(**source)


def test_a_new_key_that_is_not_set_leaves_config_alone(monkeypatch):
    before = settings()["config"]
    monkeypatch.setitem(keys.UNIT, "vibration", Key(table(keys.INPUT)))
    assert settings()["config"] == before


def places(content):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        yield content, key
        if isinstance(value, dict | list):
            yield from places(value)


scalars = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5), st.dates())


@given(
    st.sampled_from(shipped_names()), st.integers(0, 999), scalars | st.lists(scalars, max_size=3)
)
def test_any_value_anywhere_is_refused_cleanly_or_works(name, index, value):
    content = document(name)
    found = list(places(content))
    parent, key = found[index % len(found)]
    parent[key] = value
    try:
        station = Station(settings_from(content))
    except BadSetting as error:
        assert error.path  # noqa: PT017
        return
    station.step([9.0, 15.0] + [700] * (len(station.inputs) - 2), 1, NOW)
    assert json.dumps(station.record(), allow_nan=False)
