import json
from dataclasses import replace

import pytest

from tankwise.control.requests import Delivery, StandingOffer
from tankwise.grid.times import time_text
from tankwise.mqtt import MqttLink
from tankwise.site.mqtt import Mqtt
from tests.support.grid import HOUR, MINUTE, NOON, WILLING
from tests.support.servers import eventually

SHED = {"id": "a", "expires": time_text(NOON + 5 * MINUTE), "kind": "shed", "duration": "1 h"}
GROUP = "tankwise/groups/all/grid/command"


class Aggregator(MqttLink):
    def __init__(self, broker):
        self.broker = {"port": broker.port}
        super().__init__(Mqtt(**self.broker), "test")
        self.replies = []
        self.subscribe(
            "tankwise/+/grid/reply", lambda topic, payload, _: self.replies.append((topic, json.loads(payload)))
        )

    async def reach(self, site):
        """Once a site has answered this, it has dealt with everything sent before."""
        self.replies.clear()

        def answered():
            self.publish(f"tankwise/{site}/grid/command", '{"id": "ping"}')
            return any(site in topic and reply["id"] == "ping" for topic, reply in self.replies)

        await eventually(answered, interval=0.05)

    async def ask(self, site, body):
        self.publish(f"tankwise/{site}/grid/command", body if isinstance(body, bytes) else json.dumps(body))
        self.replies.clear()
        return await eventually(lambda: next((reply for _, reply in self.replies if reply["id"] != "ping"), None))


@pytest.fixture
async def aggregator(mosquitto, running):
    link = await running(Aggregator(mosquitto))
    await eventually(lambda: link.connected)
    return link


@pytest.fixture
def join(gateway_with, aggregator):
    async def start(name="one", **settings):
        gateway = await gateway_with({"mqtt": settings or True}, name=name, mqtt=aggregator.broker)
        await aggregator.reach(name)
        return gateway

    return start


async def test_a_command_is_followed_answered_and_cancelled(join, aggregator):
    gateway = await join()
    assert (await aggregator.ask("one", SHED))["status"] == "active"
    await eventually(lambda: any(reply.get("opt") == "in" and reply["offer"] for _, reply in aggregator.replies))
    assert gateway.spans() == [("shed", 3, 0, 60)]
    await gateway.run(MINUTE)
    assert (await aggregator.ask("one", {"id": "a", "kind": "cancel", "expires": SHED["expires"]}))[
        "status"
    ] == "cancelled"
    assert (await aggregator.ask("one", SHED))["status"] == "cancelled"
    assert gateway.spans() == []


async def test_late_unmarked_and_malformed_commands_are_refused_with_a_reason(join, aggregator):
    gateway = await join()
    for body, words in [
        (SHED | {"expires": time_text(NOON - 1)}, "expired"),
        (SHED | {"expires": None}, "needs an 'id' and an 'expires'"),
        (SHED | {"id": None}, "needs an 'id' and an 'expires'"),
        ({"id": "b", "kind": "cancel", "expires": SHED["expires"]}, "no event 'b'"),
        (b"\xff{", "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
    ]:
        assert words in (await aggregator.ask("one", body))["error"]
    assert gateway.grid.events() == []


async def test_a_retained_command_is_ignored(join, aggregator):
    echoes = []
    aggregator.subscribe(GROUP, lambda *message: echoes.append(message))
    aggregator.publish(GROUP, json.dumps(SHED), retain=True)
    await eventually(lambda: echoes)
    assert (await join()).grid.events() == []


async def test_one_command_sheds_a_portfolio_which_recovers_in_turn(join, aggregator):
    gateways = [await join(f"site{number}") for number in range(4)]
    outsider = await join("outsider", groups="north")
    aggregator.publish(GROUP, json.dumps(SHED))
    await eventually(lambda: all(gateway.spans() for gateway in gateways))
    await aggregator.reach("outsider")
    assert outsider.spans() == []
    starts, ends = zip(*(gateway.spans()[0][2:] for gateway in gateways), strict=True)
    assert set(starts) == {0}
    assert len(set(ends)) == 4 and all(60 <= end <= 70 for end in ends)

    outsider.clock.at += HOUR / 2
    aggregator.publish(GROUP, json.dumps({"id": "a", "kind": "cancel", "expires": time_text(NOON + HOUR)}))
    for gateway, end in zip(gateways, ends, strict=True):
        await gateway.sees("a", status="cancelled")
        assert gateway.spans()[0][3] == pytest.approx(end - 30, abs=0.02)


async def test_a_late_cancellation_is_refused_and_a_refused_event_is_an_alarm(join, aggregator):
    gateway = await join()
    await aggregator.ask("one", SHED | {"kind": "emergency", "duration": "1 min"})
    gateway.clock.at += 2 * MINUTE
    reply = await aggregator.ask("one", {"id": "a", "kind": "cancel", "expires": SHED["expires"]})
    assert "already completed" in reply["error"]
    await aggregator.ask("one", SHED | {"id": "b", "duration": 1e-7})
    assert [(each.kind, each.subject) for each in gateway.grid.findings()] == [("event_refused", "mqtt")]


async def test_an_offer_is_given_for_a_window_and_makes_no_event(join, aggregator):
    gateway = await join()
    gateway.offer = replace(WILLING, delivery=Delivery(10.0, 9.0, 6.0, 12.5, 54.0))
    request = {"kind": "offer", "id": "q", "start": time_text(NOON + 28 * HOUR), "duration": "3 h", "pays": 2}
    reply = await aggregator.ask("one", request)
    assert [reply[key] for key in ("id", "baseline_kw", "expected_kw", "firm_kw", "cost")] == ["q", 10, 9, 6, 12.5]
    assert reply["end"] == time_text(NOON + 31 * HOUR)
    assert next(spans for _, spans in gateway.assessed if spans)[0].pays.per_kwh == 2
    too_far = await aggregator.ask("one", request | {"start": time_text(NOON + 49 * HOUR)})
    assert "more than 48 hours ahead" in too_far["error"]
    assert gateway.grid.events() == []


async def test_the_standing_offer_is_retained_and_renewed_each_quarter_hour(join, aggregator):
    gateway, heard = await join(), []
    gateway.offer = replace(WILLING, standing=StandingOffer(NOON, [9.0] * 192, [6.0] * 192))
    await gateway.run(MINUTE)
    await aggregator.reach("one")
    aggregator.subscribe("tankwise/one/offer", lambda _, payload, kept: heard.append((json.loads(payload), kept)))
    offer, retained = await eventually(lambda: heard and heard[0])
    assert (offer["start"], offer["expected_kw"], offer["firm_kw"]) == (time_text(NOON), [9] * 192, [6] * 192)
    assert retained
    for minutes in (13, 1):
        await gateway.run(minutes * MINUTE)
    await aggregator.reach("one")
    assert [offer["time"] for offer, _ in heard[1:]] == [time_text(NOON + 15 * MINUTE)]


async def test_a_shed_of_so_many_kw_is_revised_and_reported_as_it_goes_and_across_a_restart(join, aggregator):
    gateway = await join()
    gateway.offer = replace(WILLING, window=(NOON, NOON + HOUR), delivery=Delivery(10.0, 4.0, 3.0, 1.0, 8.0))
    shed = SHED | {"pays": 2, "expires": time_text(NOON + HOUR)}

    def heard(final):
        return [r["performance"] for _, r in aggregator.replies if (r.get("performance") or {}).get("final") is final]

    for kw, left_kw in ((4, 6), (7, 3)):
        await aggregator.ask("one", shed | {"kw": kw})
        await gateway.run(17 * MINUTE)
        assert [span.heaters_kw for span in gateway.grid.spans(gateway.clock.now())] == [left_kw]
        await eventually(lambda: heard(False))
    await gateway.restart()
    await aggregator.reach("one")
    assert [span.heaters_kw for span in gateway.grid.spans(gateway.clock.now())] == [3]
    await gateway.run(30 * MINUTE)
    (final,) = await eventually(lambda: heard(True))
    assert len(final["intervals"]) == 4
    assert (await aggregator.ask("one", {"kind": "status", "id": "a"}))["performance"] == final
