"""Chromium, driven by Playwright, with no way to reach anything but loopback."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
VIEWS = ("Now", "History", "Savings", "Hygiene", "Events", "Alarms", "Devices", "Log")
PATIENCE_MS = 60_000

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Each new window would load the address bar's pop-ups as pages of their own, which doubles its cost.
# This list replaces Playwright's, so it repeats those that matter here.
_UNUSED_FEATURES = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,SpareRendererForSitePerProcess,AimEnabled,"
    "HttpsUpgrades,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding"
)
_SERIOUS_FINDINGS = """
async () => (await axe.run({ resultTypes: ["violations"] })).violations
  .filter(({ impact }) => impact === "serious" || impact === "critical")
  .flatMap(({ id, nodes }) => nodes.map((node) => [id, node.html, node.failureSummary]))
"""


@asynccontextmanager
async def chromium(path):
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        arguments = [*_OFFLINE, f"--disable-features={_UNUSED_FEATURES}"]
        browser = await playwright.chromium.launch(executable_path=path, args=arguments)
        try:
            yield browser
        finally:
            await browser.close()


async def new_page(browser, screen=DESKTOP, **options):
    """A page far from any site's zone, which keeps its console errors in `.errors`."""
    usual = {"locale": "en-US", "timezone_id": "Asia/Kolkata", "reduced_motion": "reduce"}
    page = await browser.new_page(**screen | usual | options)
    page.set_default_timeout(PATIENCE_MS)
    page.errors = []
    page.on("console", lambda line: page.errors.append(line.text) if line.type == "error" else None)
    page.on("pageerror", lambda error: page.errors.append(f"{error}\n{error.stack}"))
    return page


async def visit(page, view):
    await page.get_by_role("navigation").get_by_role("link", name=view).click()
    await expect(page.get_by_role("heading", level=1)).to_have_text(view)
    await expect(page.locator(".loading")).to_have_count(0)


async def log_in(page, name, password):
    await page.get_by_label("Name", exact=True).fill(name)
    await page.get_by_label("Password").fill(password)
    await page.keyboard.press("Enter")


async def assert_sound(page, but=()):
    """No serious accessibility finding, no console error, and nothing wider than the screen."""
    from axe_playwright_python.async_playwright import Axe

    if not await page.evaluate("'axe' in window"):
        await page.evaluate(Axe().axe_script)
    findings = await page.evaluate(_SERIOUS_FINDINGS)
    assert not findings, findings
    errors = [error for error in page.errors if not any(allowed in error for allowed in but)]
    assert not errors, errors
    width = await page.evaluate("document.documentElement.scrollWidth")
    assert width <= page.viewport_size["width"], f"the page is {width} pixels wide"
