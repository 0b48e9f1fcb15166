import asyncio

import yaml
from openapi_spec_validator import validate
from playwright.async_api import expect

from tankwise.web.accounts import Accounts
from tests.support.browser import PHONE, assert_sound, chromium, log_in, new_page, visit
from tests.support.fleet import state_of
from tests.support.grid import NOON
from tests.support.servers import eventually, fetch

SHED = {"id": "peak", "kind": "shed", "kw": 5, "duration": "1 h"}


async def test_every_route_is_described_and_under_the_dashboards_access_rules(portfolio_with):
    portfolio = await portfolio_with({}, web={"port": 0, "require_login": True})
    viewer = Accounts(portfolio.folder / "fleet").add_token("wall", "viewer")
    described = yaml.safe_load(await asyncio.to_thread(fetch, f"{portfolio.service.url}/api/v1/openapi.yaml"))
    validate(described)
    routes = {
        (r.method, r.resource.canonical) for r in portfolio.service.server.app.router.routes() if r.method != "HEAD"
    }
    operations = {
        (m.upper(), path): o for path, own in described["paths"].items() for m, o in own.items() if m != "parameters"
    }
    assert routes - operations.keys() == {("GET", "/"), ("GET", "/static/{name}")}
    for (method, path), operation in operations.items():
        if "security" not in operation and path.startswith("/api"):
            path, body = path.removeprefix("/api/v1/").format(id="none"), {} if method == "POST" else None
            assert (await portfolio.ask(path, body, method, token=None))[0] == 401
            assert (await portfolio.ask(path, body, method, token=viewer))[0] in (
                (200, 404) if method == "GET" else (403,)
            )


async def test_a_dispatch_is_audited_and_a_bad_one_explained(portfolio_with):
    portfolio = await portfolio_with({})
    for mistake in ({"kw": -1}, {"kw": "much"}, {"recovery": "5 min"}):
        status, reply = await portfolio.ask("events", SHED | mistake)
        assert (status, reply["error"].partition(":")[0]) == (400, *mistake)
    await portfolio.ask("events", SHED)
    entries = (await portfolio.ask("audit"))[1]["entries"]
    assert [(entry["who"], entry["action"]) for entry in entries] == [("utility", "event submitted")]


async def test_the_page_shows_the_worst_site_first_and_an_operator_dispatches_from_a_phone(portfolio_with, need):
    portfolio = await portfolio_with({"north": 1})
    password = Accounts(portfolio.folder / "fleet").add_user("sam", "operator")
    saving = {"total": 1234.4, "currency": "USD", "basis": "estimated"}
    figures = {"risk": 3, "peak_kw": 142, "version": "0.2.0", "saving": saving, "url": "https://south.example:8080"}
    alarms = [{"title": "A lockout is not obeyed", "severity": "critical"}]
    portfolio.link.publish("tankwise/south/state", state_of("<b>South</b>", NOON, alarms=alarms, **figures))
    await eventually(lambda: "south" in portfolio.service.roster.present())
    async with chromium(need("chromium")) as browser:
        page = await new_page(browser, PHONE)
        await page.goto(portfolio.service.url)
        worst = page.locator("tbody tr").first
        await expect(worst.locator("td")).to_contain_text(
            ["<b>South</b>", "Run out", "not obeyed", "142", "$1,234", "0.2.0"]
        )
        await expect(worst.get_by_role("link")).to_have_attribute("href", figures["url"])
        await expect(page.locator("time-chart canvas")).to_be_visible()
        await assert_sound(page)
        await page.get_by_label("Find a site").fill("NORTH")
        await expect(page.locator("tbody tr")).to_have_count(1)

        await page.get_by_role("button", name="Dispatch").click()
        await log_in(page, "sam", password)
        await expect(page.get_by_role("dialog")).to_contain_text("about 18 kW then, of which 12 kW is firm")
        await page.get_by_label("Shed, kW").fill("10")
        await page.keyboard.press("Enter")
        await portfolio.come_to({"north": [(10, 0, 127.5)]})
        await visit(page, "Events")
        await page.get_by_text("Each site").click()
        await expect(page.locator("tbody td")).to_contain_text(["north", "Taking part", "10 kW"])
        await assert_sound(page)
        await visit(page, "Log")
        await expect(page.locator("tbody tr", has_text="Event submitted")).to_contain_text("sam")
