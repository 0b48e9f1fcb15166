"""The spool: a log of the records that are not in SQLite yet.

A SQLite commit dirties several pages, its log and its index, which is too much for an SD card every few seconds.
An append here dirties one or two. The file's space is taken in advance, so it still works on a full disk.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from tankwise.store.records import Change, Entry, Layout, Record, Sample, Series

SPOOL_FILE = "spool.bin"  # its format goes with the version of state.db
SPOOL_BYTES = 4_000_000

_FRAME = struct.Struct("<II")  # length and CRC-32 of what follows: a kind byte, then a deflated body
_SAMPLE = struct.Struct("<qd?")
_END = bytes(_FRAME.size)


def _frame(kind: bytes, body: bytes) -> bytes:
    payload = kind + zlib.compress(body, 1)
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def _frames(path: Path) -> Iterator[tuple[bytes, bytes]]:
    """Each intact frame, up to the end mark or to where a power cut tore the file."""
    with path.open("rb", buffering=0) as file:
        while len(header := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(header)
            if not 0 < length <= 16 * SPOOL_BYTES or zlib.crc32(payload := file.read(length)) != checksum:
                return
            yield payload[:1], zlib.decompress(payload[1:])


def read_spool(folder: Path) -> list[Record]:
    """The spool's records, in the order in which they were made."""
    records: dict[int, Record] = {}
    layout: Layout = ()
    record: Record
    with suppress(FileNotFoundError):
        for kind, body in _frames(folder / SPOOL_FILE):
            if kind == b"L":
                layout = tuple(Series(*series) for series in json.loads(body))
                continue
            if kind == b"S":
                sequence, time, joined = _SAMPLE.unpack_from(body)
                record = Sample(sequence, time, joined, layout, np.frombuffer(body, "<f8", offset=_SAMPLE.size))
            else:
                record = (Entry if kind == b"E" else Change)(*json.loads(body))
            records[record.sequence] = record
    return [records[sequence] for sequence in sorted(records)]


class Spool:
    """The writing end. Its first write starts the file afresh. Not thread-safe; raises OSError."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / SPOOL_FILE
        self._descriptor: int | None = None
        self._layout: Layout | None = None
        self.size = 0

    def write(self, records: Iterable[Record], *, afresh: bool = False) -> None:
        offset, layout = (0, None) if afresh else (self.size, self._layout)
        frames = []
        for record in records:
            if not isinstance(record, Sample):
                frames.append(_frame(b"E" if isinstance(record, Entry) else b"C", json.dumps(record).encode()))
                continue
            if record.layout is not layout:
                layout = record.layout
                frames.append(_frame(b"L", json.dumps(layout).encode()))
            head = _SAMPLE.pack(record.sequence, record.time, record.joined)
            frames.append(_frame(b"S", head + record.values.astype("<f8").tobytes()))
        data = b"".join([*frames, _END])
        written = 0
        while written < len(data):
            written += os.pwrite(self._open(), data[written:], offset + written)
        self.size, self._layout = offset + len(data) - len(_END), layout

    def sync(self) -> None:
        if self._descriptor is not None:
            getattr(os, "fdatasync", os.fsync)(self._descriptor)
            if hasattr(os, "posix_fadvise"):
                # The cache keeps a large write as one large unit, all of which the next small write would dirty.
                os.posix_fadvise(self._descriptor, 0, 0, os.POSIX_FADV_DONTNEED)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _open(self) -> int:
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
            with suppress(OSError, AttributeError):  # the disk is full already, or this is not Linux
                os.posix_fallocate(self._descriptor, 0, SPOOL_BYTES)
        return self._descriptor
