"""The faults that a simulated device can be given."""

from typing import NamedTuple


class DeviceFault(NamedTuple):
    effect: str
    severity: float = 1.0  # unless another is given


DEVICE_FAULTS = {
    "silence": DeviceFault("hears and says nothing"),
    "late": DeviceFault("answers this many real seconds late", 1.5),
    "corrupt": DeviceFault("sends damaged replies"),
    "wrong_length": DeviceFault("answers a read with one register too many"),
    "swapped_words": DeviceFault("uses the other word order"),
    "refuses_unmapped": DeviceFault("refuses a read that touches an address it does not have"),
    "small_blocks": DeviceFault("refuses to read more than this many registers at once", 4),
    "needs_gap": DeviceFault("misses a request that comes within this many real seconds of the last reply", 0.05),
    "offline": DeviceFault("leaves the MQTT broker, with its last will"),
    "ignores_commands": DeviceFault("acknowledges commands and does nothing"),
    "no_timer": DeviceFault("holds its outputs for ever"),
    "no_restart": DeviceFault("does not restart a timer that is running"),
    "blinks": DeviceFault("opens a relay for this many seconds when its timer is restarted", 2.0),
}


class Faults:
    def __init__(self) -> None:
        self._active: dict[str, tuple[float, int | None]] = {}

    def add(self, fault: str, severity: float, times: int | None) -> None:
        self._active[fault] = (severity, times)

    def remove(self, fault: str | None) -> None:
        self._active = {name: state for name, state in self._active.items() if fault not in (None, name)}

    def strikes(self, fault: str) -> float:
        """The severity, or 0 if the fault is absent. One that was injected for a number of times uses one up."""
        severity, times = self._active.get(fault, (0.0, None))
        if times == 1:
            del self._active[fault]
        elif times:
            self._active[fault] = (severity, times - 1)
        return severity
