"""`format-1` was written by commit 695b267, after nine days of each site. It must open for ever: never remake it."""

import json
import tarfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tankwise import Controller, load_site
from tankwise.clock import Clock
from tankwise.daemon.cycle import Cycle, Requests
from tankwise.daemon.saving import stored_state
from tankwise.readings import Quality, Reading
from tankwise.store import Store
from tankwise.web.accounts import Accounts

FIXTURES = Path(__file__).with_name("format-1")


def july(day, hour, minute, second=0):
    return datetime(2026, 7, day, hour, minute, second, tzinfo=UTC)


def holds(state, released):
    """Whether all that the release stored is still there, whatever has been added."""
    if not isinstance(released, dict):
        return state == released
    return all(key in state and holds(state[key], value) for key, value in released.items())


def test_a_controllers_state_opens_with_its_peaks_hygiene_clock_and_draws():
    released = json.loads((FIXTURES / "one-sensor-state.json").read_text())
    controller = Controller(load_site(FIXTURES / "one-sensor.yaml"), released)
    assert holds(controller.learned_state(), released["learned"])
    assert holds(controller.live_state()["demand"], released["live"]["demand"])
    decision = controller.step(july(6, 5, 10), {"meter.power": 33.851, "probes.ch1": 72.3})
    tank = decision.tanks["kitchen"]
    assert (decision.demand.peak_kw, decision.findings) == (58.364, ())
    assert (tank.hygiene_done_at, tank.hygiene_due_at) == (july(6, 4, 30), july(13, 4, 30))
    # The release reported the handbook's share of this, which is now the low end of the range.
    assert (tank.usable_low_litres, tank.usable_litres) == pytest.approx((676, 676 / 0.7), rel=0.02)
    assert sum(decision.outlook.tanks["kitchen"].draw_lpm) * 15 == pytest.approx(2258, rel=0.05)


def test_a_state_folder_opens_with_the_same_and_its_baseline_and_accounts(tmp_path, caplog):
    with tarfile.open(FIXTURES / "hotel-folder.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    site, now = load_site(FIXTURES / "hotel.yaml"), july(6, 7, 10)
    store = Store.open(tmp_path, site, Clock(0, now.timestamp()))
    released = stored_state(store)
    assert sum(len(block.times) for block in store.samples()) > 500
    store.close()
    cycle = Cycle(site, released)
    assert holds(cycle.state(), {part: released[part] for part in ("learned", "twin")})

    values = {"meter.power": 64.237, "submeter.power": 17.832, "flowmeter.flow": 0.0}
    values |= {"probes.ch1": 64.6, "probes.ch2": 65.9, "probes.ch3": 65.8, "probes.ch4": 48.8, "probes.ch5": 46.5}
    readings = {point: Reading(value, now.timestamp(), Quality.GOOD) for point, value in values.items()}
    cycle.decide(now, readings, {}, Requests())
    while planning := cycle.planning():
        planning.adopt(planning.job())
    decision = cycle.decide(now, readings, {}, Requests()).decision
    tank = decision.tanks["main"]
    assert decision.demand.peak_kw == 122.146
    assert (tank.hygiene_done_at, tank.hygiene_due_at) == (july(6, 6, 52, 30), july(13, 6, 52, 30))
    assert tank.loss_kw == pytest.approx(1.83, abs=0.01)
    assert sum(decision.outlook.tanks["main"].draw_lpm) * 15 == pytest.approx(5857, rel=0.05)
    assert Accounts(tmp_path).check_password("ann", "a long enough password").role == "operator"
    assert not caplog.records
