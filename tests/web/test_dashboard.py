"""The dashboard in Chromium, on sites and states that the demo does not have."""

import csv
import re
from dataclasses import replace
from datetime import datetime

import pytest
import pytest_asyncio
from playwright.async_api import expect

from tankwise.readings import DeviceHealth
from tests.support.browser import PHONE, VIEWS, assert_sound, chromium, log_in, new_page, visit
from tests.support.commands import commanded
from tests.support.piped import changed, piped_site, piped_tick
from tests.support.plants import BOOSTER
from tests.support.recording import DAY
from tests.support.servers import free_port
from tests.support.web import HOSTILE, NOW, PASSWORD, serving, site_tick, web_site

pytestmark = [pytest.mark.usefixtures("quick_hashes"), pytest.mark.asyncio(loop_scope="module")]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def one_chromium(need):
    async with chromium(need("chromium")) as running:
        yield running


@pytest_asyncio.fixture(loop_scope="module")
async def browser(one_chromium):
    yield one_chromium
    for context in one_chromium.contexts:
        await context.close()


@pytest_asyncio.fixture(loop_scope="module")
async def served(tmp_path):
    async with serving(tmp_path) as running:
        running.tick(plan=True)
        yield running


def answer(page, index):
    return page.locator(".answer strong").nth(index)


async def test_names_stay_text_in_every_view(browser, tmp_path):
    tariff = {"energy": {"name": HOSTILE, "price": 0.1}}
    async with serving(tmp_path, web_site(tanks=[HOSTILE, "b"], name=HOSTILE, tariff=tariff)) as served:
        user = HOSTILE[:50]
        served.accounts.add_user(user, "operator", PASSWORD)
        served.record(7200, reason=HOSTILE)
        served.tick(alarm=True)
        tick = site_tick(served.site, NOW, plan=True, reason=HOSTILE)
        served.server.observe(replace(tick, devices={HOSTILE: DeviceHealth(False, None, 1, HOSTILE)}))
        await served.grid.submit({"name": HOSTILE, "kind": "shed", "duration": "2 h"})
        page = await new_page(browser, PHONE)
        await page.goto(served.server.url)
        await page.get_by_role("button", name=f"Heat now: {HOSTILE}").click()
        await log_in(page, user, PASSWORD)
        await page.get_by_role("dialog").get_by_role("button", name="Heat now").click()
        await expect(page.locator(".strip.override")).to_contain_text(user)
        assert served.overrides.listing()[0]["tank"] == HOSTILE
        await page.get_by_role("combobox", name="Tank").select_option(HOSTILE)
        await expect(page.locator(".lane .tariff").first).to_have_attribute("title", re.compile(re.escape(HOSTILE)))
        for view in VIEWS:
            await visit(page, view)
            await expect(page.locator("header" if view == "Savings" else "main")).to_contain_text(HOSTILE)
            assert await page.locator("img").count() == 1  # the logo
            assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
        assert await page.evaluate("window.injected") is None
        assert page.errors == []


async def test_the_first_day_in_shadow_mode_with_no_tariff_meter_or_temperature(browser, tmp_path):
    async with serving(tmp_path, web_site(mode="shadow", tariff=None)) as served:
        served.server.observe(site_tick(served.site, NOW, kw=None, usable=None, locked=True))
        page = await new_page(browser)
        await page.goto(served.server.url)
        await expect(answer(page, 0)).to_have_text("Unknown")
        await expect(answer(page, 1)).to_have_text("No tariff")
        await expect(page.locator(".elements")).to_contain_text("Would lock out")
        await expect(page.get_by_text("There is no forecast yet")).to_be_visible()
        await assert_sound(page)
        for view in VIEWS:
            await visit(page, view)
            await expect(page.get_by_text("Shadow mode.")).to_be_in_viewport()
            assert not re.search("NaN|undefined|null|Could not", await page.locator("main").inner_text())
        await visit(page, "Savings")
        await expect(page.get_by_role("link", name="Report: February 2026")).to_be_visible()
        assert page.errors == []


async def test_an_element_is_called_locked_out_or_heating_only_on_evidence(browser, served):
    page = await new_page(browser, PHONE)
    await page.goto(served.server.url)
    for minute, (locked, confirmation, drawing, shown) in enumerate(
        [
            (False, "confirmed", False, "Permitted, not heating"),
            (True, "pending", True, "Lockout wanted"),
            (True, "confirmed", False, "Locked out"),
            (True, "confirmed", True, "Still drawing"),
            (True, "unconfirmed", True, "Lockout not confirmed"),
        ],
        1,
    ):
        tick = site_tick(served.site, NOW + 60 * minute, locked=locked, reason="Locked out for the peak.")
        for service in (served.store, served.server):
            service.observe(commanded(tick, confirmation, drawing))
        await page.reload()
        await expect(page.locator(".elements .badge")).to_have_text(shown)
    await expect(page.locator(".elements")).to_contain_text("Wanted: off · Relay: not confirmed · Meter: drawing")
    await expect(page.locator(".elements")).not_to_contain_text("Locked out")
    await expect(answer(page, 2)).to_have_text("1 command not confirmed")
    await assert_sound(page)
    await page.goto(f"{served.server.url}/#/log?kind=decisions")
    history = ["Lockout not confirmed", "Locked out", "Permitted, not heating", "Heating"]
    await expect(page.locator(".day .badge")).to_have_text(history)
    assert page.errors == []


async def test_an_alarm_that_is_waiting_to_clear_says_so(browser, served):
    served.tick(alarm=True)
    served.tick()
    page = await new_page(browser)
    await page.goto(f"{served.server.url}/#/alarms")
    await expect(page.locator(".entry")).to_contain_text(re.compile("Waiting to clear.*It was: Cold water", re.S))


async def test_the_answer_follows_the_worst_of_twenty_tanks_and_is_withheld_when_ticks_stall(browser, tmp_path):
    absent = {"url": f"http://127.0.0.1:{free_port()}", "client_id": "hotel", "client_secret": {"env": "NOT_SET"}}
    site = web_site(tanks=[f"riser {number}" for number in range(20)], grid={"openadr3": absent})
    async with serving(tmp_path, site) as served:
        tick = site_tick(served.site, NOW, plan=True)
        served.server.observe(tick)
        page = await new_page(browser, PHONE)
        await page.goto(served.server.url)
        await expect(answer(page, 0)).to_have_text("Yes, all day")
        await expect(page.locator(".tank")).to_have_count(20)
        await expect(page.locator(".answer").nth(2)).to_be_in_viewport(ratio=1)
        await expect(page.locator(".answer").nth(2)).to_contain_text("Grid events cannot be received")

        served.healthy = False
        await expect(page.get_by_role("alert")).to_contain_text("Control has stalled")
        await expect(answer(page, 0)).to_have_text("Unknown")

        served.healthy = True
        tanks = tick.decision.tanks | {"riser 17": replace(tick.decision.tanks["riser 17"], usable_litres=0.0)}
        served.server.observe(replace(tick, decision=replace(tick.decision, tanks=tanks)))
        await expect(page.locator(".answer").first).to_contain_text(re.compile("run out.*Riser 17"))
        assert page.errors == []


async def test_units_theme_and_chart_by_keyboard_in_the_sites_zone(browser, served):
    served.record(DAY + 3600, kw=70.0)
    page = await new_page(browser)
    await page.goto(served.server.url)
    await expect(page.locator(".tank .big")).to_have_text("≈238 gal")
    await expect(page.locator(".pulse")).to_contain_text(re.compile(r"5:0\d\sPM PDT"))

    await page.get_by_role("button", name="Settings").press("Enter")
    for choice in ("SI", "Dark"):
        await page.get_by_role("button", name=choice).press("Space")
    await assert_sound(page)
    await page.keyboard.press("Escape")
    await expect(page.get_by_role("button", name="Settings")).to_be_focused()
    await page.reload()
    await expect(page.locator(".tank .big")).to_have_text("≈900 L")
    await expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    await page.get_by_role("group", name="Chart of the past").press("Home")
    await page.keyboard.press("ArrowRight")
    spoken = page.locator("time-chart [aria-live]")
    await expect(spoken).to_contain_text(
        re.compile(r"Mar 10, 5:15\sPM.*Stored \(estimate\) 900\sL.*Building 70\skW", re.S)
    )

    await visit(page, "Savings")
    await expect(page.locator(".comparison").first).to_contain_text(re.compile(r"10\skW less.*80\skW.*70\skW", re.S))
    await expect(page.locator("time-chart canvas")).to_be_visible()

    await visit(page, "History")
    for label in ("From", "To"):
        await page.get_by_label(label, exact=True).fill("2026-03-08")
    start, end = (round(datetime(2026, 3, day, tzinfo=served.site.timezone).timestamp()) for day in (8, 9))
    assert end - start == 23 * 3600
    await expect(page).to_have_url(re.compile(f"start={start}&end={end}"))
    await expect(page.get_by_text("Nothing was recorded")).to_be_visible()

    await page.get_by_role("button", name="Week").click()
    await page.locator(".u-over").first.drag_to(page.locator(".u-over").first, target_position={"x": 1200, "y": 50})
    await expect(page).to_have_url(re.compile("start="))
    assert page.errors == []


async def test_a_closed_site_asks_for_a_login_and_a_viewer_cannot_act(browser, tmp_path):
    async with serving(tmp_path, web_site(web={"require_login": True})) as served:
        served.accounts.add_user("vic", "viewer", PASSWORD)
        served.accounts.add_user("maria", "operator", PASSWORD)
        served.tick(plan=True)
        await served.grid.submit({"name": "Evening", "kind": "shed", "duration": "2 h"})
        page = await new_page(browser, PHONE)
        await page.goto(served.server.url)
        await expect(page.get_by_label("Password")).to_be_visible()
        await assert_sound(page)
        await log_in(page, "vic", "not the password")
        await expect(page.get_by_role("alert")).to_contain_text("password is wrong")
        await log_in(page, "vic", PASSWORD)

        await page.get_by_role("button", name="Opt out").click()
        await expect(page.get_by_role("dialog")).to_contain_text("vic is a viewer")
        await log_in(page, "maria", PASSWORD)
        await page.get_by_role("dialog").get_by_role("button", name="Opt out").click()
        await expect(page.get_by_text("The site has opted out.").first).to_be_visible()
        assert served.grid.events()[0]["opt_by"] == "user:maria"

        served.accounts.remove("maria")
        await expect(page.get_by_label("Password")).to_be_visible()
        await expect(page.get_by_text(served.site.name)).to_have_count(0)
        assert [error for error in page.errors if "status of 401" not in error] == []


async def test_an_operator_strikes_out_a_peak_and_enters_the_true_one(browser, served):
    served.accounts.add_user("maria", "operator", PASSWORD)
    page = await new_page(browser, PHONE)
    await page.goto(served.server.url)
    dialog = page.get_by_role("dialog")
    await page.get_by_role("button", name="Correct the peak").click()
    await log_in(page, "maria", PASSWORD)
    await expect(dialog).to_contain_text(re.compile(r"on record is 115\skW"))
    await dialog.get_by_role("button", name="Correct the peak").click()
    await expect(dialog).to_be_hidden()
    await page.get_by_role("button", name="Correct the peak").click()
    await dialog.get_by_role("button", name="Enter the true one").click()
    await dialog.get_by_label("True peak").fill("108.5")
    await page.keyboard.press("Enter")
    await expect(dialog).to_be_hidden()
    assert served.corrections == [None, 108.5]
    assert page.errors == []


@pytest.mark.parametrize(
    ("name", "changes", "drawn"),
    [
        ("hotel-manifold", {"tanks.dishes": BOOSTER}, r"heater1 .* beside heater2 .*, then store"),
        ("apartments-heat-pump", {}, r"store1 .*, then store2 .*, then store3 .*, then swing"),
    ],
)
async def test_a_system_is_drawn_as_it_is_piped_and_answers_for_its_tanks(browser, tmp_path, name, changes, drawn):
    async with serving(tmp_path, piped_site(name, changes)) as served:
        system = next(iter(served.site.systems))
        tick = piped_tick(served.site, NOW)
        served.server.observe(changed(tick, "tanks", next(iter(served.site.tanks)), usable_litres=0.0))
        page = await new_page(browser, PHONE)
        await page.goto(served.server.url)
        await expect(page.locator(".piping")).to_have_attribute("aria-label", re.compile(drawn))
        await expect(page.locator(".piping .unit")).to_have_count(1)
        await expect(page.locator(".tank")).to_have_count(len(changes))
        await expect(page.locator(".elements > li")).to_have_count(len(served.site.sources))
        await expect(answer(page, 0)).to_have_text("Yes, for now")
        await expect(page.get_by_role("button", name=f"Heat now: {system}")).to_be_visible()
        await assert_sound(page)


async def test_an_operator_sets_hygiene_limits_and_notes_an_excursion(browser, served):
    served.accounts.add_user("maria", "operator", PASSWORD)
    served.record(7200)
    page = await new_page(browser, PHONE)
    await page.goto(f"{served.server.url}/#/hygiene")
    await expect(page.locator("tbody .badge")).to_have_text("No limit")
    await page.get_by_role("button", name="Limits").click()
    await log_in(page, "maria", PASSWORD)
    await page.get_by_role("combobox").select_option("custom")
    await page.get_by_label("Stored, at least (°F)").fill("140")
    await page.keyboard.press("Enter")
    await expect(page.locator("tbody .badge")).to_have_text("Outside")
    await page.get_by_text("1 excursion").click()
    await page.get_by_role("button", name="Add a note").first.click()
    await page.get_by_role("textbox", name="What was done").fill(HOSTILE)
    await page.keyboard.press("Enter")
    await expect(page.locator(".advice")).to_contain_text(HOSTILE)
    await assert_sound(page)
    await page.get_by_role("button", name="Earlier").click()
    await expect(page.locator(".card-head .badge")).to_have_text("No record")


async def test_a_new_site_marks_its_estimates_and_claims_no_saving(browser, served):
    served.record(26 * 60)
    tick = site_tick(served.site, NOW, kw=63.0)
    demand = replace(tick.decision.demand, peak_kw=3.0)
    served.server.observe(replace(tick, decision=replace(tick.decision, demand=demand)))
    page = await new_page(browser)
    await page.goto(served.server.url)
    await expect(answer(page, 1)).to_have_text("Too early to say")
    await expect(page.locator(".power")).to_contain_text("too early to say what the month's peak is")
    await expect(page.locator(".power .big")).to_have_text("63 kW")
    await expect(page.locator(".power .facts")).to_contain_text(re.compile(r"Heaters\s*≈18 kW"))
    await expect(page.locator(".tank-facts")).to_contain_text(re.compile(r"In use now\s*≈1.1 gpm"))
    assert page.errors == []


async def test_savings_keep_shadow_months_apart_and_lead_to_the_billed_peak(browser, served):
    served.store.site = web_site(mode="shadow")
    for time in range(int(NOW - 20 * DAY), int(NOW - 20 * DAY + 3600), 300):
        served.store.observe(site_tick(served.site, time, kw=50.0))
    served.store.site = served.site
    for time in range(int(NOW - 4 * 3600), int(NOW), 60):
        served.store.observe(site_tick(served.site, time, kw=130.0 if 2700 < NOW - time <= 3600 else 70.0))
    page = await new_page(browser, PHONE)
    await page.goto(f"{served.server.url}/#/savings")
    await expect(
        page.get_by_text(re.compile(r"\d saved in 1 bill; .* would have been saved in 1 bill"))
    ).to_be_visible()
    await expect(page.get_by_role("row", name="February")).to_contain_text("Shadow mode")
    await page.get_by_role("link", name=re.compile(r"130\skW at 4:00")).tap()
    await expect(page.locator(".facts")).to_contain_text(re.compile(r"Building\s*130 kW\s*Other loads\s*≈112 kW"))
    await expect(page.locator("time-chart")).to_contain_text(re.compile(r"Coldest sensor\s*Coldest layer \(estimate\)"))

    async with page.expect_download() as download:
        await page.get_by_role("button", name="CSV").tap()
    saved = await download.value
    assert saved.suggested_filename == "harbor-hotel-main-2026-03-11-to-2026-03-11.csv"
    rows = {row["Time"]: row for row in csv.DictReader((await saved.path()).read_text("utf-8-sig").splitlines())}
    peak = rows["2026-03-11T16:00:00-07:00"]
    assert (len(rows), peak["Power: Building, kW"], peak["Tank temperature: Top sensor, °F"]) == (48, "130", "136.58")

    await page.get_by_role("button", name="Zoom in").tap()
    await expect(page).to_have_url(re.compile(f"start={NOW - 3 * 3600:.0f}&end={NOW + 3600:.0f}$"))
    assert page.errors == []


async def test_dates_can_be_typed(browser, served):
    page = await new_page(browser)
    await page.goto(f"{served.server.url}/#/history")
    await page.get_by_label("From", exact=True).press_sequentially("11012026", delay=30)
    await page.get_by_label("To", exact=True).press_sequentially("11", delay=30)
    await page.evaluate("location.hash = '#/history?start=1793516400&end=1793779200'")  # a redraw in mid-date
    await expect(page.get_by_role("heading", level=2).first).to_contain_text("Nov 4")
    await page.keyboard.type("302026", delay=30)
    await page.keyboard.press("Enter")
    start, end = (round(datetime(2026, month, 1, tzinfo=served.site.timezone).timestamp()) for month in (11, 12))
    await expect(page).to_have_url(re.compile(f"start={start}&end={end}"))
    await visit(page, "Log")
    await page.get_by_label("Up to").press_sequentially("02142026", delay=30)
    await page.keyboard.press("Enter")
    await expect(page).to_have_url(re.compile("to=2026-02-14"))


async def test_every_past_event_can_be_reached_and_a_cancelled_one_says_what_it_asked(browser, served):
    for hours in range(1, 53):
        start = datetime.fromtimestamp(NOW + 3600 * hours, served.site.timezone).isoformat()
        body = {"id": f"event-{hours}", "kind": "shed", "start": start, "duration": "1 h", "kw": hours}
        served.grid.cancel((await served.grid.submit(body))["id"])
    page = await new_page(browser)
    await page.goto(f"{served.server.url}/#/events")
    await expect(page.locator(".entry")).to_have_count(50)
    await expect(page.locator(".entry").first).to_contain_text(re.compile(r"Cut heating by 52(\.0)?\skW"))
    await page.get_by_role("button", name="Show older").click()
    await expect(page.locator(".entry")).to_have_count(52)


async def test_an_event_that_pays_shows_its_net_as_an_estimate(browser, served):
    await served.grid.submit({"kind": "shed", "duration": "2 h", "kw": 6, "pays": 2})
    await served.grid.catch_up()
    page = await new_page(browser)
    await page.goto(f"{served.server.url}/#/events")
    await expect(page.locator(".entry")).to_contain_text("Should earn, net≈$19$24 paid, less a cost of $5")


@pytest.mark.parametrize("closed", [False, True], ids=["open", "closed"])
async def test_an_action_goes_on_after_a_lost_login_and_a_double_tap_ends_one_override(browser, tmp_path, closed):
    async with serving(tmp_path, web_site(web={"require_login": closed})) as served:
        served.accounts.add_user("maria", "operator", PASSWORD)
        served.overrides.add("suspend", None, 3600, "maria")
        served.tick()
        page = await new_page(browser)
        assert (
            await page.request.post(f"{served.server.url}/api/v1/session", data={"name": "maria", "password": PASSWORD})
        ).ok
        await page.goto(served.server.url)
        await page.get_by_role("button", name="Heat now").click()
        confirm = page.get_by_role("dialog").get_by_role("button", name="Heat now")
        await expect(confirm).to_be_visible()
        served.accounts.set_password("maria", PASSWORD + "!")
        if not closed:  # a closed site's next poll finds out by itself
            await confirm.click()
        await log_in(page, "maria", PASSWORD + "!")
        if closed:
            await confirm.click()
        await expect(page.locator(".strip.override")).to_have_count(2)

        await page.evaluate("() => { const frozen = performance.now(); performance.now = () => frozen; }")
        await page.get_by_role("button", name="End now").first.click()
        await expect(page.locator(".strip.override")).to_have_count(1)
        await page.get_by_role("button", name="End now").click()
        await page.reload()
        await expect(page.locator(".strip.override")).to_have_count(1)
        assert len(served.overrides.listing()) == 1


async def test_sentences_follow_the_readers_units(browser, served):
    tick = site_tick(served.site, NOW, reason="Holding 3.0 psi with 1,000 gal at 140 °F and 2.0 gpm, for 18 kW.")
    served.server.observe(tick)
    page = await new_page(browser)
    await page.add_init_script("localStorage.setItem('tankwise.preferences', JSON.stringify({units: 'si'}))")
    await page.goto(served.server.url)
    await expect(page.locator(".elements")).to_contain_text("21 kPa with 3,785 L at 60 °C and 7.6 L/min, for 18 kW.")
