"""One block of registers that is read again and again, and its way into the points' trackers."""

from tankwise.devices import codec
from tankwise.devices.state import DeviceState
from tankwise.site.device_polling import Block, merge


class Poll:
    def __init__(self, device: DeviceState, block: Block, period: float) -> None:
        self._device = device
        self.block = block
        self.period = period
        self.data = b""
        # A point that depends on others is decoded after them.
        self.trackers = sorted((device.trackers[name] for name in block.points), key=lambda t: bool(t.spec.needs))
        self._bits = block.table in ("coil", "discrete")
        self._fields = []
        for tracker in self.trackers:
            shape, swapped = codec.layout(tracker.spec.type, tracker.spec.order)
            offset = (tracker.spec.start - block.start) * (1 if self._bits else 2)
            self._fields.append((tracker.accept, shape.unpack_from, offset, swapped))
        self._swaps = any(swapped for *_, swapped in self._fields)

    def deliver(self, data: bytes, now: float, time: float) -> None:
        self.data = data
        if self._bits:
            for accept, _, offset, _ in self._fields:
                accept(data[offset >> 3] >> (offset & 7) & 1, now, time)
            return
        other = codec.swap_bytes(data) if self._swaps else data
        for accept, unpack, offset, swapped in self._fields:
            accept(unpack(other if swapped else data, offset)[0], now, time)

    def registers(self, point: str) -> bytes:
        """The bytes that a point was last decoded from."""
        spec = self._device.trackers[point].spec
        return b"" if self._bits else self.data[2 * (spec.start - self.block.start) :][: 2 * spec.count]

    def smaller_blocks(self) -> list[Block]:
        """What to try after a refusal: first without the holes, then each point alone. Empty if there is no smaller."""
        specs = {name: self._device.trackers[name].spec for name in self.block.points}
        if len(blocks := merge(specs, self.block.count)) > 1:
            return blocks
        places: dict[tuple[int, int], list[str]] = {}
        for name, spec in specs.items():
            places.setdefault((spec.start, spec.count), []).append(name)
        blocks = [Block(self.block.table, *place, tuple(names)) for place, names in places.items()]
        return blocks if len(blocks) > 1 else []
