"""Each earlier release, taken from git history, beside this version."""

import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pumpedge.core import flags
from pumpedge.station.files import load
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import PUMPEDGE, Mosquitto, Process
from releases import RELEASES, Release
from support import ROOT, Q, csv_rows, pumpedge, quick, records_of


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    return Release(RELEASES[request.param], tmp_path_factory.mktemp("release"))


def assert_still_holds(new, old, place):
    """New settings may differ only by more keys, and more codes for "no value"."""
    if isinstance(old, dict):
        for key, old_value in old.items():
            new_value = new[key]
            if key == "invalid":
                new_value = new_value[: len(old_value)]
            assert_still_holds(new_value, old_value, f"{place}.{key}")
    elif isinstance(old, list):
        for new_value, old_value in zip(new, old, strict=True):
            assert_still_holds(new_value, old_value, place)
    else:
        assert new == old, place


def test_its_station_files_give_the_same_settings_and_config(release):
    paths = list(release.folder.glob("config/*.toml"))
    assert len(paths) == 9
    for path in paths:
        released = json.loads(release.run(*PUMPEDGE, "check", path, "--json"))
        assert_still_holds(load(path).settings, released, path.stem)


@pytest.mark.parametrize("python", [sys.executable, "micropython"], ids=["CPython", "MicroPython"])
def test_its_core_program_runs_with_the_settings_that_it_printed(release, tmp_path, python):
    (tmp_path / "station.json").write_text(release.run(*PUMPEDGE, "check", "S5A", "--json"))
    (tmp_path / "pumpedge").symlink_to(ROOT / "edge/pumpedge")
    (tmp_path / "main.py").write_text(release.block("core.md", "python"))
    output = subprocess.check_output([python, "main.py"], cwd=tmp_path, text=True)
    assert output == release.block("core.md", "text")


CHECK_A_RECORD = """
import sys
from pumpedge_tools.centre.messages import check_record
check_record("S5A", sys.argv[1].encode())
print("accepted")
"""


def test_its_collector_accepts_every_flag_and_a_stop_with_no_speed(release):
    (record,) = records_of(1)
    record["flags"] = flags.NAMES
    record["units"]["1"] |= {"speed": None, "discharge": 0.0, "flags": flags.NAMES}
    assert release.run(sys.executable, "-c", CHECK_A_RECORD, json.dumps(record)) == "accepted\n"


def commands_in(help_text):
    return re.findall(r"^    (\w+)\s", help_text, re.M)


def options_in(help_text):
    return set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", help_text, re.M))


def test_its_commands_keep_their_options(release):
    commands = commands_in(release.run(*PUMPEDGE, "--help"))
    assert "calibrate" in commands
    for command in commands:
        released = options_in(release.run(*PUMPEDGE, command, "--help"))
        present = options_in(pumpedge(command, "--help").stdout)
        assert "--help" in released
        assert released - present == set(), command


@pytest.fixture
def guarded(release, tmp_path, cleanup):
    """A broker under the release's own ACL."""
    (tmp_path / "acl").write_text(release.block("security.md", "text"))
    (tmp_path / "password").write_text("hush\n")
    (tmp_path / "passwords").write_text("S5A:hush\ncontrol-centre:hush\n")
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True)
    rules = ["allow_anonymous false", "use_username_as_clientid true", "log_type all"]
    broker = Mosquitto(
        tmp_path, *rules, f"password_file {tmp_path}/passwords", f"acl_file {tmp_path}/acl"
    )
    cleanup(broker.stop)
    broker.start()
    return broker


def archived_payloads(archive):
    with closing(sqlite3.connect(archive)) as database:
        return {payload for (payload,) in database.execute("SELECT payload FROM records")}


@pytest.mark.parametrize("old", ["agent", "collector"])
def test_a_mixed_fleet_loses_nothing(old, release, guarded, make_rig, tmp_path, cleanup):
    """The collector starts late, so the first records come only through `resend`."""
    archive = tmp_path / "archive.db"
    password = str(tmp_path / "password")
    rig = make_rig(quick())
    login = {"username": "S5A", "password_file": password}
    rig.document["mqtt"] = guarded.address._asdict() | login
    rig.write()
    options = "--username", "control-centre", "--password-file", password
    places = "--broker", str(guarded.address), "--archive", archive
    # With no page, for which 0.1 needs a library that this version does not.
    collector = Process([*PUMPEDGE, "collect", *places, *options], tmp_path / "collect.log")
    cleanup(collector.stop)
    older = rig.gateway if old == "agent" else collector
    older.environment |= release.environment

    rig.gateway.start()
    wait_for(lambda: guarded.output().count("pumpedge/S5A/record") > 20)
    collector.start()
    wait_for(lambda: "connected" in collector.output())
    wait_for(lambda: rig.gateway.committed()[1] in archived_payloads(archive))
    assert rig.gateway.stop() == 0

    # An agent may stop with its last records unsent. Its next run must deliver those too.
    made = set(rig.gateway.committed().values())
    rig.gateway.start()
    wait_for(lambda: made <= archived_payloads(archive), "every record of the first run")
    assert collector.stop() == 0
    rig.gateway.stop()
    assert "Denied" not in guarded.output()
    assert " 0 skipped" in collector.output()

    # Whichever wrote them, this version reads the journal and the archive.
    for source in (archive, rig.gateway.journal):
        exported = pumpedge("export", source, "S5A", "--daily")
        fullest_day = max(csv_rows(exported.stdout), key=lambda day: day["volume"])
        # A total is rounded to 4.4 ft³, in over 1 s.
        assert float(fullest_day["discharge"]) == pytest.approx(6 * Q, abs=5)
        assert "time zone" not in exported.stderr
