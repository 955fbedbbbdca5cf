"""Read revmap's CSV streams, and a user's own long table with one epoch a line."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from itertools import chain, compress
from typing import IO, Any, NamedTuple

import numpy as np

from revmap_cli.dataset.columns import TABLES, describe
from revmap_cli.errors import RevmapError
from revmap_cli.formats.csv_cells import (
    EPOCH_COLUMNS,
    HEADER_MARKS,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
    NOT_OURS,
    QUALIFIED,
    USE_CLEAN,
    BadCell,
    CsvColumn,
    child_column,
    guard,
    unguard,
)
from revmap_cli.formats.spool import ColumnStore
from revmap_cli.formats.stored import KEYS, Stored, offsets_from

BLOCK_BYTES = 1 << 20
EPOCH_CELLS = 5


class Block(NamedTuple):
    """Some rows, as one tuple of cells a column, and the line on which each row ends."""

    columns: dict[str, tuple[str, ...]]
    lines: list[int]


class CsvLines:
    """Splits a stream into sections, each under its own header, and those into blocks of rows."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        csv.field_size_limit(max(MAX_LINE_BYTES, csv.field_size_limit()))
        self.name = name
        self.header: list[str] = []
        self.notes: list[str] = []
        self._bytes = 0
        self._unterminated = self._typed = False
        self._line = 0
        self._rows = filter(any, self._split(self._decoded(file)))
        self._next_header: list[str] | None = None

    def error(self, cause: str, line: int | None = None) -> RevmapError:
        return RevmapError(f"{self.name}: line {line or self._line}: {cause}")

    def _decoded(self, file: IO[bytes]) -> Iterator[str]:
        while line := file.readline(MAX_LINE_BYTES):
            self._bytes += len(line)
            self._line += 1
            if line[-1] != 10:
                if len(line) == MAX_LINE_BYTES:
                    limit = f"longer than the limit of {MAX_LINE_BYTES >> 20} MB"
                    raise self.error(limit)
                self._unterminated = True
            try:
                if 0 in line:
                    raise UnicodeError
                yield line.decode().removeprefix("\ufeff") if line[0] == 0xEF else line.decode()
            except UnicodeError:
                raise self.error(f"not UTF-8 text; {USE_CLEAN}") from None

    def _split(self, lines: Iterator[str]) -> Iterator[list[str]]:
        """The cells of each row. Only lines with quotes need the csv module, which is slow."""
        tail, tail_cells = None, []
        for line in lines:
            cells = line.split(",", EPOCH_CELLS)
            rest = cells.pop()
            if line.find('"', 0, len(line) - len(rest)) >= 0:
                yield self._unquoted(line, lines)
            elif rest == tail:
                # An object's columns are repeated on each of its epochs, but split only once.
                yield cells + tail_cells
            else:
                start = self._line
                quoted = '"' in rest
                tail_cells = (
                    self._unquoted(rest, lines) if quoted else rest.rstrip("\r\n").split(",")
                )
                tail = rest if self._line == start else None
                yield cells + tail_cells

    def _unquoted(self, text: str, more: Iterator[str]) -> list[str]:
        try:
            return next(csv.reader(chain([text], more), strict=True))
        except csv.Error as error:
            cause = str(error).partition(" - ")[0]
            raise self.error(f"broken or cut CSV ({cause})") from None

    def next_section(self) -> bool:
        """Move to the next header, if there is one."""
        row = self._next_header if self.header else next(self._rows, [])
        if row is None:
            return False
        self._next_header, self.notes = None, []
        # revmap writes one of these columns. Without them, the table was typed or exported.
        self._typed = {"status", "bin_lo"}.isdisjoint(row)
        row = [name.strip(" ") for name in row] if self._typed else row
        self.header = [unguard(name) or f"column_{i}" for i, name in enumerate(row, 1)]
        if HEADER_MARKS.isdisjoint(row) or any("\r" in name for name in row[:-1] if self._typed):
            raise self.error(NOT_OURS, 1)
        if len(row) > MAX_COLUMNS:
            raise self.error(f"{len(row)} columns; the limit is {MAX_COLUMNS}")
        name, count = Counter(self.header).most_common(1)[0]
        if count > 1:
            raise self.error(f"{count} columns are named {name!r}")
        if self._unterminated:
            raise self.error("the header has no line ending; is the stream cut short?")
        return True

    def blocks(self) -> Iterator[Block]:
        """The rows up to the next header."""
        rows: list[list[str]] = []
        lines: list[int] = []
        width, full = len(self.header), self._bytes + BLOCK_BYTES
        for row in self._rows:
            if not HEADER_MARKS.isdisjoint(row):
                self._next_header = row
                break
            if len(row) != width:
                if not "".join(row).strip():
                    continue
                raise self.error(
                    f"{len(row)} cells where the header has {width}; is the stream cut short?"
                )
            rows.append(row)
            lines.append(self._line)
            if self._bytes > full:
                yield self._block(rows, lines)
                rows, lines, full = [], [], self._bytes + BLOCK_BYTES
        if self._unterminated and self._next_header is None:
            # revmap always ends its last line. People who type a file often do not.
            if not self._typed:
                raise self.error("the last line has no line ending, so the stream is cut short")
            self.notes.append(f"{self.name}: the last line has no line ending; taken as complete")
        if rows:
            yield self._block(rows, lines)

    def _block(self, rows: list[list[str]], lines: list[int]) -> Block:
        columns = list(zip(*rows, strict=True))
        if self._typed:  # Otherwise " g" would be another band than "g".
            columns = [tuple(map(str.strip, cells)) for cells in columns]
        return Block(dict(zip(self.header, columns, strict=True)), lines)


def _place(name: str, kind: str) -> tuple[str, str]:
    """The table and column that a header cell names."""
    match = QUALIFIED.fullmatch(name)
    if not match or match[1] in ("index", "history", *(KEYS.keys() - {kind})):
        return kind, name
    return match[1], match[2]


def _is_property(name: str) -> bool:
    """Whether a column is one that an object should have a single value of."""
    return describe(name) is not None and name not in ("telescope", "calibration_err")


def _append(
    source: CsvLines,
    name: str,
    column: Any,
    cells: Sequence[str],
    lines: Sequence[int] | np.ndarray,
) -> None:
    try:
        column.append(cells)
    except BadCell as bad:
        cause = f"{name} is {bad.text[:40]!r}, not a number; {USE_CLEAN}"
        raise source.error(cause, int(lines[bad.index])) from None


class _ObjectRows:
    """Builds a dataset from rows that each hold one parent."""

    def __init__(
        self,
        source: CsvLines,
        store: ColumnStore,
        names: Sequence[str],
        kind: str,
        tables: Collection[str] | None,
    ) -> None:
        self.source = source
        self.stored = Stored(kind, 0, {})
        self._scalars: dict[str, CsvColumn] = {}
        self._arrays: dict[str, dict[str, Any]] = {}
        self._counts: dict[str, list[int]] = {}
        for name in names:
            table, column = _place(name, kind)
            if table == kind:
                self._scalars[name] = self.stored.rows[column] = CsvColumn(store, column)
            elif tables is None or table in tables:
                values = child_column(store, column, items=True)
                self._arrays.setdefault(table, {})[name] = values
                self.stored.tables.setdefault(table, {})[column] = values
                self._counts[table] = []

    def add(self, block: Block) -> None:
        self.stored.length += len(block.lines)
        for name, scalar in self._scalars.items():
            scalar.append(block.columns[name])
        for table, columns in self._arrays.items():
            first, counts = next(iter(columns)), None
            for name, column in columns.items():
                items = [unguard(cell).split() for cell in block.columns[name]]
                found = list(map(len, items))
                counts = counts or found
                for line, has, wanted in zip(block.lines, found, counts, strict=True):
                    if has != wanted:
                        cause = f"{name} has {has} values, but {first} has {wanted}"
                        raise self.source.error(cause, line)
                lines = np.repeat(block.lines, counts)
                _append(self.source, name, column, list(chain.from_iterable(items)), lines)
            self._counts[table] += counts or []

    def finish(self) -> Stored:
        self.stored.offsets = {name: offsets_from(n) for name, n in self._counts.items()}
        if self.stored.key not in self.stored.rows:
            self.stored.rows[self.stored.key] = np.arange(1, self.stored.length + 1).astype(str)
        return self.stored


class _EpochRows:
    """Builds a dataset from rows that each hold one epoch, in any order."""

    def __init__(self, source: CsvLines, store: ColumnStore) -> None:
        self.source, self.store = source, store
        self._number: dict[str, int] = {}
        self._lines: list[int] = []
        self._owners = store.column()
        self._photometry: dict[str, Any] = {}
        # Each object's cell, for the columns that have so far been constant within objects.
        self._constant: dict[str, list[str]] = {}
        for name in source.header:
            table, column = _place(name, "objects")
            if name in EPOCH_COLUMNS or table == "photometry":
                self._photometry[name] = child_column(store, column, items=False)
            elif name != "object_id":
                self._constant[name] = []

    def add(self, block: Block) -> None:
        ids = block.columns["object_id"]
        first_rows = dict(zip(reversed(ids), range(len(ids) - 1, -1, -1), strict=True))
        for row in sorted(row for name, row in first_rows.items() if name not in self._number):
            self._number[ids[row]] = len(self._lines)
            self._lines.append(block.lines[row])
            for name, cells in self._constant.items():
                cells.append(block.columns[name][row])
        owners = list(map(self._number.__getitem__, ids))
        for name in list(self._constant):
            if not self._stays_constant(name, owners, block):
                self._make_per_epoch(name)
        # A line with no epoch on it stands for an object that has none.
        filled = list(map(any, zip(*(block.columns[name] for name in EPOCH_COLUMNS), strict=True)))
        self._owners.append(np.array(list(compress(owners, filled)), np.int32))
        lines = list(compress(block.lines, filled))
        for name, column in self._photometry.items():
            _append(self.source, name, column, list(compress(block.columns[name], filled)), lines)

    def _stays_constant(self, name: str, owners: list[int], block: Block) -> bool:
        known, cells = self._constant[name], block.columns[name]
        if tuple(map(known.__getitem__, owners)) == cells:
            return True
        is_array = _place(name, "objects")[0] != "objects"
        if not (is_array or _is_property(name)):
            return False
        # An array, or a property such as the redshift, may be given on one line only.
        for owner, cell in compress(zip(owners, cells, strict=True), cells):
            known[owner] = known[owner] or cell
            if cell != known[owner]:
                return False
        return True

    def _make_per_epoch(self, name: str) -> None:
        known = self._constant.pop(name)
        column = self._photometry[name] = CsvColumn(self.store, name)
        for start in range(0, self._owners.length, 100_000):
            column.append([known[i] for i in self._owners[start : start + 100_000].tolist()])
        if _is_property(name):
            self.source.notes.append(
                f"{self.source.name}: {name} varies within an object, so it is kept with the "
                "epochs and not used as the object's own"
            )

    def finish(self, tables: Collection[str] | None) -> Stored:
        cells = {"object_id": list(self._number), **self._constant}
        objects = _ObjectRows(self.source, self.store, list(cells), "objects", tables)
        for start in range(0, len(self._lines), 2048):
            part = slice(start, start + 2048)
            objects.add(Block({n: tuple(c[part]) for n, c in cells.items()}, self._lines[part]))
        stored = objects.finish()
        owners = self._owners[:].astype(np.int32)
        if (owners[1:] < owners[:-1]).any():
            order = np.argsort(owners, kind="stable")
            for column in self._photometry.values():
                values, column.values = column.values[:], self.store.column()
                for start in range(0, len(order), 500_000):
                    column.values.append(values[order[start : start + 500_000]])
        photometry = {n.removeprefix("photometry."): c for n, c in self._photometry.items()}
        first = {name: photometry[name] for name in EPOCH_COLUMNS}
        stored.tables = {"photometry": first | photometry, **stored.tables}
        stored.offsets["photometry"] = offsets_from(np.bincount(owners, minlength=stored.length))
        return stored


def _blocks(source: CsvLines, ids: Collection[str] | None) -> Iterator[Block]:
    """The section's rows, without those of objects that nobody asked for."""
    wanted = None if ids is None else {*ids, *map(guard, ids)}
    for block in source.blocks():
        keys = block.columns.get("object_id", ())
        if "" in keys:
            raise source.error("object_id is empty", block.lines[keys.index("")])
        if wanted is not None and keys:
            keep = [key in wanted for key in keys]
            columns = {name: tuple(compress(cells, keep)) for name, cells in block.columns.items()}
            block = Block(columns, list(compress(block.lines, keep)))
        if block.lines:
            yield block


def _read_section(
    source: CsvLines,
    store: ColumnStore,
    ids: Collection[str] | None,
    tables: Collection[str] | None,
) -> Stored:
    header = source.header
    binned = "components" if "component" in header else "ensemble"
    kind = "objects" if "object_id" in header else binned
    missing = [name for name in EPOCH_COLUMNS if name not in header]
    has_arrays = any(name.startswith(("photometry.mjd", "profiles.")) for name in header)
    if kind == "objects" and not missing and "photometry.mjd" not in header:
        epochs = _EpochRows(source, store)
        for block in _blocks(source, ids):
            epochs.add(block)
        return epochs.finish(tables)
    not_ours = RevmapError(
        f"{source.name}: no column {', '.join(missing)}: one epoch a line needs object_id, band, "
        f"mjd, flux and flux_err; {USE_CLEAN}"
    )
    if kind == "objects" and not has_arrays and len(missing) <= 2:
        raise not_ours
    # A stack's tables are small, and an older one's are needed to bring it up to date.
    objects = _ObjectRows(source, store, header, kind, tables if kind == "objects" else None)
    one_table = "line" in header or any({*names} <= {*header} for names in TABLES.values())
    foreign = kind == "objects" and not (has_arrays or one_table or "status" in header)
    for block in _blocks(source, ids):
        if foreign and len(set(block.columns["object_id"])) < len(block.lines) / 2:
            raise not_ours
        objects.add(block)
    return objects.finish()


def read_csv(
    file: IO[bytes], name: str, ids: Collection[str] | None, tables: Collection[str] | None
) -> Iterator[Stored]:
    """One dataset for each header. Objects outside `ids` and other `tables` may be left out."""
    source = CsvLines(file, name)
    while source.next_section():
        with closing(ColumnStore()) as store:
            stored = _read_section(source, store, ids, tables)
            stored.notes = source.notes
            yield stored
