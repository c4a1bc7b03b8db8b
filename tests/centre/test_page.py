"""The page, in Chromium."""

import json
import re
import time
import urllib.error
import urllib.request
from contextlib import closing

import pytest
from playwright.sync_api import expect

from nginx import LOGIN, Nginx
from pumpedge.messages.description import describe
from pumpedge.station.writing import to_toml
from pumpedge.text.times import parse_time
from pumpedge_sim.loopback import wait_for
from pumpedge_tools.centre.store.opening import open_archive
from support import AIR_TRAPPED, Q, csv_rows, quick, records_of, settings, store

expect.set_options(timeout=30000)


def fill(location, records, **station):
    with closing(open_archive(location, writable=True)) as database:
        store(database, records, broker="", settings=describe(settings(station=station)))


def drawn(browser):
    return browser.evaluate("document.getElementById('hydrograph').lines?.discharge") or []


def get(centre, route, **headers):
    request = urllib.request.Request(f"http://{centre.address}{route}", headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return response.read().decode()


def test_an_outage_shows_as_stale_and_its_gap_fills(rig, collect, browser, tmp_path):
    centre = collect(tmp_path / "archive.db")
    browser.goto(f"http://{centre.address}/")
    expect(browser.locator(".discharge")).to_have_text("4,973 cfs")
    expect(browser.locator(".card")).to_contain_text("6 of 6")
    browser.click(".card")
    expect(browser.locator("#units tbody tr").first).to_contain_text("700829")
    expect(browser.locator("#curve circle title").first).to_have_text(f"unit 1 at 700: {Q:.1f}")

    rig.inject("refused")
    expect(browser.locator(".card .badge")).to_have_text("stale, offline")
    expect(browser.locator(".discharge")).to_have_text("— cfs")
    assert "829" not in browser.inner_text("#units")
    made = len(rig.gateway.committed()) + 30
    wait_for(lambda: len(rig.gateway.committed()) > made)
    assert len(drawn(browser)) < made - 20
    rig.clear("refused")
    expect(browser.locator(".discharge")).to_have_text("4,973 cfs")
    wait_for(lambda: sum(map(bool, drawn(browser))) > made)

    rig.inject("no_value", "speed_1")
    expect(browser.locator(".card")).to_contain_text("5 of 6, 1 unknown")
    expect(browser.locator(".alarms")).to_contain_text("speed missing")
    wait_for(lambda: drawn(browser)[-1] is None)
    assert 0 not in drawn(browser)

    centre.stop()
    expect(browser.locator("#banner")).to_contain_text("cannot be reached")
    expect(browser.locator(".discharge")).to_be_hidden()


def test_periods_gaps_days_and_downloads_on_a_phone(archive, collect, browser, command):
    records = records_of(2600, step=60, age=600)
    del records[600:1000], records[100:102]
    fill(archive, records, name="<img src=x>")
    centre = collect(archive)
    browser.set_viewport_size({"width": 360, "height": 740})
    browser.goto(f"http://{centre.address}/station/S5A")
    expect(browser.locator(".card h2")).to_have_text("S5A <img src=x>")
    expect(browser.locator(".card .badge")).to_have_text("stale")
    expect(browser.locator(".alarms")).to_contain_text("402 records awaited")
    assert None not in wait_for(lambda: drawn(browser))[:-1]

    browser.get_by_role("button", name="Week").click()
    expect(browser.locator("[aria-pressed=true]")).to_have_text("Week")
    discharge = drawn(browser)
    assert discharge[:-1].count(None) in (1, 2)
    assert len(discharge) < 1100
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360
    with browser.expect_download() as download:
        browser.click("#records-csv")
    assert download.value.path().read_text() == command("export", archive, "S5A")

    exported = command("export", archive, "S5A", "--daily")
    assert get(centre, "/station/S5A/daily.csv?period=7d") == exported
    days = json.loads(get(centre, "/data/stations/S5A/history?period=7d"))["days"]
    shown = {day["date"]: day["volume"] for day in days if day["volume"] is not None}
    volumes = {row["date"]: float(row["volume"]) for row in csv_rows(exported) if row["volume"]}
    assert shown == pytest.approx(volumes, abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [{"flags": ["clock_doubtful"]}, {"time": f"{time.gmtime().tm_year + 2}-01-01T00:00:00Z"}],
)
def test_a_record_whose_time_is_wrong_is_not_current(tmp_path, collect, change):
    archive = str(tmp_path / "archive.db")
    fill(archive, [records_of(1, age=0)[0] | change])
    (station,) = json.loads(get(collect(archive), "/data/stations"))["stations"]
    assert station["state"] == "stale"
    assert "record" not in station
    assert "clock" in station["alarms"][0]


def test_a_contradiction_is_told_in_words(tmp_path, collect):
    archive = str(tmp_path / "archive.db")
    fill(archive, [records_of(1, age=0)[0] | {"flags": ["running_disagrees"]}])
    (station,) = json.loads(get(collect(archive), "/data/stations"))["stations"]
    assert "a run contact and its speed disagree" in station["alarms"]


def test_it_is_read_only_and_answers_only_to_its_own_name(tmp_path, collect, browser):
    centre = collect(tmp_path / "archive.db")
    assert browser.request.post(f"http://{centre.address}/data/stations").status == 405
    for route, host, code in (("/", "example.org", 403), ("/station/S5A", "localhost", 404)):
        with pytest.raises(urllib.error.HTTPError, match=str(code)):
            get(centre, route, Host=host)


def test_a_force_mains_alarm_and_figures(make_rig, broker, collect, browser, tmp_path, command):
    centre = collect(tmp_path / "archive.db")
    content = quick("bitter_point", force_main={"persistence_seconds": 0.2})
    content["force_main"]["reach"][2]["slope_degrees"] = 5
    make_rig(content, broker, lambda _: AIR_TRAPPED).gateway.start()
    browser.goto(f"http://{centre.address}/")
    expect(browser.locator(".urgent .alarms")).to_contain_text("excess head")
    browser.click(".card")
    for words in ("Metered7.58 mgd", "Effective area30 %", "(Bucur)never reached"):
        expect(browser.locator(".card")).to_contain_text(words)
    exported = tmp_path / "exported.csv"
    exported.write_text(command("export", tmp_path / "archive.db", "bitter_point"))
    for text in (exported.read_text(), command("flow", "bitter_point", exported)):
        bores = [float(row["effective_bore"]) for row in csv_rows(text) if row["effective_bore"]]
        assert bores[-1] == pytest.approx(20.19, abs=0.05)


def test_eighty_stations_fit_a_wall_with_trouble_first(tmp_path, collect, browser, write):
    archive = str(tmp_path / "archive.db")
    names = [f"P{i:02}" for i in range(80)]
    records = records_of(2, step=20)
    groups = [{"name": f"Basin {i}", "stations": names[i::5]} for i in range(5)]
    with closing(open_archive(archive, writable=True)) as database:
        for name in names:
            news = {"settings": describe(settings()), "status": {"online": name != "P43"}}
            store(database, records, station=name, **news)
    centre = collect(archive, "--centre", write(to_toml({"group": groups})))
    browser.set_viewport_size({"width": 1920, "height": 1080})
    browser.goto(f"http://{centre.address}/")
    expect(browser.locator(".card")).to_have_count(80)
    expect(browser.locator(".card").first).to_contain_text("P43offline")
    expect(browser.locator("h3").first).to_contain_text("Basin 3 ≥ 74,598 cfs (partial)")
    assert browser.locator(".card").last.bounding_box()["y"] < 1040
    browser.set_viewport_size({"width": 360, "height": 740})
    wait_for(lambda: browser.evaluate("document.documentElement.scrollWidth") <= 360)
    browser.click("h3 a")
    expect(browser.locator("#work tbody tr")).to_have_count(16)


def test_a_dragged_storm_behind_nginx_is_shared_and_prints_on_one_page(
    tmp_path, collect, chromium, cleanup
):
    archive = str(tmp_path / "archive.db")
    fill(archive, records_of(1500, step=60))
    centre = collect(archive)
    nginx = Nginx(tmp_path, centre.address)
    cleanup(nginx.stop)
    nginx.start()
    address = nginx.url
    with chromium.new_context(ignore_https_errors=True) as stranger:
        assert stranger.request.get(address).status == 401
    with chromium.new_context(ignore_https_errors=True, http_credentials=LOGIN) as context:
        page = context.new_page()
        page.goto(address)
        page.click(".card")
        wait_for(lambda: drawn(page))
        sizes = "performance.getEntries().reduce((sum, e) => sum + (e.decodedBodySize ?? 0), 0)"
        assert 20_000 < page.evaluate(sizes) < 500_000
        chart = page.locator("#hydrograph")
        chart.drag_to(
            chart, source_position={"x": 300, "y": 50}, target_position={"x": 600, "y": 50}
        )
        expect(page.locator("[aria-pressed=true]")).to_have_count(0)
        figures = page.inner_text("#figures")
        other = context.new_page()
        other.goto(page.url)
        expect(other.locator("#figures")).to_have_text(figures, use_inner_text=True)
        with other.expect_download() as download:
            other.click("#storm-csv")
        storm = csv_rows(download.value.path().read_text())[0]
        seconds = parse_time(storm["end"]) - parse_time(storm["start"])
        assert 3 * 3600 < seconds < 9 * 3600
        assert float(storm["volume"]) == pytest.approx(6 * Q * seconds / 43560, rel=1e-4)
        assert len(re.findall(rb"/Type /Page\b", other.pdf())) == 1
