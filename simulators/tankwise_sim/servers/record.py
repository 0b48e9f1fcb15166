"""What the simulated devices were told, and what their outputs really did."""

import json
from collections import deque
from pathlib import Path
from typing import NamedTuple, TextIO

KEPT = 20_000  # of each kind, in memory


class Command(NamedTuple):
    """Any Modbus write, and any MQTT message to a device, even one that only asks for a report."""

    time: float
    device: str
    text: str


class Change(NamedTuple):
    time: float
    point: str
    value: bool | float | None  # a relay's state, kW or kPa; None is local control
    cause: str  # "command", "timer" or "power cut"


class Record:
    def __init__(self, file: TextIO | None = None) -> None:
        self.commands: deque[Command] = deque(maxlen=KEPT)
        self.changes: deque[Change] = deque(maxlen=KEPT)
        self.outputs: dict[str, bool | float | None] = {}  # the present state of each that has ever changed
        self._file = file

    @classmethod
    def read(cls, path: Path) -> "Record":
        """What `tankwise sim --record` has written so far."""
        record = cls()
        for line in path.read_text().split("\n")[:-1]:
            fields = json.loads(line)
            record.add(Command(**fields) if "device" in fields else Change(**fields))
        return record

    def add(self, entry: Command | Change) -> None:
        if isinstance(entry, Command):
            self.commands.append(entry)
        else:
            self.changes.append(entry)
            self.outputs[entry.point] = entry.value
        if self._file:
            print(json.dumps(entry._asdict()), file=self._file, flush=True)

    def changes_of(self, point: str) -> list[Change]:
        return [change for change in self.changes if change.point == point]
