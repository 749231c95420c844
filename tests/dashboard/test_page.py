"""The page in Chromium. With CELLSMITH_SCREENSHOTS set to a folder, it leaves pictures there."""

import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from dashboard.services import running, samples, write_config
from programs import require_programs

MARKUP = "<img src=x onerror=document.title=1>"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    require_programs("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """It fails on an error in a script, and on any request that would leave the service."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    elsewhere = re.compile(r"^(?!http://127\.0\.0\.1:)")
    page.route(elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
    yield page
    page.close()
    assert not faults


def fits_both_widths(page, name):
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("CELLSMITH_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}_{width}.png"), full_page=True)


def test_the_demo_drives_charges_and_answers_a_what_if(page, tmp_path):
    with running("--speed", "100", cwd=tmp_path) as (process, client):
        page.goto(str(client.base_url))
        expect(page.locator("#mode")).to_have_text("Driving")
        expect(page.locator("#cells button")).to_have_count(96)
        expect(page.locator("#alarms")).to_contain_text("Cell 71: stuck or dropped sensor")
        page.select_option("#speed", "0")
        expect(page.locator("#soc")).to_have_text(re.compile(r"^[6-9]\d\.\d %$"))
        fits_both_widths(page, "driving")
        assert client.get("/api/vehicles/driving").json()["replay"]["speed"] == 0

        page.select_option("#vehicle", "charging")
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
    assert not list(tmp_path.iterdir())


def test_with_its_token_it_follows_batches_and_keeps_names_as_text(page, tmp_path):
    rows = pd.DataFrame(samples(0, 40))
    cells = pd.DataFrame(rows["voltages_v"].tolist()).rename(columns=lambda n: f"V_{n + 1}")
    log = rows[["time_s", "current_a"]].join(cells).assign(temperature_c=25.0)
    log.to_csv(tmp_path / f"{MARKUP}.csv", index=False)
    bus = {"replay": f"{MARKUP}.csv", "replay_options": {"positive_current": "charges"}}
    config = write_config(tmp_path, van={"name": MARKUP * 3}, bus=bus)
    with running(config, token="0123456789abcdef") as (_, client):
        page.goto(str(client.base_url))
        page.fill("#token", "0123456789abcdef")
        page.click("#sign-in button")
        expect(page.locator("#progress")).to_contain_text("Waiting for telemetry")
        expect(page.locator("#vehicle option").first).to_have_text(MARKUP * 3)
        client.post("/api/vehicles/van/samples", json={"samples": samples(0, 7)})
        expect(page.locator("#progress")).to_contain_text("7 samples")
        page.select_option("#vehicle", "bus")
        expect(page.locator("#replay-file")).to_contain_text(f"{MARKUP}.csv. The log has ended.")
        assert (page.locator("img").count(), page.title()) == (0, "Cellsmith")
        fits_both_widths(page, "names")

        page.click("text=API")
        expect(page.locator(".swagger-ui").first).to_contain_text("/api/vehicles/{vehicle}/samples")
