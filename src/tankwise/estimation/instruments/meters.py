"""The electric meters against each other, the relays and the nameplates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tankwise.estimation.instruments.check import DAY, HOUR, LONG_AGO, MINUTE, Check, Evidence, Frame
from tankwise.site.hot_water import Source
from tankwise.site.schema import Site
from tankwise.site.systems import HeatPump

TRANSFORMERS = "Check its current transformers, their direction and ratio, and its voltage fuses."
_PULSES = "Check its wiring and its counter, and the kWh of a pulse in the site file."

_PROVED_S, _CLEARED_S = 5 * MINUTE, 15 * MINUTE
_OVER_NAMEPLATE, _COMPRESSOR_OVER_NAMEPLATE = 1.4, 2.5
_STEP_SHARE, _STEP_ERROR, _TIMES_NOISE, _NOISE_OVER_S = 0.5, 0.35, 4.0, HOUR
_A_MISSED_STEP, _AN_UNMETERED_STEP, _A_MATCHED_STEP, _A_QUIET_STEP = 0.21, 0.35, -0.5, -0.05
_LATELY_S, _BUILDING_LEAP = 6 * HOUR, 0.5
_RANGE_FADES_S, _WEEK_S = 90 * DAY, 7 * DAY
_BEYOND, _BEYOND_AT_FIRST, _LEAP, _LEAP_AT_FIRST, _STEPS_TO_ACCEPT = 1.7, 3.0, 1.8, 7.0, 3


def most_kw(source: Source) -> float:
    """Of electricity, on a high voltage or in the worst weather."""
    return source.electric_kw * (
        _COMPRESSOR_OVER_NAMEPLATE if isinstance(source.settings, HeatPump) else _OVER_NAMEPLATE
    )


def may_export(site: Site) -> bool:
    tariff = site.tariff.schedule if site.tariff else None
    terms = [tariff, *(later for _, later in tariff.versions)] if tariff else []
    return bool(site.building.solar) or any(each.export_rates or each.export_market for each in terms)


@dataclass
class _Nothing:
    pass


class Nameplate(Check):
    """Not even welded relays draw more than every source at once, and no heater generates."""

    def __init__(self, point: str, sources: Sequence[Source]) -> None:
        super().__init__(point)
        self._point, self.memory = point, _Nothing()
        self._rated_kw, self._most_kw = sum(each.electric_kw for each in sources), sum(map(most_kw, sources))

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        if (kw := frame.read.get(self._point)) is None:
            return
        if not -0.1 * self._rated_kw <= kw <= self._most_kw:
            seen = f"reads {kw:.1f} kW, for heaters of {self._rated_kw:.3g} kW in all"
            yield Evidence((self._point,), frame.seconds / _PROVED_S, seen, TRANSFORMERS)
        elif kw > 0.1 * self._rated_kw:
            yield Evidence((self._point,), -frame.seconds / (2 * HOUR))


@dataclass
class _Range:
    lowest_kw: float = 0.0
    highest_kw: float = 0.0
    known_s: float = 0.0
    outside: float = 0.0  # 1 since it leapt out of that range
    steps: float = 0.0  # of the heaters, that it has shown truly since


class BuildingRange(Check):
    """Its meter does not leap out of all that it has ever read, or run backwards with nothing to export."""

    def __init__(self, site: Site, point: str) -> None:
        super().__init__(point)
        self._point, self._heaters_kw, self.memory = point, site.rated_kw, _Range()
        self._was_kw: float | None = None
        self._exports, self.remedy = may_export(site), _PULSES if site.building.energy else TRANSFORMERS

    def borne_out(self) -> None:
        """It has shown a heater's step at its true size, so the building itself may have changed."""
        self.memory.steps += 1

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        usual, points = self.memory, (self._point,)
        if (kw := frame.last.get(self._point)) is None:
            return
        was_kw, self._was_kw = self._was_kw, kw
        if kw < -0.05 * self._heaters_kw and not self._exports:
            remedy = "Check the direction of its current transformers. If the site does export, name 'building.solar'."
            seen = f"reads {kw:.1f} kW, at a site with nothing to export"
            yield Evidence(points, frame.seconds / _PROVED_S, seen, remedy)
        elif self._leapt_out(kw if was_kw is None else was_kw, kw):
            seen = f"leapt to {kw:.1f} kW, though it has kept between {usual.lowest_kw:.0f} and {usual.highest_kw:.0f}"
            yield Evidence(points, frame.seconds / (MINUTE if kw > usual.highest_kw else _PROVED_S), seen, self.remedy)
        else:
            yield Evidence(points, -frame.seconds / _CLEARED_S)
            if usual.outside or self._point not in frame.suspects:
                fading = frame.seconds / _RANGE_FADES_S
                usual.lowest_kw = min(kw, usual.lowest_kw * (1 + fading)) if usual.known_s else kw
                usual.highest_kw, usual.outside = max(kw, usual.highest_kw * (1 - fading)), 0.0
                usual.known_s += frame.seconds

    def _leapt_out(self, was_kw: float, kw: float) -> bool:
        usual = self.memory
        # Until a whole week has been seen, a first working day could look like a lie.
        beyond, leap = (_BEYOND, _LEAP) if usual.known_s > _WEEK_S else (_BEYOND_AT_FIRST, _LEAP_AT_FIRST)
        high = kw > max(beyond * usual.highest_kw, usual.highest_kw + self._heaters_kw)
        low = kw < usual.lowest_kw / beyond and not self._exports
        if usual.known_s < DAY:
            return False
        if usual.outside:
            outside = kw > 1.1 * usual.highest_kw or (kw < usual.lowest_kw / 1.1 and not self._exports)
            return outside and usual.steps < _STEPS_TO_ACCEPT
        if (high and kw > leap * was_kw) or (low and kw < was_kw / leap):
            usual.outside, usual.steps = 1.0, 0.0
        return bool(usual.outside)


@dataclass
class _Steps:
    noise_kw: float = 0.0  # by which the rest of the building changes from one frame to the next
    known_s: float = 0.0
    full_at: float = LONG_AGO  # when the heaters' meter last read about all that was permitted
    over_at: float = LONG_AGO  # and more than that
    leapt_at: float = LONG_AGO  # when the building's meter last leapt by itself, unless it has agreed since


class HeaterSteps(Check):
    """When heaters switch, their own meter and the building's step alike. A failed element or relay fools neither.

    Heaters with no `meter` are taken together, and only their relays say when they may have switched.
    """

    def __init__(self, site: Site, building: str, meter: str | None, usual: BuildingRange) -> None:
        super().__init__(meter or "")
        self._building, self._meter, self._usual, self.memory = building, meter, usual, _Steps()
        self._solar = site.building.solar
        self._others = {each.meter for each in site.sources.values() if each.meter and each.meter != meter}
        self._sources = [each for each in site.sources.values() if each.meter == meter and each.electric_kw]
        self._least_kw = _STEP_SHARE * min(each.electric_kw for each in self._sources)
        self._most_kw = sum(map(most_kw, self._sources))
        self._permitted_kw, self._matched = 0.0, True

    def weigh(self, frame: Frame) -> Iterator[Evidence]:
        memory, permitted_kw = self.memory, sum([frame.permitted[each.id] for each in self._sources])
        allowed, self._permitted_kw = permitted_kw - self._permitted_kw, permitted_kw
        shown, metered = frame.change(self._building), frame.change(self._meter) if self._meter else 0.0
        if shown is None or metered is None:
            return
        shown += frame.change(self._solar or "") or 0.0
        shown -= sum([frame.change(point) or 0.0 for point in self._others if point not in frame.suspects])
        if self._meter and (kw := frame.read[self._meter]) > self._least_kw and not allowed:
            memory.full_at = frame.time if 0.8 * permitted_kw < kw < 1.2 * permitted_kw else memory.full_at
            memory.over_at = frame.time if kw > 1.3 * permitted_kw else memory.over_at
        was_kw, building_kw = frame.before[self._building], frame.read[self._building]
        if (
            abs(shown - metered) > max(_BUILDING_LEAP * min(was_kw, building_kw), self._least_kw)
            and max(abs(metered), abs(allowed)) < self._least_kw
        ):
            memory.leapt_at = frame.time
        least_kw = max(self._least_kw, _TIMES_NOISE * memory.noise_kw)
        if max(abs(metered), abs(allowed)) < self._least_kw:
            memory.known_s += frame.seconds
            surprise = min(abs(shown - metered), 3 * memory.noise_kw + 0.1 * self._least_kw) - memory.noise_kw
            memory.noise_kw += surprise * frame.seconds / min(memory.known_s, _NOISE_OVER_S)
        elif memory.known_s < _NOISE_OVER_S:
            return
        elif self._meter and abs(metered) >= self._least_kw:
            yield from self._metered_step(frame, self._meter, metered, shown)
        elif abs(allowed) >= least_kw:
            yield from self._relay_step(allowed, metered, shown)

    def _metered_step(self, frame: Frame, meter: str, metered: float, shown: float) -> Iterator[Evidence]:
        memory, error_kw, noise_kw = self.memory, abs(shown - metered), _TIMES_NOISE * self.memory.noise_kw
        if error_kw > max(_STEP_ERROR * abs(metered), noise_kw):
            # The nameplate is the third witness.
            if self._matched:  # what it read before it disagreed is no alibi
                self._matched, memory.full_at = False, LONG_AGO
            too_much = frame.time - memory.over_at < _LATELY_S and 0 < shown / metered < 1
            too_little = frame.time - memory.full_at > _LATELY_S and shown / metered > 1 and abs(shown) < self._most_kw
            too_little &= frame.time - memory.leapt_at > _LATELY_S
            pair = (meter, self._building)
            odd = (meter if too_much or too_little else self._building,) if frame.suspects.isdisjoint(pair) else pair
            seen = f"{meter} stepped by {metered:+.1f} kW while {self._building} stepped by {shown:+.1f}"
            remedy = TRANSFORMERS if meter in odd else self._usual.remedy
            yield Evidence(odd, _A_MISSED_STEP, f"keeps disagreeing when heaters switch: {seen}", remedy)
        elif error_kw < _STEP_ERROR * abs(metered):
            self._matched, memory.leapt_at = True, LONG_AGO
            self._usual.borne_out()
            yield Evidence((meter, self._building), _A_MATCHED_STEP)

    def _relay_step(self, allowed: float, metered: float, shown: float) -> Iterator[Evidence]:
        """A relay has moved, and no heater's meter with it."""
        share, relay = shown / allowed, f"a relay switched {abs(allowed):.1f} kW"
        if self._meter and math.isclose(share, 1, abs_tol=_STEP_ERROR) and abs(metered / allowed) < 0.4:
            seen = f"stepped by {metered:+.1f} kW when {relay} and {self._building} stepped by {shown:+.1f}"
            yield Evidence((self._meter,), _AN_UNMETERED_STEP, seen, TRANSFORMERS)
        elif self._meter:
            yield Evidence((self._meter,), _A_QUIET_STEP)
        elif math.isclose(share, 1, abs_tol=_STEP_ERROR):
            self._usual.borne_out()
            yield Evidence((self._building,), _A_MATCHED_STEP)
        elif abs(shown) > self._most_kw or share < _STEP_ERROR - 1:
            seen = f"keeps disagreeing when heaters switch: it stepped by {shown:+.1f} kW when {relay}"
            yield Evidence((self._building,), _A_MISSED_STEP, seen, self._usual.remedy)
