import pytest

from tankwise.inputs.errors import InputError
from tests.support.grid import HOUR, MINUTE
from tests.support.recording import small_site

POINT = "relays.ch8"


async def hold(gateway, value, seconds=0):
    await gateway.run(seconds, step=10, points={POINT: value})


async def test_each_closing_is_one_event(gateway_with):
    gateway = await gateway_with({"contacts": {"point": POINT, "level": 2}})
    await hold(gateway, 0, MINUTE)
    await hold(gateway, 1, 10 * MINUTE)
    assert gateway.spans() == [("shed", 2, 1, None)]
    with pytest.raises(InputError, match="opt out"):
        gateway.grid.cancel(gateway.grid.events()[0]["id"])
    await hold(gateway, 0, MINUTE)
    assert gateway.spans() == []
    await hold(gateway, 1)
    assert [event["status"] for event in gateway.grid.events()] == ["active", "completed"]
    assert gateway.grid.events()[1]["performance"]["final"]


async def test_any_point_can_call_when_below_a_threshold_for_long_enough(gateway_with):
    contact = {"point": POINT, "when": "open", "threshold": 5, "debounce": "30 s", "kind": "limit", "limit": "90 kW"}
    gateway = await gateway_with({"contacts": [contact]})
    await hold(gateway, 2, 20)
    await hold(gateway, 9, 10)
    assert gateway.grid.events() == []
    await hold(gateway, 2, 30)
    assert gateway.spans() == [("limit", 90, 1, None)]


async def test_a_contact_that_cannot_be_read_ends_its_event_and_never_starts_one(gateway_with):
    gateway = await gateway_with({"contacts": {"point": POINT, "when": "open"}})
    await hold(gateway, None, 2 * MINUTE)
    assert gateway.grid.events() == []
    await hold(gateway, 0)
    await hold(gateway, None, 50)
    assert len(gateway.spans()) == 1
    await hold(gateway, None, 10)
    assert gateway.spans() == []


@pytest.mark.parametrize(("value", "status"), [(1, "active"), (0, "completed")])
async def test_after_a_restart_nothing_is_shed_until_the_contact_is_read(gateway_with, value, status):
    gateway = await gateway_with({"contacts": {"point": POINT}})
    await hold(gateway, 1, MINUTE)
    await gateway.restart(after=MINUTE)
    assert gateway.spans() == []
    await hold(gateway, value)
    assert [event["status"] for event in gateway.grid.events()] == [status]
    assert len(gateway.spans()) == value


async def test_a_stuck_contact_runs_once_for_its_longest_time(gateway_with):
    gateway = await gateway_with({"contacts": {"point": POINT, "max_duration": "10 min"}})
    await hold(gateway, 1, 11 * MINUTE)
    await gateway.restart()
    await hold(gateway, 1, MINUTE)
    assert (gateway.spans(), len(gateway.grid.events())) == ([], 1)


async def test_removing_a_contact_from_the_site_file_withdraws_its_event(gateway_with):
    gateway = await gateway_with({"contacts": {"point": POINT}})
    await hold(gateway, 1, MINUTE)
    await gateway.restart(after=HOUR, site=small_site())
    assert (gateway.spans(), gateway.grid.events()[0]["status"]) == ([], "withdrawn")
