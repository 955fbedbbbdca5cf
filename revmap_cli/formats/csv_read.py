"""Read revmap's CSV streams, and a user's own long table with one epoch a line."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from itertools import chain, compress
from typing import IO, Any

import numpy as np

from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError
from revmap_cli.formats.csv_cells import EPOCH_COLUMNS, QUALIFIED, guard, unguard
from revmap_cli.formats.csv_columns import BadCell, CsvColumn, child_column
from revmap_cli.formats.csv_lines import USE_CLEAN, Block, CsvLines
from revmap_cli.formats.spool import ColumnStore
from revmap_cli.formats.stored import KEYS, Stored, offsets_from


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
    objects = _ObjectRows(source, store, header, kind, tables)
    foreign = kind == "objects" and not has_arrays and {"status", "line"}.isdisjoint(header)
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
