"""Instruments that check each other. docs/instruments.md says what is caught, and what is not.

Each check compares some views of the same water or energy, and gives evidence for or against their instruments.
`Doubts` weighs it all. The checks go on reading a suspect, which is how it comes to be taken back.
"""

from collections.abc import Iterator, Mapping, Set
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple

from tankwise.estimation.instruments.balance import Chilling, HeatBalance, Warming
from tankwise.estimation.instruments.check import MINUTE, Check, Frame
from tankwise.estimation.instruments.doubts import Doubts
from tankwise.estimation.instruments.history import ProbeRange, ProbeStillness, Stillness
from tankwise.estimation.instruments.layers import LayerOrder
from tankwise.estimation.instruments.meters import BuildingRange, HeaterSteps, Nameplate
from tankwise.estimation.instruments.totals import Total
from tankwise.estimation.readings import COLDEST_C, HOTTEST_C, Values
from tankwise.site.schema import Site

Kind = Literal["probe", "flow meter", "heater meter", "building meter"]

_LONGEST_STEP_S, _LARGEST = 150.0, 1e9
_IN_QUESTION = 0.25


class Suspect(NamedTuple):
    point: str
    kind: Kind
    systems: tuple[str, ...]  # whose water it measures
    wrong_s: float  # for how long it may have been wrong when it was caught
    message: str


class Screened(NamedTuple):
    values: Values  # with the suspects' unknown
    suspects: Mapping[str, Suspect]
    caught: tuple[Suspect, ...]  # at this step, so that what was learned from them can be dropped
    doubted: Set[str] = frozenset()  # suspects, and those on whose word the plant should not be blamed just now


class Instruments:
    def __init__(self, site: Site, live: Mapping[str, Any] | None = None, learned: Mapping[str, Any] | None = None):
        live, learned = live or {}, learned or {}
        self._zone, self._fitted, self._checks = site.timezone, _fitted(site), list(_checks(site))
        for check in self._checks:
            known = {key: value for key, value in learned.get(check.name, {}).items() if key in asdict(check.memory)}
            check.memory = replace(check.memory, **known)
        self._doubts = Doubts(live.get("doubts", {}), self._fitted)
        self._time: float = live.get("watched_s", 0.0)
        probes = {point for point, (kind, _) in self._fitted.items() if kind == "probe"}
        self._ranges = [
            (point, COLDEST_C, HOTTEST_C) if point in probes else (point, -_LARGEST, _LARGEST)
            for point in sorted(site.used_points())
        ]
        self._meters = [point for point in (*self._fitted, site.building.solar) if point and point not in probes]
        self._totals = [Total(site, site.building.energy)] if site.building.energy else []
        self._rated_kw = {key: source.electric_kw for key, source in site.sources.items()}
        self._now: float | None = None
        self._before: Mapping[str, float] = {}
        self._suspects: dict[str, Suspect] = {}
        self._name_suspects()
        self._begin_frame()

    def live_state(self) -> dict[str, Any]:
        return {"watched_s": self._time, "doubts": self._doubts.state()}

    def learned_state(self) -> dict[str, Any]:
        return {check.name: memory for check in self._checks if (memory := asdict(check.memory))}

    def step(self, now: datetime, values: Values, permitted: Mapping[str, float]) -> Screened:
        """`permitted` is the kW that each source could draw since the last step; all of it, for one left out."""
        time, caught = now.timestamp(), tuple[Suspect, ...]()
        was, self._now = time if self._now is None else self._now, time
        if not -MINUTE < time - was <= _LONGEST_STEP_S:
            self._before = {}
            for total in self._totals:
                total.add(values, 0.0)
            self._begin_frame()
        elif time > was:
            self._add(time - was, values, permitted)
            if time // MINUTE != was // MINUTE:
                known = self._suspects
                self._weigh(self._frame(now, values))
                caught = tuple([each for point, each in self._suspects.items() if point not in known])
        screened = {**values, **dict.fromkeys(self._suspects)} if self._suspects else values
        return Screened(screened, self._suspects, caught, self._doubted)

    def _begin_frame(self) -> None:
        self._seconds = 0.0
        self._sums = {point: [0.0, 0.0] for point in self._meters}
        self._permitted = dict.fromkeys(self._rated_kw, 0.0)

    def _add(self, seconds: float, values: Values, permitted: Mapping[str, float]) -> None:
        self._seconds += seconds
        for point, sums in self._sums.items():
            if (value := values.get(point)) is not None and abs(value) < _LARGEST:
                sums[0] += value * seconds
                sums[1] += seconds
        for total in self._totals:
            total.add(values, seconds)
        for key, rated_kw in self._rated_kw.items():
            self._permitted[key] += permitted.get(key, rated_kw) * seconds

    def _frame(self, now: datetime, values: Values) -> Frame:
        last = {
            point: value
            for point, lowest, highest in self._ranges
            if (value := values.get(point)) is not None and lowest <= value <= highest
        }
        read = last | {point: total / seconds for point, (total, seconds) in self._sums.items() if seconds}
        for each in self._totals:
            each.put_in(last, read, self._seconds)
        permitted = {key: round(total / self._seconds, 3) for key, total in self._permitted.items()}
        self._time += self._seconds
        hour = now.astimezone(self._zone).hour
        return Frame(self._time, self._seconds, hour, read, self._before, last, permitted, self._suspects.keys())

    def _weigh(self, frame: Frame) -> None:
        if in_doubt := bool(self._doubts):
            self._doubts.fade(frame.seconds)
        for check in self._checks:
            self._doubts.hear(check.name, check.weigh(frame), frame.time)
        self._before = frame.read
        if in_doubt or self._doubts:
            self._name_suspects()
        self._begin_frame()

    def _name_suspects(self) -> None:
        known, self._suspects, self._doubted = self._suspects, {}, self._doubts.over(_IN_QUESTION)
        for point, doubt in self._doubts.proven().items():
            kind, systems = self._fitted[point]
            message = f"The {kind} {point} {doubt.seen}. Control carries on without it. {doubt.remedy}"
            self._suspects[point] = known.get(point) or Suspect(point, kind, systems, self._time - doubt.since, message)


def _fitted(site: Site) -> dict[str, tuple[Kind, tuple[str, ...]]]:
    fitted: dict[str, tuple[Kind, tuple[str, ...]]] = {}
    for name, system in site.hot_water.items():
        kinds: dict[str | None, Kind] = {system.flow: "flow meter"}
        kinds |= {source.meter: "heater meter" for source in system.sources}
        kinds |= {sensor.point: "probe" for tank in system.tanks for sensor in site.tanks[tank].sensors}
        for point, kind in kinds.items():
            if point:
                fitted[point] = kind, (*fitted.get(point, (kind, ()))[1], name)
    if site.building.meter:
        fitted.setdefault(site.building.meter, ("building meter", ()))
    return fitted


def _checks(site: Site) -> Iterator[Check]:
    """Those that need no other instrument come first, so that what they catch explains what the others see."""
    electric = [source for source in site.sources.values() if source.electric_kw]
    meters = list(dict.fromkeys(source.meter for source in electric))
    for meter in filter(None, meters):
        yield Nameplate(meter, [source for source in electric if source.meter == meter])
    if (building := site.building.meter) and building not in meters:
        yield Stillness(building)
        yield (usual := BuildingRange(site, building))
        yield from (HeaterSteps(site, building, meter, usual) for meter in meters)
    for system in site.hot_water.values():
        for name in system.tanks:
            for sensor in site.tanks[name].sensors:
                yield ProbeRange(site, system, name, sensor.point)
                yield ProbeStillness(site, name, sensor.point)
            yield LayerOrder(site, name)
        if system.fed_by:  # its inlet is as hot as another system happens to be
            continue
        if system.flow:
            yield HeatBalance(site, system, system.flow)
        tank = site.tanks[system.tanks[0]]
        if system.lone and system.flow:
            yield Chilling(site, system.name, system.flow)
        if system.lone and tank.power and not tank.watched:
            yield Warming(site, system.name, tank.power)
