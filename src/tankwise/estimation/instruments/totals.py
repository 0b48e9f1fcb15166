"""A building's meter that gives only a running total, as the kW that the checks compare."""

from tankwise.estimation.instruments.meters import may_export
from tankwise.estimation.pulses import PulseMeter
from tankwise.estimation.readings import Values, plausible
from tankwise.site.schema import Site

_WINDOW_S = 15.0
_PROMPT_S = 6.0  # between counts, for a heater's step to show in the frame in which it happened


class Total:
    def __init__(self, site: Site, point: str) -> None:
        self._point, self._exports = point, may_export(site)
        self._pulses = PulseMeter(_WINDOW_S, site.rated_kw)
        self._kw: float | None = None
        self._kwh: float | None = None  # in this frame; None if that is not known closely enough

    def add(self, values: Values, seconds: float) -> None:
        """`seconds` is 0 after a gap."""
        # The heaters' meters are kept out of it, since they are to be compared with it.
        kw, kwh, over_s = self._pulses.read(plausible(values, self._point, 0, 1e12), seconds, 0.0, exporting=True)
        self._kw = None if self._exports and not kw else kw
        prompt = max(over_s, self._pulses.wait_s) <= _PROMPT_S
        self._kwh = self._kwh + kwh if self._kw and prompt and kwh is not None and self._kwh is not None else None

    def put_in(self, last: dict[str, float], read: dict[str, float], seconds: float) -> None:
        """End a frame, with kW in the place of the total."""
        for readings, kw in ((last, self._kw), (read, self._kwh and self._kwh * 3600 / seconds)):
            readings.pop(self._point, None)
            if kw is not None:
                readings[self._point] = kw
        self._kwh = 0.0
