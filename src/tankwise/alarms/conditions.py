"""What holds right now that may deserve an alarm."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TYPE_CHECKING

from tankwise.alarms.book import Alarm
from tankwise.control.decision import Finding
from tankwise.site.schema import Site
from tankwise.store import StoreStatus
from tankwise.tick import Tick

if TYPE_CHECKING:
    from tankwise.store.influx import ForwarderStatus

_BEHIND_SECONDS = 600.0


def plant_conditions(tick: Tick, site: Site, active: Iterable[Alarm]) -> Iterator[Finding]:
    """The controller's findings and the lost devices. A lost device is one alarm, not one for each of its sensors."""
    lost = {name: health for name, health in tick.devices.items() if not health.online}
    for name, health in lost.items():
        since = "has not answered since the service started"
        if health.last_seen is not None:
            since = f"has not answered since {datetime.fromtimestamp(health.last_seen, site.timezone):%a %H:%M}"
        yield Finding("device_lost", name, f"{name} {since}" + (f": {health.problem}" if health.problem else ""))
    known = {(alarm.kind, alarm.subject) for alarm in active} if lost else set()
    for finding in tick.decision.findings:
        explained = finding.kind == "sensor_lost" and finding.subject.rpartition(".")[0] in lost
        if not explained or (finding.kind, finding.subject) in known:
            yield finding


def storage_conditions(store: StoreStatus, forwarder: "ForwarderStatus | None") -> Iterator[Finding]:
    if store.problem:
        yield Finding("storage", "", f"The state folder takes no writes: {store.problem}")
    if forwarder and forwarder.backlog and (forwarder.refused or forwarder.behind_seconds >= _BEHIND_SECONDS):
        waiting = (
            f"{forwarder.backlog:,} values wait for InfluxDB, the oldest for {forwarder.behind_seconds / 60:,.0f} min"
        )
        yield Finding("influx_backlog", "", waiting + (f": {forwarder.problem}" if forwarder.problem else ""))
