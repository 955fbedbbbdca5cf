"""Batches kept on disk while a run lasts, in files that have no name and so cannot outlive it.

A `Spool` collects them, so that a writer knows every column and its type before it starts.
"""

from __future__ import annotations

import json
import os
import weakref
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Dataset, Table, as_text, table_length
from revmap_cli.dataset.columns import TABLES
from revmap_cli.errors import RevmapError
from revmap_cli.formats.stored import KEYS, Stored, decode, encode, offsets_from

SCRATCH_MEMORY_BYTES = 4 << 20
BUFFER_BYTES = 16 << 20
LARGEST_EXACT_INTEGER = 2**53
NUMBER_WIDTH = 24  # Enough for any number as text.


def scratch_file() -> IO[bytes]:
    """Bytes in memory while they are few, and in TMPDIR after that. Fill it under `filling`."""
    return SpooledTemporaryFile(SCRATCH_MEMORY_BYTES)


@contextmanager
def filling(scratch: IO[bytes]) -> Iterator[int]:
    """Write at the end of a scratch file, whose length so far is given. A failure is one line."""
    try:
        yield scratch.seek(0, os.SEEK_END)
        scratch.flush()
    except OSError as error:
        with suppress(OSError):  # Closing tries the failed write again.
            scratch.close()
        folder = os.environ.get("TMPDIR", "/tmp")
        raise RevmapError(
            f"{folder}: cannot write a scratch file: {error.strerror or error}; "
            "set TMPDIR to a folder with room"
        ) from None


def pack(batch: Dataset) -> bytes:
    """One batch, for a scratch file or a checkpoint: a line of JSON, then the raw arrays."""
    arrays: list[bytes] = []

    def listed(table: Table) -> list[tuple[str, str, int]]:
        entries = []
        for name, column in table.items():
            column = encode(column.astype(str)) if column.dtype.kind in "UO" else column
            arrays.append(column.tobytes())
            entries.append((name, column.dtype.str, len(column)))
        return entries

    head = {
        "kind": batch.kind,
        "notes": batch.notes,
        "rows": listed(batch.rows),
        "counts": listed(batch.counts),
        "tables": {name: listed(table) for name, table in batch.tables.items()},
    }
    return b"".join([json.dumps(head).encode(), b"\n", *arrays])


def unpack(data: bytes) -> Dataset:
    position = data.index(b"\n") + 1
    head = json.loads(data[:position])

    def table(entries: list[tuple[str, str, int]]) -> Table:
        nonlocal position
        columns = {}
        for name, dtype, length in entries:
            column = np.frombuffer(data, dtype, length, position)
            position += column.nbytes
            columns[name] = decode(column.copy())
        return columns

    rows, counts = table(head["rows"]), table(head["counts"])
    tables = {name: table(entries) for name, entries in head["tables"].items()}
    return Dataset(rows, tables, counts, head["kind"], notes=Counter(head["notes"]))


class _Piece(NamedTuple):
    start: int
    length: int
    dtype: np.dtype
    position: int


def _storable(values: np.ndarray) -> np.ndarray:
    kind = values.dtype.kind
    if kind in "iub":
        # A long integer is an identifier, and one gap in its column would round it to a float.
        if max(int(values.max(initial=0)), -int(values.min(initial=0))) > LARGEST_EXACT_INTEGER:
            return values.astype(str)
        return values.astype(np.int64)
    # A copy, because a view would keep its whole block in memory.
    return values.copy() if kind in "fSU" else values.astype(str)


class SpooledColumn:
    """A column that grows in pieces of any type, and is read back in one type that holds all."""

    def __init__(self, store: ColumnStore) -> None:
        self._store = store
        self._pending: list[np.ndarray] = []
        self._pieces: list[_Piece] = []
        self._types: set[np.dtype] = set()
        self._empty_type = np.dtype(float)
        self._has_gaps = False
        self._width = 1
        self.length = 0

    def append(self, values: np.ndarray) -> None:
        values = _storable(values)
        if not len(values):
            self._empty_type = encode(values).dtype if values.dtype.kind == "U" else values.dtype
            return
        self._pending.append(values)
        self.length += len(values)
        self._store.buffered(values.nbytes + 128)

    def pad_to(self, length: int) -> None:
        """Fill with missing values."""
        if length > self.length:
            self.flush()
            self._has_gaps = True
            self.length = length

    def flush(self) -> None:
        start = self.length - sum(map(len, self._pending))
        for kind, run in groupby(self._pending, lambda values: values.dtype.kind):
            values = np.concatenate(list(run))
            values = encode(values) if kind == "U" else values
            with filling(self._store.file) as position:
                self._store.file.write(values.tobytes())
            self._pieces.append(_Piece(start, len(values), values.dtype, position))
            self._types.add(values.dtype)
            if kind in "SU":
                self._width = max(self._width, values.itemsize)
            elif self._width < NUMBER_WIDTH and not np.isnan(values).all():
                self._width = NUMBER_WIDTH
            start += len(values)
        self._pending = []

    @property
    def dtype(self) -> np.dtype:
        self.flush()
        types = self._types or {self._empty_type}
        if any(dtype.kind == "S" for dtype in types):
            return np.dtype(f"S{self._width}")
        dtype = np.result_type(*types)
        return np.dtype(float) if self._has_gaps and dtype.kind != "f" else dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.length)
        result = np.zeros(stop - start, self.dtype)
        if result.dtype.kind == "f":
            result[:] = np.nan
        first = max(0, bisect_right(self._pieces, start, key=lambda piece: piece.start) - 1)
        for number in range(first, len(self._pieces)):
            piece = self._pieces[number]
            if piece.start >= stop:
                break
            low, high = max(start, piece.start), min(stop, piece.start + piece.length)
            if low < high:
                size = piece.dtype.itemsize
                self._store.file.seek(piece.position + (low - piece.start) * size)
                values = np.frombuffer(self._store.file.read((high - low) * size), piece.dtype)
                if result.dtype.kind == "S" and values.dtype.kind != "S":
                    values = encode(as_text(values))
                result[low - start : high - start] = values
        return result


class ColumnStore:
    """One scratch file shared by many columns, with a bound on what they hold in memory."""

    def __init__(self) -> None:
        self.file = scratch_file()
        self.close = weakref.finalize(self, self.file.close)
        self._columns: list[SpooledColumn] = []
        self._buffered = 0

    def column(self) -> SpooledColumn:
        self._columns.append(SpooledColumn(self))
        return self._columns[-1]

    def buffered(self, size: int) -> None:
        self._buffered += size
        if self._buffered > BUFFER_BYTES:
            self._buffered = 0
            for column in self._columns:
                column.flush()


class Spool(ColumnStore):
    """Batches in, one Stored dataset out. Batches may differ in their columns and tables."""

    def __init__(self) -> None:
        super().__init__()
        self.kind = "objects"
        self.length = 0
        self._rows: dict[str, SpooledColumn] = {}
        self._tables: dict[str, dict[str, SpooledColumn]] = {}
        self._counts: dict[str, list[tuple[int, np.ndarray]]] = {}
        self._lengths: dict[str, int] = {}
        self._history: dict[str, dict[str, Any]] = {}

    def remember(self, history: list[dict[str, Any]]) -> None:
        for step in history:
            self._history.setdefault(json.dumps(step, sort_keys=True), step)

    def add(self, batch: Dataset) -> None:
        self.remember(batch.history)
        if batch.kind != self.kind:
            if self.length and len(batch):
                raise RevmapError(f"{self.kind} and {batch.kind} cannot be merged into one dataset")
            if self.length:
                return
            self.kind, self._rows, self._tables = batch.kind, {}, {}
        self._extend(self._rows, batch.rows, self.length)
        for name, table in batch.tables.items():
            done = self._lengths.get(name, 0)
            self._extend(self._tables.setdefault(name, {}), table, done)
            self._lengths[name] = done + table_length(table)
            self._counts.setdefault(name, []).append((self.length, batch.counts[name]))
        self.length += len(batch)

    def _extend(self, columns: dict[str, SpooledColumn], table: Table, start: int) -> None:
        for name, values in table.items():
            if name not in columns:
                columns[name] = self.column()
            columns[name].pad_to(start)
            columns[name].append(values)

    def finish(self) -> Stored:
        """The result, which can be read until the spool is closed."""
        first = dict.fromkeys([KEYS[self.kind], *TABLES[self.kind]])
        for name in first:
            if name not in self._rows:
                self._rows[name] = self.column()
                self._rows[name].append(np.array([], dtype=empty_type(name)))
        rows = {name: self._rows[name] for name in [*first, *self._rows]}
        stored = Stored(self.kind, self.length, rows, history=list(self._history.values()))
        for column in rows.values():
            column.pad_to(self.length)
        for name, columns in self._tables.items():
            if not columns:
                continue
            counts = np.zeros(self.length, np.int64)
            for start, part in self._counts[name]:
                counts[start : start + len(part)] = part
            for column in columns.values():
                column.pad_to(self._lengths[name])
            stored.tables[name], stored.offsets[name] = columns, offsets_from(counts)
        return stored


def empty_type(name: str) -> type:
    return str if name in ("object_id", "status", "reason", "bin", "verdict") else float
