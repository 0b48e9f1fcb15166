"""What the records say reaches the screen, in Chromium."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from playwright.async_api import expect

from tankwise.control.controller import Controller
from tankwise.control.decision import Finding
from tankwise.daemon.site_changes import audit_changes
from tankwise.readings import DeviceHealth, Quality, Reading
from tankwise.tick import Tick
from tankwise_sim.plant import Plant
from tests.support.browser import PHONE, assert_sound, new_page, visit
from tests.support.commands import commanded
from tests.support.piped import piped_site
from tests.support.recording import DAY
from tests.support.servers import HOST, free_port
from tests.support.web import NOW, serving, site_tick, web_site
from tests.web.test_dashboard import browser, one_chromium  # noqa: F401

pytestmark = [pytest.mark.usefixtures("quick_hashes"), pytest.mark.asyncio(loop_scope="module")]


@pytest.fixture
def page_of(browser):  # noqa: F811
    async def page_of(served, path, *screen):
        page = await new_page(browser, *screen)
        await page.goto(served.server.url + path)
        return page

    return page_of


def local(site, *when):
    return datetime(*when, tzinfo=site.timezone).timestamp()


async def test_a_month_that_stops_on_the_third_is_not_proved_and_its_bill_can_be_checked_on_a_phone(page_of, tmp_path):
    async with serving(tmp_path) as served:
        for start, minutes, celsius in [((2, 1, 15), 120, 61.0), ((2, 3), 10, 50.0), ((3, 11), 1, 50.0)]:
            for minute in range(minutes):
                time = local(served.site, 2026, *start) + 60 * minute
                served.store.observe(site_tick(served.site, time, kw=60.0, points={"probes.ch1": celsius}))
        served.tick()
        page = await page_of(served, "/#/hygiene", PHONE)
        await page.get_by_role("button", name="Earlier").click()
        await expect(page.get_by_role("main")).to_contain_text("February")
        await expect(page.locator(".card-head .badge")).to_have_text("Not proved")

        await page.goto(f"{served.server.url}/api/v1/reports/2026-02")
        await expect(page.locator("body")).to_contain_text(re.compile(r"Hygiene\s*Not proved"))
        for line in ("Peak: 60 kWh at 0.3000", "Off-peak: 70 kWh at 0.1000", "at $15.00 a kW"):
            await expect(page.get_by_text(line).first).to_be_visible()
        edges = await page.locator("td").evaluate_all("cells => cells.map((td) => td.getBoundingClientRect().right)")
        assert max(edges) <= PHONE["viewport"]["width"]


async def test_figures_become_estimates_when_their_meters_fall_silent(page_of, tmp_path):
    async with serving(tmp_path, piped_site("hotel")) as served:
        controller, values = Controller(served.site, inline=False), Plant(served.site, served.clock.now()).values()
        page = await page_of(served, "/")
        for minutes, silent, mark in [(range(2), (), ""), (range(2, 10), ("submeter", "flowmeter"), "≈")]:
            read = {point: None if point.startswith(silent) else value for point, value in values.items()}
            for minute in minutes:
                decision = controller.step(now := datetime.fromtimestamp(NOW + 60 * minute, UTC), read)
            readings = {point: Reading(value, NOW, Quality.GOOD) for point, value in read.items()}
            served.server.observe(Tick(now, readings, {}, decision))
            await page.reload()
            await expect(page.locator(".power .facts")).to_contain_text(re.compile(rf"Heaters\s*{mark}\d"))
            await expect(page.locator(".tank-facts")).to_contain_text(re.compile(rf"In use now\s*{mark}\d"))


async def test_days_after_the_clocks_go_back_keep_their_dates(page_of, tmp_path):
    async with serving(tmp_path) as served:
        start, end = local(served.site, 2024, 10, 15), local(served.site, 2025, 12, 1)  # summer time to winter time
        served.store.observe(site_tick(served.site, end - DAY + 600, kw=77.0))
        served.tick()
        page = await page_of(served, f"/#/history?start={start:.0f}&end={end:.0f}")
        await expect(page.get_by_text("mean of 24")).to_be_visible()
        await page.get_by_role("group", name="Chart of history").press("End")
        await expect(page.locator("time-chart [aria-live]")).to_contain_text(re.compile(r"Nov 30.*Building 77", re.S))


async def test_the_log_shows_the_change_from_shadow_mode_and_who_changed_what(page_of, tmp_path):
    async with serving(tmp_path) as served:
        for minute, mode in enumerate(["shadow", "active"]):
            served.store.site = web_site(mode=mode)
            audit_changes(served.store.site, served.store, NOW - 120 + 60 * minute)
            served.store.observe(commanded(site_tick(served.site, NOW - 120 + 60 * minute, locked=True), "confirmed"))
        served.tick(locked=True)
        page = await page_of(served, "/#/log")
        await expect(page.locator(".day li")).to_contain_text([re.compile("shadow to active.*tankwise", re.S)])
        await page.get_by_role("button", name="Decisions").click()
        await expect(page.locator(".day .badge")).to_contain_text(["Locked out", "Would lock out"])


async def test_devices_says_when_one_was_heard_before_a_restart_and_that_a_broker_is_failing(page_of, tmp_path):
    async with serving(tmp_path) as served:
        served.store.observe(site_tick(served.site, NOW - 3 * DAY + 600))
    async with serving(tmp_path, web_site(mqtt={"host": HOST, "port": free_port()})) as served:
        served.server.observe(
            replace(site_tick(served.site, NOW), devices={"meter": DeviceHealth(False, None, 1, "lost")})
        )
        await served.alarms.start()
        try:
            page = await page_of(served, "/#/devices")
            await expect(page.locator(".device")).to_contain_text(re.compile(r"Last heard .*5:10\sPM"))
            await expect(page.get_by_role("listitem").filter(has_text="Alarms by MQTT")).to_contain_text("Failing")
            await assert_sound(page)
        finally:
            await served.alarms.stop()


async def test_an_alarm_follows_the_readers_units(page_of, tmp_path):
    async with serving(tmp_path) as served:
        tick = site_tick(served.site, NOW)
        cold = Finding("run_out", "main", "Tank main is at 59 °F.")
        for service in (served.alarms, served.server):
            service.observe(replace(tick, decision=replace(tick.decision, findings=(cold,))))
        page = await page_of(served, "/")
        await page.get_by_role("button", name="Settings").click()
        await page.get_by_role("button", name="SI").click()
        await page.keyboard.press("Escape")
        await visit(page, "Alarms")
        await expect(page.locator(".entry")).to_contain_text("Tank main is at 15 °C.")
