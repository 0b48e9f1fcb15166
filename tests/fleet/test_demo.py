import asyncio
import json

from tankwise.cli.demonstration.portfolio import FleetDemonstration
from tests.support.servers import eventually, fetch, healthy


async def test_the_demo_dispatches_its_sites_and_links_to_their_dashboards(tmp_path):
    demo = FleetDemonstration(tmp_path, 2, tell=lambda line: None, past_days=0.1)
    await demo.start()
    try:
        await eventually(
            lambda: [event for event in demo.service.events.events() if event["opt"] == "in"], interval=0.2
        )
        sites = json.loads(await asyncio.to_thread(fetch, f"{demo.url}/api/v1/sites"))["sites"]
        assert {site["name"] for site in sites} == {"Harbor Hotel", "Alder Apartments"}
        for site in sites:
            await healthy(site["url"])
    finally:
        await demo.stop()
