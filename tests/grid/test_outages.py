"""Either end may be down, restart or misbehave, over either protocol."""

from functools import partial

import pytest

from tankwise_sim.vtn.base import Dispatch
from tankwise_sim.vtn.openadr2 import Vtn2
from tankwise_sim.vtn.openadr3 import Vtn3
from tests.support.grid import HOUR, MINUTE, NOON, polling
from tests.support.servers import eventually, free_port

VTNS = {"2.0b": Vtn2, "3.0.1": partial(Vtn3, version="3.0.1"), "3.1.0": Vtn3, "reference": partial(Vtn3, oddities=True)}


@pytest.fixture(params=VTNS)
async def vtn(request, running, clock):
    return await running(VTNS[request.param](free_port(), clock))


async def test_a_vtn_that_is_down_at_start_up_or_restarts_loses_no_event(vtn, gateway_with):
    await vtn.stop()
    first = vtn.send(Dispatch("shed", 1, NOON))
    gateway = await gateway_with(polling(vtn))
    await gateway.problem("cannot be reached")
    await vtn.start()
    await gateway.sees(first, status="active")

    await gateway.connected()
    await vtn.stop()
    await gateway.connected(False)
    assert gateway.spans() == [("shed", 1, 0, 60)]
    second = vtn.send(Dispatch("shed", 2, NOON + 2 * HOUR))
    await vtn.start()
    await gateway.sees(second, status="scheduled")
    assert gateway.spans() == [("shed", 1, 0, 60), ("shed", 2, 120, 180)]
    assert [change for change in gateway.changes() if not change.startswith("opt")] == ["received"] * 2


async def test_an_event_ends_on_time_with_the_vtn_gone_and_does_not_run_again(vtn, gateway_with):
    gateway = await gateway_with(polling(vtn))
    await gateway.sees(id := vtn.send(Dispatch()), status="active")
    await vtn.stop()
    await gateway.restart(after=30 * MINUTE)
    assert gateway.spans() == [("shed", 3, 0, 60)]
    await gateway.run(30 * MINUTE)
    assert gateway.spans() == []
    await vtn.start()
    await gateway.restart(after=MINUTE)
    await gateway.connected()
    assert (gateway.spans(), gateway.event(id)["status"], gateway.changes().count("received")) == ([], "completed", 1)


async def test_an_event_that_went_while_the_gateway_was_off_is_withdrawn_and_may_come_back(vtn, gateway_with):
    gateway = await gateway_with(polling(vtn))
    await gateway.sees(id := vtn.send(Dispatch()), status="active")
    await gateway.grid.stop()
    events = vtn.events if isinstance(vtn, Vtn2) else vtn.objects["events"]
    kept = events.copy()
    events.clear()
    await gateway.restart(after=MINUTE)
    await gateway.sees(id, status="withdrawn")
    assert gateway.spans() == []
    if isinstance(vtn, Vtn2):
        events.extend(kept)
        vtn.announce()
    else:
        events.update(kept)
    await gateway.sees(id, status="active")
    assert gateway.spans() == [("shed", 3, 0, 60)]


async def test_one_malformed_event_spoils_no_other_and_a_malformed_change_is_ignored(vtn, gateway_with):
    vtn.tamper = lambda text: text.replace("PT7S", "seven")
    bad, good = vtn.send(Dispatch(seconds=7)), vtn.send(Dispatch("shed", 2))
    gateway = await gateway_with(polling(vtn))
    assert "'seven' is not a duration" in (await gateway.sees(bad, status="refused", opt="out"))["reason"]
    await gateway.sees(good, opt="in")
    vtn.change(good, Dispatch(seconds=7))
    await eventually(lambda: gateway.event(good)["problem"])
    assert gateway.spans() == [("shed", 2, 0, 60)]
    vtn.change(bad, Dispatch("shed", 1, NOON + 2 * HOUR))
    await gateway.sees(bad, status="scheduled")
    assert gateway.changes().count("refused") == 1


async def test_a_reply_that_is_not_the_protocol_withdraws_nothing(vtn, gateway_with):
    gateway = await gateway_with(polling(vtn))
    await gateway.sees(id := vtn.send(Dispatch()), status="active")
    await gateway.connected()
    vtn.tamper = lambda text: "<html>Down for maintenance</html>"
    await gateway.connected(False)
    vtn.tamper = None
    await gateway.connected()
    assert (gateway.event(id)["status"], gateway.changes().count("withdrawn")) == ("active", 0)


@pytest.mark.parametrize("vtn", list(VTNS)[1:], indirect=True)
async def test_an_expired_token_is_replaced_without_a_failure(vtn, gateway_with, caplog):
    gateway = await gateway_with(polling(vtn))
    await gateway.connected()
    vtn.expire_tokens()
    await gateway.sees(vtn.send(Dispatch()), status="active")
    await eventually(lambda: any(each.status in (401, 403) for each in vtn.traffic))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
