"""How long Chromium takes to show a year of history, from the click or the address to a painted chart.

python benchmarks/year_chart.py [--tanks 1] [--tick 300] [--repeats 5]
"""

import argparse
import asyncio
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.browser import chromium, new_page
from tests.support.recording import DAY
from tests.support.web import NOW, serving, site_tick, web_site

TARGET_MS = 500
LOOK_SECONDS, IDLE_SHARE = 0.3, 0.2  # of a core

# Resolves with the page's own time once a chart of daily steps has been through a frame.
WATCH = """
window.painted = new Promise((done) => {
  const look = () => {
    const drawn = document.querySelector("canvas") && document.body.textContent.includes("mean of 24");
    requestAnimationFrame(drawn ? () => done(performance.now()) : look);
  };
  requestAnimationFrame(look);
});
addEventListener("click", () => (window.clicked = performance.now()), true);
"""


async def settled(browser):
    """Opening a window costs Chromium a second or two of CPU for its own interface, which is not the chart's time."""
    session, before = await browser.new_browser_cdp_session(), {}
    for _ in range(100):
        now = {each["id"]: each["cpuTime"] for each in (await session.send("SystemInfo.getProcessInfo"))["processInfo"]}
        if sum(seconds - before.get(process, 0) for process, seconds in now.items()) < IDLE_SHARE * LOOK_SECONDS:
            break
        before = now
        await asyncio.sleep(LOOK_SECONDS)
    await session.detach()


async def time_browser(browser, url):
    """Milliseconds for a first visit straight to the year, and for a click on Year. Each starts with an empty cache."""
    first, clicked = await new_page(browser), await new_page(browser)
    for page in (first, clicked):
        await page.add_init_script(WATCH)
    await settled(browser)
    await clicked.goto(f"{url}/#/history")
    await clicked.locator("canvas").first.wait_for()
    await clicked.get_by_role("button", name="Year").click()
    click_ms = await clicked.evaluate("painted.then((time) => time - clicked)")
    await clicked.close()
    await settled(browser)
    await first.goto(f"{url}/#/history?days=365", wait_until="commit")
    first_ms = await first.evaluate("painted")
    await first.close()
    if errors := first.errors + clicked.errors:
        sys.exit("\n".join(errors))
    return first_ms, click_ms


def record_year(served, step):
    """With noise, since steady values would be quicker to store, send and draw."""
    random = Random(1)
    for moment in range(int(NOW - 366 * DAY), int(NOW), step):
        noise = {"kw": random.gauss(90, 20), "usable": random.gauss(900, 200), "locked": random.random() < 0.3}
        served.store.observe(site_tick(served.site, moment, **noise))
    served.store.maintain()


async def measure(options, folder):
    site = web_site(tanks=[f"tank {number}" for number in range(options.tanks)])
    async with serving(folder, site) as served, chromium(shutil.which("chromium") or "chromium") as browser:
        record_year(served, options.tick)
        served.tick()
        began, now = time.perf_counter(), served.clock.time()
        year = await served.get("history", start=now - 365 * DAY, end=now)
        values = [value for column in year["series"].values() for value in column["mean"]]
        filled = sum(value is not None for value in values) / len(values)
        print(
            f"first request: {(time.perf_counter() - began) * 1e3:.0f} ms for {len(year['series'])} series "
            f"of {len(year['times'])} steps, {filled:.1%} filled"
        )
        visits, clicks = zip(
            *[await time_browser(browser, served.server.url) for _ in range(options.repeats)], strict=True
        )
    for label, times in (("whole page with an empty cache", visits), ("click on Year to painted chart", clicks)):
        print(f"{label}: median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms")
    print(f"target: the slowest click under {TARGET_MS} ms")
    return filled > 0.99 and max(clicks) < TARGET_MS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tanks", type=int, default=1)
    parser.add_argument("--tick", type=int, default=300, help="seconds between samples; a year is read from summaries")
    parser.add_argument("--repeats", type=int, default=5)
    with tempfile.TemporaryDirectory() as folder:
        return not asyncio.run(measure(parser.parse_args(), Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
