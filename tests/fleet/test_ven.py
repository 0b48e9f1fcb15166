"""The fleet as the one VEN of its sites."""

import pytest

from tankwise_sim.vtn.base import Dispatch
from tankwise_sim.vtn.openadr2 import Vtn2
from tankwise_sim.vtn.openadr3 import SECRET, SECRET_VARIABLE, Vtn3
from tests.support.grid import MINUTE, NOON, SetClock, polling

SHED = Dispatch("shed", 2, NOON + 15 * MINUTE, 30 * MINUTE)


@pytest.fixture
def behind(portfolio_with, monkeypatch):
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)

    async def start(kind, **options):
        await (vtn := kind(clock=(clock := SetClock()), **options)).start()
        portfolio = await portfolio_with({"north": 1, "south": 2}, clock=clock, grid=polling(vtn))
        portfolio.push_async_callback(vtn.stop)
        return vtn, portfolio

    return start


def spans(portfolio):
    return [site.spans() for site in portfolio.sites.values()]


async def test_openadr2_is_answered_once_for_all_and_gets_their_summed_load(behind):
    vtn, portfolio = await behind(Vtn2)
    id = vtn.send(SHED)
    await portfolio.until(lambda: spans(portfolio) == [[("shed", 2, 15, 56.25)], [("shed", 2, 15, 48.75)]])
    await portfolio.until(lambda: vtn.answers)
    assert [answer.opt for answer in vtn.answers] == ["optIn"]
    await portfolio.run(4 * MINUTE, step=20)
    assert set(await portfolio.until(lambda: [kw for name, _, kw in vtn.telemetry if name == "power"])) == {200}
    vtn.cancel(id)
    await portfolio.come_to({})


@pytest.mark.parametrize("version", ["3.0.1", "3.1.0"])
async def test_openadr3_changes_reach_the_sites_and_its_reports_are_their_sum(behind, version):
    vtn, portfolio = await behind(Vtn3, version=version)
    id = vtn.send(Dispatch("shed", 1, NOON + 15 * MINUTE, 60 * MINUTE), reportDescriptors=[{"payloadType": "DEMAND"}])
    await portfolio.until(lambda: all(spans(portfolio)))
    event = vtn.objects["events"][id]
    event["intervalPeriod"]["duration"] = "PT15M"
    vtn.update("events", id, event)
    await portfolio.until(lambda: spans(portfolio) == [[("shed", 1, 15, 41.25)], [("shed", 1, 15, 33.75)]])
    await portfolio.run(32 * MINUTE)
    (report,) = await portfolio.until(lambda: list(vtn.objects["reports"].values()))
    assert report["clientName"] == "fleet"
    assert report["resources"][0]["intervals"][0]["payloads"][0]["values"][0] == pytest.approx(164, abs=3)


async def test_an_operators_opt_out_releases_the_sites_and_is_told_to_the_utility(behind):
    vtn, portfolio = await behind(Vtn2)
    id = vtn.send(SHED)
    await portfolio.until(lambda: all(spans(portfolio)) and vtn.answers)
    await portfolio.ask(f"events/openadr2:{id}/opt-out", {})
    await portfolio.come_to({})
    await portfolio.until(lambda: vtn.answers[-1].opt == "optOut")
