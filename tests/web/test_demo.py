"""Chromium drives the demo: the real daemon, Modbus and MQTT devices, and a simulated plant."""

from datetime import UTC, datetime

import pytest
from playwright.async_api import expect

from tests.support.browser import DESKTOP, PHONE, VIEWS, assert_sound, chromium, log_in, new_page, visit
from tests.support.demo import RunningDemo
from tests.support.servers import eventually

THURSDAY = datetime(2026, 8, 6, 20, tzinfo=UTC)
# Chromium itself logs each request that the absent or starting daemon fails; no page can prevent that.
UNREACHABLE = ("net::ERR_CONNECTION_", "net::ERR_EMPTY_RESPONSE", "status of 503")


@pytest.mark.parametrize(("screen", "theme"), [(DESKTOP, "light"), (PHONE, "dark")], ids=["desktop", "phone"])
async def test_an_operators_afternoon(need, tmp_path, screen, theme):
    async with chromium(need("chromium")) as browser:
        with RunningDemo(tmp_path, past_days=0.125, today=THURSDAY) as demo:
            page = await new_page(browser, screen, color_scheme=theme)
            await page.goto(demo.url)
            await expect(page.locator("canvas").first).to_be_visible()
            await log_in_from_settings(page, demo)
            await heat_during_an_event(page, demo)
            await acknowledge_a_lost_sensor(page, demo)
            for view in VIEWS:
                await visit(page, view)
                await assert_sound(page)
            for action in ("Login", "Override added", "Alarm acknowledged"):
                await expect(page.get_by_role("listitem").filter(has_text=action)).to_contain_text(demo.user)
            await lose_and_regain_the_daemon(page, demo)


async def log_in_from_settings(page, demo):
    await page.get_by_role("button", name="Settings").click()
    await page.get_by_role("dialog").get_by_role("button", name="Log in").click()
    await assert_sound(page)
    await log_in(page, demo.user, demo.password)
    await expect(page.get_by_role("dialog")).to_be_hidden()


async def heat_during_an_event(page, demo):
    emergency = {"kind": "emergency", "duration": "4 h"}
    assert (await page.request.post(f"{demo.url}/api/v1/events", data=emergency)).ok
    await eventually(lambda: all(demo.relays().values()), what="every relay to lock out")
    await expect(page.locator(".elements .badge")).to_have_text(["Locked out"] * 2)

    await page.get_by_role("button", name="Heat now").click()
    await page.get_by_role("button", name="4 h").click()
    await assert_sound(page)
    assert all(demo.relays().values())
    await page.get_by_role("dialog").get_by_role("button", name="Heat now").click()
    await eventually(lambda: not any(demo.relays().values()), what="every relay to release")
    elements = (await (await page.request.get(f"{demo.url}/api/v1/status")).json())["elements"]
    assert "override" in {element["cause"] for element in elements.values()}
    await expect(page.locator(".strip.override")).to_contain_text(f"set by {demo.user}")


async def acknowledge_a_lost_sensor(page, demo):
    demo.inject("open_sensor", "probes.ch2")
    attention = page.get_by_role("link", name="Does anything need me?")
    await expect(attention).to_contain_text("A sensor is lost")
    await attention.click()
    await page.get_by_role("button", name="Acknowledge: A sensor is lost").click()
    await expect(page.get_by_text(f"Acknowledged by {demo.user}")).to_be_visible()


async def lose_and_regain_the_daemon(page, demo):
    await visit(page, "Now")
    demo.stop_daemon()
    await expect(page.get_by_role("alert")).to_contain_text("No connection")
    await expect(page.locator(".answer strong").first).to_have_text("Unknown")
    await assert_sound(page, but=UNREACHABLE)

    demo.start_daemon()
    await expect(page.locator(".pulse")).to_contain_text("Live")
    await expect(page.locator(".answer strong").first).not_to_have_text("Unknown")
    await page.get_by_role("button", name="End now").click()  # both the override and the login are still there
    await expect(page.locator(".strip.override")).to_have_count(0)
    await assert_sound(page, but=UNREACHABLE)
