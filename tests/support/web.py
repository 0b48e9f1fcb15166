"""A web server on loopback over the real store, alarms, events and overrides, fed with made-up ticks."""

import asyncio
import math
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import aiohttp

from tankwise.alarms.service import AlarmService
from tankwise.clock import Clock
from tankwise.control.decision import Finding, Outlook, PumpStatus, TankOutlook
from tankwise.control.requests import Delivery, Offer, StandingOffer
from tankwise.daemon.overrides import Overrides
from tankwise.grid.service import GridService
from tankwise.store import Store
from tankwise.store.influx import ForwarderStatus
from tankwise.web.accounts import Accounts
from tankwise.web.server import WebServer
from tests.support.recording import DAY, START, small_site, tick_at

NOW = START + 10 * DAY
PASSWORD = "correct horse battery"
HOSTILE = """=1+1 <img src=x onerror="window.injected=1"> 'a' \\ &amp; {{7*7}}"""
TARIFF = {
    "energy": [
        {"name": "Peak", "price": 0.3, "hours": {"from": "16:00", "to": "21:00"}},
        {"name": "Off-peak", "price": 0.1},
    ],
    "demand": [{"price": 15}, {"name": "Evening demand", "price": 9, "hours": {"from": "17:00", "to": "20:00"}}],
}


def web_site(tanks=("main",), web=None, **sections):
    """A site with a relay and a probe for each tank."""
    devices = {"meter": {"profile": "eastron-sdm630", "bus": "plant", "unit": 1}}
    described = {}
    for index, name in enumerate(tanks):
        suffix = index or ""
        devices[f"probes{suffix}"] = {"profile": "r4dcb08", "bus": "plant", "unit": 2 + 2 * index}
        devices[f"relays{suffix}"] = {"profile": "waveshare-relay", "bus": "plant", "unit": 3 + 2 * index}
        described[name] = {
            "volume": "1000 L",
            "setpoint": "65 degC",
            "delivery": "49 degC",
            "mains": "12 degC",
            "sensors": [{"point": f"probes{suffix}.ch1", "height": 0.5}],
            "elements": [{"power": "18 kW", "lockout": f"relays{suffix}.ch1"}],
        }
    usual = {"tariff": TARIFF, "alarms": {"rules": {"run_out": {"delay": "0 s"}}}}
    return small_site(**usual | {"devices": devices, "tanks": described, "web": {"port": 0, **(web or {})}} | sections)


def site_tick(site, time, *, plan=False, alarm=False, **details):
    """`tick_at`, with its tank repeated for each of the site's, and a thermostat that would draw 10 kW more."""
    one = tick_at(time, runs_out=alarm, **details)
    tank, element = one.decision.tanks["main"], one.decision.elements["relays.ch1"]
    decision = replace(
        one.decision,
        tanks=dict.fromkeys(site.tanks, tank),
        elements={each.elements[0].output: replace(element, tank=name) for name, each in site.tanks.items()},
        pumps={"loop": PumpStatus("In local control", None, 9.0, 30.0, 1800.0, 0.05, 46.0, 1.5, None)},
        findings=(Finding("run_out", next(iter(site.tanks)), "Cold water is expected soon."),) if alarm else (),
        outlook=_outlook(site, time) if plan else None,
    )
    return replace(one, decision=decision, thermostat_kw=one.thermostat_kw and one.thermostat_kw + 10)


def _outlook(site, time):
    usable = tuple(900 + 300 * math.sin(step / 10) for step in range(96))
    low, high = (tuple(litres + margin for litres in usable) for margin in (-150, 100))
    tank = TankOutlook(usable, low, high, (9.0,) * 96, (4.0,) * 96, (0.0,) * 48 + (1.0,) * 48)
    start = datetime.fromtimestamp(time, UTC) - timedelta(seconds=time % 900)
    return Outlook(start, 900, dict.fromkeys(site.tanks, tank), (90.0,) * 96, (None, 120.0) * 48, (0.1,) * 96)


class Served:
    def __init__(self, folder, site):
        self.site, self.healthy = site, True
        self.clock = clock = Clock(start=NOW)
        self.store = store = Store.open(folder, site, clock)
        self.accounts = Accounts(folder)
        self.tokens = {
            role: self.accounts.add_token(f"{role} key", role, replace=True) for role in ("viewer", "operator")
        }
        self.overrides = Overrides(store, clock, lambda: None)
        self.alarms = AlarmService(site, store, clock, None)
        self.grid = GridService(site, store, clock, lambda spans: lambda: _offer(spans), lambda: None)
        self.server = WebServer(
            site,
            clock,
            state_folder=folder,
            store=store,
            grid=self.grid,
            alarms=self.alarms,
            overrides=self.overrides,
            forwarder_status=lambda: ForwarderStatus(connected=True, backlog=7),
            healthy=lambda: self.healthy,
            correct_peak=self._correct_peak,
        )
        self.corrections = []

    async def _correct_peak(self, kw):
        """Stands in for a controller whose next highest interval is 100 kW."""
        self.corrections.append(kw)
        return kw or 100.0

    def record(self, seconds, step=60, **details):
        for time in range(int(NOW - seconds), int(NOW), step):
            self.store.observe(site_tick(self.site, time, **details))

    def tick(self, **details):
        tick = site_tick(self.site, self.clock.time(), **details)
        for service in (self.store, self.alarms, self.grid, self.server):
            service.observe(tick)

    async def call(self, method, path, role=None, headers=None, **options):
        """The response, with its content as `.content_text` and, if it is JSON, as `.body`."""
        headers = ({"Authorization": f"Bearer {self.tokens[role]}"} if role else {}) | (headers or {})
        if method == "POST" and "data" not in options:
            options.setdefault("json", {})
        async with self.client.request(method, self.server.url + path, headers=headers, **options) as response:
            response.content_text = await response.text(errors="replace")
            response.body = await response.json() if response.content_type == "application/json" else None
        return response

    async def get(self, path, **params):
        response = await self.call("GET", f"/api/v1/{path}", "viewer", params=params)
        assert response.status == 200, response.content_text
        return response.body or response.content_text

    async def log_in(self, name, password=PASSWORD):
        return await self.call("POST", "/api/v1/session", json={"name": name, "password": password})


@asynccontextmanager
async def serving(folder, site=None):
    served = Served(folder, site or web_site())
    await served.grid.start()
    try:
        await served.server.start()
        async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as served.client:
            yield served
    finally:
        await asyncio.gather(served.server.stop(), served.grid.stop())
        served.store.close()


def _offer(spans):
    """A forecast that offers whatever is asked, at a cost of 5."""
    if not spans:
        return Offer(True, "", 0, 0, 0, standing=StandingOffer(NOW, [3] * 192, [1] * 192))
    span = spans[0]
    if span.kw is None:
        return Offer(True, "It can.", 9, 6, 3)
    start, end = span.start.timestamp(), span.end.timestamp()
    payment = span.pays and span.pays.for_shed(span.kw, (end - start) / 3600)
    return Offer(True, "It can.", 9, 6, 3, (start, end), Delivery(9, span.kw, span.kw / 2, 5, payment, span.kw))
