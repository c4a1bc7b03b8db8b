"""The pages that `--report` writes, as a browser shows them."""

import base64
import hashlib

import pytest

from support import BITTER_POINT_LOGS, DATA

G310 = DATA / "gaugings" / "G310.csv"
CASES = DATA / "cases"


@pytest.fixture
def report(command, browser, tmp_path):
    """Runs a command with --report, and returns the browser with that page open."""

    def open_report(*arguments):
        path = tmp_path / "report.html"
        command(*arguments, "--report", path)
        browser.goto(path.as_uri())
        return browser

    return open_report


def picture_widths(page):
    return page.evaluate("[...document.images].map(image => image.naturalWidth)")


@pytest.mark.parametrize(
    ("name", "first_title", "words"),
    [
        ("calibrate", "Recommendation", "Q = r·(A + B·(H/r²)^C)"),
        ("verify", "Recommendation", "A = 895"),
        ("flow", "Summary", "Daily volumes"),
    ],
)
def test_a_report_can_be_signed(report, name, first_title, words):
    log = CASES / "interval_means.csv"
    page = report(name, CASES / "station.toml", log)
    assert page.locator("h2").first.inner_text() == first_title

    text = page.inner_text("body")
    assert words in text
    assert hashlib.sha256(log.read_bytes()).hexdigest() in text
    assert "Approved by" in text


@pytest.mark.parametrize(
    ("name", "words"), [("verify", "Grade: good"), ("calibrate", "[[rating]]")]
)
def test_a_report_is_one_page_that_needs_nothing_else(report, write, name, words):
    path = write(G310.read_bytes(), "<b>$x$.csv")
    page = report(name, "G310", path, "--exclude", "9")

    text = page.inner_text("body")
    assert words in text
    assert "<b>$x$.csv" in text

    widths = picture_widths(page)
    assert len(widths) == 4
    assert min(widths) > 500


@pytest.mark.parametrize("name", ["verify", "calibrate"])
def test_a_report_cannot_overwrite_the_data(command, write, name):
    path = write(G310.read_bytes())
    assert "must end in .html" in command(name, "G310", path, "--report", path, code=2)


def test_a_curve_that_the_data_do_not_determine_is_adopted_only_within_its_range(report, write):
    path = write("head,rpm,q\n7,733,880\n7.1,733,878\n7.2,733,874\n7.3,733,872\n")
    page = report("calibrate", "S9", path)
    assert "Adopt the new rating, within the range that was gauged," in page.inner_text("body")


def test_a_force_mains_report_marks_the_events(report):
    page = report("flow", "bitter_point", BITTER_POINT_LOGS["air_oct12"])
    assert "slug_release\t2012-10-12 12:13:00" in page.inner_text("table")

    widths = picture_widths(page)
    assert len(widths) == 3
    assert min(widths) > 500


@pytest.mark.filterwarnings("error:Glyph")
def test_a_unit_id_in_any_script_is_legible_in_a_plot(report, write):
    station = write((CASES / "station.toml").read_text().replace('"1"', '"泵1"'), "station.toml")
    page = report("verify", station, write("head,speed,q\n5,700,840\n7,700,800\n"))

    _, _, encoded = page.locator("img").first.get_attribute("src").partition(",")
    assert ">T1, unit 泵1</text>" in base64.b64decode(encoded).decode()
