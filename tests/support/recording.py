"""A small site, and ticks for it that need no controller."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from random import Random

from tankwise.clock import Clock
from tankwise.control.decision import Cause, Decision, DemandStatus, ElementStatus, TankStatus
from tankwise.readings import DeviceHealth, Quality, Reading
from tankwise.site.schema import Site
from tankwise.store import Series, Store
from tankwise.tick import Tick

START = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
DAY = 86400
POWER = Series("point", "meter.power", "value")
SITE_FILE = {
    "name": "Harbor Hotel",
    "timezone": "America/Los_Angeles",
    "mode": "active",
    "buses": {"plant": {"host": "127.0.0.1", "port": 5020}},
    "devices": {
        "meter": {"profile": "eastron-sdm630", "bus": "plant", "unit": 1},
        "probes": {"profile": "r4dcb08", "bus": "plant", "unit": 2},
        "relays": {"profile": "waveshare-relay", "bus": "plant", "unit": 3},
    },
    "building": {"power": "meter.power"},
    "tanks": {
        "main": {
            "volume": "1000 L",
            "setpoint": "65 degC",
            "delivery": "49 degC",
            "mains": "12 degC",
            "sensors": [{"point": "probes.ch1", "height": 0.5}],
            "elements": [{"power": "18 kW", "lockout": "relays.ch1"}],
        }
    },
}


def small_site(**sections):
    return Site.model_validate(SITE_FILE | sections)


def open_store(folder, site=None, speed=1.0, **options):
    return Store.open(folder, site or small_site(), Clock(speed), **options)


def load_at(time):
    return round(80 + 30 * math.sin(time / 5000), 3)


def tick_at(time, kw=..., *, locked=False, usable=900.0, tank="main", reason=None, runs_out=False, points=None):
    kw = load_at(time) if kw is ... else kw
    now = datetime.fromtimestamp(time, UTC)
    values = {"meter.power": kw, "probes.ch1": 58.1, "probes.ch2": None} | (points or {})
    readings = {
        name: Reading(value, time, Quality.MISSING if value is None else Quality.GOOD) for name, value in values.items()
    }
    heater_kw = 0.0 if locked else 18.0
    status = TankStatus(
        usable_litres=usable,
        full_litres=1430.0,
        reserve_litres=200.0,
        layers=() if usable is None else (30.0, 58.0, 64.0),
        heater_kw=heater_kw,
        draw_lpm=4.0,
        hours_left=5.0,
        runs_out_at=now if runs_out else None,
        hygiene_done_at=None,
        hygiene_due_at=None,
    )
    cause = Cause.DEMAND if locked else Cause.NORMAL
    element = ElementStatus(tank, "Stage 1", 18.0, locked, cause, reason or f"The building draws {kw} kW", not locked)
    decision = Decision(
        commands={"relays.ch1": locked},
        usable_litres={tank: usable},
        demand=DemandStatus(kw, heater_kw, kw, 120.0, 115.0, 0.11, heater_kw, 90.0),
        elements={"relays.ch1": element},
        tanks={tank: status},
    )
    return Tick(now, readings, {"meter": DeviceHealth(True, time, 0, None)}, decision, kw, kw)


def record(store, start, end, step=10, **details):
    for time in range(int(start), int(end), step):
        store.observe(tick_at(time, **details))


def record_saving(store, start, end, kw):
    """A steady load that would have been `kw` more without control."""
    for time in range(int(start), int(end), 60):
        store.observe(replace(tick_at(time, 100.0), thermostat_kw=100.0 + kw))


def stored(store, series=POWER):
    """Every sample of one series as (time, value), in the order taken."""
    return [
        pair
        for block in store.samples()
        for pair in zip(block.times.tolist(), block.values[:, block.layout.index(series)].tolist(), strict=True)
    ]


def noisy_ticks(start, end, step, points):
    """Ticks with this many points, all with sensor noise, and a lockout that changes every ten minutes."""
    random = Random(1)
    # A prime number of them, too many to repeat within anything that is compressed together.
    count = 997 if points < 1000 else 101
    pool = [
        tick_at(
            start,
            random.gauss(90, 10),
            usable=random.gauss(900, 100),
            points={f"device{n // 20}.point{n % 20}": round(random.gauss(50 + n, 0.5), 2) for n in range(points - 3)},
        )
        for _ in range(count)
    ]
    locked = tick_at(start, locked=True).decision
    lockouts = [replace(each.decision, commands=locked.commands, elements=locked.elements) for each in pool]
    for number, time in enumerate(range(int(start), int(end), step)):
        tick = pool[number % count]
        decision = lockouts[number % count] if time // 600 % 2 else tick.decision
        late = datetime.fromtimestamp(time + random.uniform(0, 0.005), UTC)
        yield Tick(late, tick.readings, tick.devices, decision, 90.0, 95.0)
