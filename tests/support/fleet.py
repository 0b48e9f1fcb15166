"""A fleet service and some gateways' grid services, on one real broker and a clock that moves only when told to."""

import asyncio
import json
import sys
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from urllib.error import HTTPError

from tankwise.control.requests import Delivery, StandingOffer
from tankwise.fleet.service import FleetService
from tankwise.fleet.settings import Fleet
from tankwise.grid.times import time_text
from tankwise.mqtt import MqttLink
from tankwise.site.mqtt import Mqtt
from tankwise.web.accounts import Accounts
from tests.support.grid import DAY, HOUR, MINUTE, NOON, WILLING, Gateway, SetClock
from tests.support.recording import small_site, tick_at
from tests.support.servers import Process, eventually, fetch, free_port

HEATER_KW, BUILDING_KW = 18.0, 100.0  # at each site, unless it is shedding
# Changes to the hotel that leave it heating for hours, with nothing but an event to lock it out.
HEATING = {
    "tariff": None,
    "control": {"min_on": "0 s", "min_off": "0 s", "stagger": "2 s"},
    "tanks": {"main": {"volume": "2000 gal", "hygiene": {"enabled": False}}},
    "simulation": {"tanks": {"main": {"use": "100 gal/day", "initial": "140 degF"}}},
    "grid": {"opt": "in", "mqtt": {}},
}


def state_of(name, time, **figures):
    usual = {"mode": "active", "risk": 0, "building_kw": BUILDING_KW, "heater_kw": HEATER_KW, "shed_kw": HEATER_KW}
    return json.dumps({"time": time_text(time), "name": name, "alarms": []} | usual | figures)


class Member(Gateway):
    """It offers all of its heater at `cost`, and switches it off for any shed, unless it `fails`."""

    def __init__(self, folder, id, broker, clock, cost):
        site = small_site(id=id, mqtt={"port": broker.port}, grid={"mqtt": True, "meter": "heaters"})
        super().__init__(folder / id, site, clock)
        self.cost, self.fails, self.up = cost, False, False

    def assess(self, spans):
        if not spans:
            standing = StandingOffer(self.clock.at // 900 * 900, [HEATER_KW] * 192, [12.0] * 192)
            return lambda: replace(WILLING, standing=standing)
        kw = min(spans[0].kw or HEATER_KW, HEATER_KW)
        delivery = Delivery(HEATER_KW, kw, min(kw, 12.0), self.cost, None, spans[0].kw)
        start = spans[0].start.timestamp()
        return lambda: replace(WILLING, window=(start, start + HOUR), delivery=delivery)

    @property
    def shedding(self):
        now = self.clock.now()
        return any(s.kind in ("shed", "emergency") and s.start <= now for s in self.grid.spans(now))

    def sheds(self):
        """Each that is still to come, as (kW, start, end) in minutes from NOON."""
        return [
            (span.kw, *times[2:]) for span, times in zip(self.grid.spans(self.clock.now()), self.spans(), strict=True)
        ]


class Portfolio(AsyncExitStack):
    """`costs` gives each site's id, and what its shed costs. Each has yesterday for a baseline."""

    def __init__(self, folder, broker, costs, clock=None, **settings):
        super().__init__()
        self.folder, self.clock = folder, clock or SetClock()
        self.sites = {id: Member(folder, id, broker, self.clock, cost) for id, cost in costs.items()}
        usual = {"name": "Bay Area", "timezone": "America/Los_Angeles", "mqtt": {"port": broker.port}}
        self.fleet = Fleet.model_validate(usual | {"web": {"port": 0}} | settings)
        self.link = MqttLink(Mqtt(port=broker.port), "test")
        self.token = Accounts(folder / "fleet").add_token("utility", "operator")

    async def __aenter__(self):
        await self.link.start()
        self.push_async_callback(self.link.stop)
        await self.start_fleet()
        self.push_async_callback(lambda: self.service.stop())
        await eventually(lambda: self.link.connected)
        for id, site in self.sites.items():
            await self.start_site(id)
            self.push_async_callback(self.stop_site, id)
            for time in range(round(NOON - DAY), round(NOON - DAY + 2 * HOUR), 5 * MINUTE):
                site.store.observe(tick_at(time, BUILDING_KW))
        return self

    async def start_fleet(self):
        self.service = FleetService(self.fleet, self.folder / "fleet", self.clock)
        await self.service.start()
        await eventually(lambda: self.service.link.connected)

    async def start_site(self, id):
        site = await self.sites[id].start()
        site.up = True

        async def offering():
            self.link.publish(f"tankwise/{id}/state", state_of(id, self.clock.at), retain=True)
            await site.grid.catch_up()
            return (presence := self.service.roster.present().get(id)) and presence.offers and not site.grid.findings()

        await eventually(offering, what=f"the offer of {id}")

    async def stop_site(self, id):
        if self.sites[id].up:
            self.sites[id].up = False
            await self.sites[id].stop()

    async def lose(self, id):
        await self.stop_site(id)
        self.link.publish(f"tankwise/{id}/availability", "offline", retain=True)
        await eventually(lambda: id not in self.service.roster.present())

    async def run(self, seconds, step=MINUTE):
        """The fleet hears each step's state before the next."""
        for _ in range(round(seconds / step)):
            self.clock.at += step
            up = {id: site for id, site in self.sites.items() if site.up}
            for id, site in up.items():
                off = site.shedding and not site.fails
                site.tick(BUILDING_KW - HEATER_KW * off, locked=off)
                figures = {"building_kw": BUILDING_KW - HEATER_KW * off, "heater_kw": HEATER_KW * (not off)}
                self.link.publish(f"tankwise/{id}/state", state_of(id, self.clock.at, **figures), retain=True)
                await site.grid.catch_up()
            await eventually(self._all_heard, interval=0.001)
            await self.turn()

    def _all_heard(self):
        heard = {id for id, member in self.service.roster.members.items() if member.heard == self.clock.at}
        return all(id in heard for id, site in self.sites.items() if site.up)

    async def turn(self):
        self.service.events.tick()
        await self.service.events.catch_up()

    async def until(self, condition, what=""):
        async def met():
            await self.turn()
            return condition()

        return await eventually(met, timeout=20, what=what)

    def sheds(self):
        return {id: sheds for id, site in self.sites.items() if site.up and (sheds := site.sheds())}

    async def come_to(self, expected):
        try:
            await self.until(lambda: self.sheds() == expected)
        except AssertionError:
            raise AssertionError(f"the sites came to {self.sheds()}, and not {expected}") from None

        async def answered():
            await self.turn()
            parts = [
                part for event in self.service.events.events() for part in await self.service.events.shares(event["id"])
            ]
            return all(part["standing"] != "pending" for part in parts if part["site"] in expected)

        await eventually(answered, what="the answers, before the clock is moved")

    def event(self, id="peak"):
        return next(each for each in self.service.events.events() if each["id"].rpartition(":")[2] == id)

    async def ask(self, path, body=None, method=None, token=...):
        """The status, and the reply."""
        token = self.token if token is ... else token
        headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
        data = None if body is None else json.dumps(body).encode()
        try:
            return 200, json.loads(
                await asyncio.to_thread(fetch, f"{self.service.url}/api/v1/{path}", data, headers, method)
            )
        except HTTPError as error:
            with error:
                return error.code, json.loads(error.read())


class FleetProcess(Process):
    def __init__(self, folder, clock, **settings):
        port, state, path = free_port(), folder / "fleet", folder / "fleet.yaml"
        path.write_text(json.dumps({"name": "Bay Area", "timezone": "UTC", "web": {"port": port}} | settings))
        self.url, self._token = f"http://127.0.0.1:{port}/api/v1/", Accounts(state).add_token("utility", "operator")
        command = [sys.executable, "-m", "tankwise", "fleet", path, "--state", state]
        super().__init__(command, folder / "fleet.log", clock.environment())

    async def ask(self, path, body=None, method=None):
        headers, data = {"Authorization": f"Bearer {self._token}"}, body and json.dumps(body).encode()
        return json.loads(await asyncio.to_thread(fetch, self.url + path, data, headers, method))

    async def says(self, path, condition, what):
        async def answer():
            assert self.running, self.output()
            with suppress(OSError):
                return condition(await self.ask(path))

        await eventually(answer, what=what, interval=0.2)
