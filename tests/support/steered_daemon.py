"""`python -m tests.support.steered_daemon SITE STATE OFFSET_FILE`: the daemon, on a clock that can be made to jump."""

import mmap
import struct
import sys
from pathlib import Path

from tankwise.clock import Clock
from tankwise.daemon.process import run

OFFSET = struct.Struct("d")


class SteeredClock(Clock):
    offset = bytes(OFFSET.size)

    def time(self):
        return super().time() + OFFSET.unpack(self.offset)[0]


if __name__ == "__main__":
    site, state, offset_file = map(Path, sys.argv[1:])
    clock = SteeredClock.from_environment()
    with offset_file.open("rb") as file:
        clock.offset = mmap.mmap(file.fileno(), OFFSET.size, access=mmap.ACCESS_READ)
    sys.exit(run(site, state, clock))
