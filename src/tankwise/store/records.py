"""What the store holds. Every record takes the next number of one sequence, which no clock jump can disturb."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A longer silence starts a new block, so that a block's span is time that was really recorded.
LONGEST_GAP = 300.0
MOST_BLOCK_SECONDS, MOST_BLOCK_VALUES = 4 * 3600, 100_000


class Series(NamedTuple):
    measurement: str
    name: str
    field: str


Layout = tuple[Series, ...]


class Sample(NamedTuple):
    """The value of every series at one tick. NaN is unknown."""

    sequence: int
    time: float
    joined: bool  # the daemon ran without a break since the sample before
    layout: Layout
    values: Floats


class Block(NamedTuple):
    """Successive samples of the same series: a row of `values` for each time, a column for each series."""

    sequences: NDArray[np.int64]
    times: Floats
    joined: NDArray[np.bool_]
    layout: Layout
    values: Floats

    @property
    def known(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    def rows(self, chosen: NDArray[np.bool_] | slice) -> "Block":
        return Block(self.sequences[chosen], self.times[chosen], self.joined[chosen], self.layout, self.values[chosen])


class Entry(NamedTuple):
    """A line of the journal."""

    sequence: int
    kind: str
    time: float
    subject: str
    data: dict[str, Any]


class Change(NamedTuple):
    """A key's new value as JSON, or None for its deletion."""

    sequence: int
    table: str
    key: str
    text: str | None


Record = Sample | Entry | Change


def into_blocks(samples: Iterable[Sample]) -> Iterator[Block]:
    run: list[Sample] = []
    for sample in samples:
        if run and not (
            sample.layout == run[-1].layout
            and 0 <= sample.time - run[-1].time <= LONGEST_GAP
            and sample.time - run[0].time < MOST_BLOCK_SECONDS
            and len(run) * len(sample.layout) < MOST_BLOCK_VALUES
        ):
            yield _stack(run)
            run = []
        run.append(sample)
    if run:
        yield _stack(run)


def _stack(run: list[Sample]) -> Block:
    sequences, times, joined, layouts, values = zip(*run, strict=True)
    return Block(np.array(sequences, np.int64), np.array(times), np.array(joined), layouts[0], np.array(values))
