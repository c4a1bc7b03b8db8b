"""`export`, which on a gateway has none of the control centre's code."""

import shutil
import subprocess
import sys

import pytest

from pumpedge.history import columns
from pumpedge.history.outline import outline_of
from pumpedge.history.records_csv import csv_lines
from support import DATA, ROOT, csv_rows, records_of

MAIN = "import sys; from pumpedge.cli import main; sys.exit(main())"


@pytest.fixture
def journal(tmp_path):
    return shutil.copy(DATA / "format-1.journal", tmp_path)


def export_on_a_gateway(*arguments):
    """Run with only the gateway's package: -S leaves out all that is installed."""
    command = [sys.executable, "-E", "-S", "-c", MAIN, "export", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT / "edge", capture_output=True, text=True, timeout=200)


@pytest.mark.parametrize("options", [[], ["--daily"]], ids=["records", "days"])
def test_a_journal_is_exported_without_the_control_centres_code(command, journal, options):
    result = export_on_a_gateway(journal, "S5A", *options)
    assert result.returncode == 0, result.stderr
    assert csv_rows(result.stdout)
    assert result.stdout == command("export", journal, "S5A", *options)


def test_an_archive_says_that_it_needs_the_control_centres_code(tmp_path):
    archive = shutil.copy(DATA / "format-2.archive", tmp_path)
    result = export_on_a_gateway(archive, "S5A")
    assert result.returncode == 2
    assert f"{archive} is an archive, and reading one needs the control centre's" in result.stderr


def test_that_error_shows_no_password():
    result = export_on_a_gateway("postgresql://user:secret@127.0.0.1:1/archive", "S5A")
    assert "is an archive" in result.stderr
    assert "secret" not in result.stderr


def test_a_new_optional_value_of_a_unit_needs_only_a_row_in_the_table(monkeypatch):
    monkeypatch.setattr(columns, "OPTIONAL_UNIT_KEYS", (*columns.OPTIONAL_UNIT_KEYS, "vibration"))
    (record,) = records_of(1)
    record["units"]["2"]["vibration"] = 2.5
    (row,) = csv_rows("".join(csv_lines([record], outline_of([record]))))
    assert row["vibration_1"] == ""
    assert row["vibration_2"] == "2.5"
