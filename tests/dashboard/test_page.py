"""The page in Chromium. With CELLSMITH_SCREENSHOTS set to a folder, it leaves pictures there."""

import os
import re
import shutil
import threading
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from cellsmith.common.ports import listening_socket
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.replaying import Replay
from cellsmith.dashboard.store import Store
from dashboard.services import START_S, readings, running, small
from programs import require_programs

MARKUP = "<img src=x onerror=document.title=1>"
TOKEN = "0123456789abcdef"
PHONE, DESKTOP = {"width": 375, "height": 667}, {"width": 1280, "height": 800}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    require_programs("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """It fails on an error in a script or the console, and on any request to another host."""
    page, faults = browser.new_page(viewport=PHONE), []

    def hear(message):
        # The tests refuse a token and cut the connection, which the browser itself reports.
        if message.type == "error" and not re.search("status of 401|net::ERR", message.text):
            faults.append(message.text)

    page.on("console", hear)
    page.on("pageerror", lambda error: faults.append(error))
    elsewhere = re.compile(r"^(?!http://127\.0\.0\.1:)")
    page.route(elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def fleet(vehicle, tmp_path_factory):
    """The address of a service with a token, and its monitors, whose clocks stand still."""
    with (
        closing(Store(tmp_path_factory.mktemp("page") / "fleet.sqlite")) as store,
        listening_socket("127.0.0.1", 0) as listener,
    ):
        names = {"new": MARKUP * 3, "bus": None, "old": None, "van": None, "hot": None}
        monitors = {
            key: Monitor(key, vehicle.with_settings(small(name=name)), store)
            for key, name in names.items()
        }
        for monitor in monitors.values():
            monitor.clock = lambda: START_S
        monitors["old"].clock = lambda: START_S + 2.5 * 86_400
        monitors["old"].take(readings(0, 5))
        monitors["van"].take(readings(0, 20) + readings(1200, 20))
        monitors["hot"].take(readings(0, 5) + readings(5, 15, temperatures_c=[24.0, 95.0]))
        replays = {"bus": Replay(monitors["bus"], f"{MARKUP}.csv", readings(0, 3), speed=100)}
        app = create_app(monitors, replays, TOKEN)
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", ws="none"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/", monitors
        server.should_exit = True
        thread.join()


def sign_in(page, address):
    assert page.goto(address).headers["cache-control"] == "no-cache"
    page.fill("#token", TOKEN)
    page.keyboard.press("Enter")


def fits_both_widths(page, name):
    for size in (DESKTOP, PHONE | {"width": 360}):
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        if folder := os.environ.get("CELLSMITH_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}_{size['width']}.png"), full_page=True)


def test_the_demo_drives_charges_and_answers_a_what_if(page, tmp_path):
    with running("--speed", "0", cwd=tmp_path, token=TOKEN) as (process, client):
        sign_in(page, str(client.base_url))
        page.click("#rows a[href='#driving']")
        page.select_option("#speed", "100")
        expect(page.locator("#mode")).to_have_text("Driving")
        expect(page.locator("#cells button")).to_have_count(96)
        expect(page.locator("#alarm-card")).to_contain_text("Cell 71: Sensor fault")
        page.select_option("#speed", "0")
        expect(page.locator("#soc")).to_have_text(re.compile(r"^[6-9]\d\.\d %$"))
        expect(page.locator("#health-card")).to_contain_text(re.compile(r"measured.*% ± \d", re.S))
        fits_both_widths(page, "driving")
        assert client.get("/api/vehicles/driving").json()["replay"]["speed"] == 0

        page.select_option("#vehicle", "charging")
        page.select_option("#speed", "100")
        expect(page.locator("#charge-title")).to_have_text("Time to full")
        page.select_option("#speed", "0")
        page.fill("[name=percent]", "70")
        given = {"temperature_c": 0, "odometer_km": 150_000, "soc": 0.7}
        answer = client.get("/api/vehicles/charging/what-if", params=given).json()
        expect(page.locator("#if-range")).to_have_text(f"{answer['range_km']:.0f} km")
        fits_both_widths(page, "charging")
        page.fill("[name=percent]", "170")
        expect(page.locator("#if-detail")).to_contain_text("Battery, %:")

        process.terminate()
        expect(page.locator("#problem")).to_contain_text("These figures are old")
        expect(page.locator("#mode")).to_have_text("Unknown")
    assert not list(tmp_path.iterdir())


def test_the_address_names_the_vehicle_and_names_stay_text(page, fleet):
    address, monitors = fleet
    sign_in(page, f"{address}#new")
    expect(page.locator("#progress")).to_contain_text("Waiting for telemetry")
    expect(page.locator("#name")).to_have_text(MARKUP * 3)
    monitors["new"].take(readings(0, 7))
    expect(page.locator("#progress")).to_contain_text("7 samples")
    fits_both_widths(page, "names")

    page.goto(f"{address}#bus")
    expect(page.locator("#replay-file")).to_contain_text(f"{MARKUP}.csv. The log has ended.")
    page.goto(f"{address}#lorry")
    expect(page.locator("main:visible")).to_contain_text("No vehicle has the id “lorry”")
    page.go_back()
    expect(page.locator("h1:visible")).to_have_text("bus")
    page.click("#to-fleet")
    expect(page.locator("#rows")).to_contain_text(MARKUP * 3)
    assert (page.locator("img").count(), page.title()) == (0, "Fleet · Cellsmith")
    fits_both_widths(page, "fleet")

    page.click("text=API")
    expect(page.locator(".swagger-ui").first).to_contain_text("/api/vehicles/{vehicle}/samples")


def test_bad_news_is_seen_on_a_phone_and_an_alarm_lives_and_clears(page, fleet):
    address, monitors = fleet
    sign_in(page, address)
    expect(page.locator("#rows tr").first.get_by_text("Overheating")).to_be_in_viewport(ratio=1)
    expect(page.locator("#rows tr:has([href='#old']) .badge")).to_have_text("No data for 2 days")
    page.locator("#rows tr").first.click()
    expect(page.locator("#alarms li").first).to_be_in_viewport(ratio=1)
    expect(page.locator("#evidence")).to_contain_text("Probe 2 95.0")
    monitors["hot"].take(readings(20, 5, temperatures_c=[24.0, 142.0]))
    expect(page.locator("#alarms .size").first).to_have_text("142 °C")
    page.get_by_role("button", name="Acknowledge").first.click()
    expect(page.locator("#alarms")).to_contain_text("Acknowledged")
    monitors["hot"].take([one for t in range(30, 900, 30) for one in readings(t, 1)])
    expect(page.locator("#cleared")).to_contain_text("Overheating")
    expect(page.locator("#alarms")).not_to_contain_text("Overheating")

    page.goto(f"{address}#old")
    expect(page.locator("#mode")).to_have_text("No data for 2 days")
    expect(page.locator(".figures .card:not(.stale)")).to_have_count(0)
    expect(page.locator("#health-title")).to_have_text("Health, looked up")


def test_a_cell_is_charted_across_a_gap_and_a_zoomed_range_downloads(page, fleet):
    sign_in(page, f"{fleet[0]}#van")
    page.get_by_role("button", name="Cell 5:").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    chart = page.get_by_role("slider", name="Cell voltage")
    expect(chart).to_have_attribute("aria-valuetext", re.compile("Cell 6 3.783$"))
    chart.press("Home")
    expect(chart).to_have_attribute("aria-valuetext", re.compile("^2023-11-14 22:13:20.* 3.905$"))

    # The hour ends with the second burst of samples, and its last fifth has none of the first.
    box = chart.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 50)
    expect(chart).to_have_attribute("aria-valuetext", re.compile("Cell 6 \N{EN DASH}$"))
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50)
    page.mouse.up()
    expect(chart).to_have_attribute("aria-valuemax", "20")
    with page.expect_download() as download:
        page.click("#download")
    log = pd.read_csv(download.value.path())
    assert log.filter(regex="(?i)current").squeeze().tolist() == [-25.0] * 20
