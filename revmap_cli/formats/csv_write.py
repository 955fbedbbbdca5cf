"""Write a dataset as one plain CSV table: an object a line, an epoch a line, or one table alone."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import IO

import numpy as np

from revmap_cli.dataset import Dataset, Table, table_length, take_rows
from revmap_cli.dataset.columns import TABLES
from revmap_cli.errors import RevmapError
from revmap_cli.formats.csv_cells import (
    EPOCH_COLUMNS,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
    QUALIFIED,
    array_cells,
    header_line,
    scalar_cells,
)
from revmap_cli.formats.stored import Stored

LINES_A_WRITE = 20_000


def _parent_names(stored: Stored, names: Iterable[str], reserved: Iterable[str]) -> list[str]:
    """Qualify the parent columns that a reader would take for something else."""
    return [
        f"{stored.kind}.{name}" if name in reserved or QUALIFIED.fullmatch(name) else name
        for name in names
    ]


def _array_names(stored: Stored, skip: str = "") -> list[str]:
    return [f"{t}.{name}" for t, table in stored.tables.items() if t != skip for name in table]


def _array_columns(block: Dataset, skip: str = "") -> list[list[str]]:
    return [
        array_cells(column, block.offsets(name))
        for name, table in block.tables.items()
        if name != skip
        for column in table.values()
    ]


def _lines(columns: list[list[str]]) -> str:
    # A lone empty cell is quoted, or its line would be blank.
    return "".join([(",".join(cells) or '""') + "\n" for cells in zip(*columns, strict=True)])


def _cells(table: Table, names: Iterable[str]) -> list[list[str]]:
    blank = [""] * table_length(table)
    return [scalar_cells(table[name]) if name in table else blank for name in names]


def _in_parts(table: Table) -> Iterator[Table]:
    for start in range(0, table_length(table), LINES_A_WRITE):
        yield take_rows(table, slice(start, start + LINES_A_WRITE))


def _object_layout(stored: Stored) -> Iterator[str]:
    looks_like_epochs = sum(name in stored.rows for name in EPOCH_COLUMNS) > 1
    names = _parent_names(stored, stored.rows, EPOCH_COLUMNS if looks_like_epochs else ())
    yield header_line(names + _array_names(stored))
    for block in stored.blocks():
        yield _lines(_cells(block.rows, stored.rows) + _array_columns(block))


def _epoch_layout(stored: Stored) -> Iterator[str]:
    extra = [name for name in stored.tables.get("photometry", {}) if name not in EPOCH_COLUMNS]
    carried = [name for name in stored.rows if name != "object_id"]
    arrays = _array_names(stored, skip="photometry")
    yield header_line(
        [
            *("object_id", *EPOCH_COLUMNS),
            *(f"photometry.{name}" for name in extra),
            *_parent_names(stored, carried, EPOCH_COLUMNS),
            *arrays,
        ]
    )
    no_epoch = "," * (len(EPOCH_COLUMNS) + len(extra) - 1)
    for block in stored.blocks():
        parts = _in_parts(block.tables.get("photometry", {}))
        rows = (zip(*_cells(part, [*EPOCH_COLUMNS, *extra]), strict=True) for part in parts)
        epochs = map(",".join, chain.from_iterable(rows))
        counts = block.counts.get("photometry", np.zeros(len(block), int)).tolist()
        scalars = map(",".join, zip(*_cells(block.rows, carried), strict=True))
        cells = _array_columns(block, skip="photometry")
        ids = scalar_cells(block.rows["object_id"])
        for i, (name, shared, count) in enumerate(zip(ids, scalars, counts, strict=True)):
            # The other tables are long, so they go on the object's first line only.
            first = next(epochs) if count else no_epoch
            yield ",".join([name, first, shared, *(column[i] for column in cells)]) + "\n"
            tail = f",{shared}{',' * len(arrays)}\n"
            for left in range(count - 1, 0, -LINES_A_WRITE):
                some = islice(epochs, min(left, LINES_A_WRITE))
                yield "".join([f"{name},{epoch}{tail}" for epoch in some])


def table_columns(stored: Stored, name: str) -> list[str]:
    """The columns of a table written alone: those promised, then whatever else it has."""
    if name == stored.kind:
        own = list(stored.rows)
    else:
        own = [stored.key, *stored.tables[name]] if name in stored.tables else []
    promised = TABLES.get(name, ()) if stored.kind == "objects" or name == stored.kind else ()
    return list(dict.fromkeys([*promised, *own])) or list(TABLES.get(name, [stored.key]))


def table_parts(stored: Stored, name: str) -> Iterator[Table]:
    for block in stored.blocks():
        yield from _in_parts(block.table(name))


def _one_table(stored: Stored, name: str, names: Sequence[str]) -> Iterator[str]:
    yield header_line(names)
    for part in table_parts(stored, name):
        yield _lines(_cells(part, names))


def write_csv(
    stored: Stored, output: IO[bytes], layout: str, table: str | None, columns: Sequence[str]
) -> None:
    if table:
        pieces = _one_table(stored, table, columns or table_columns(stored, table))
    elif layout == "epoch" and stored.kind == "objects":
        pieces = _epoch_layout(stored)
    else:
        pieces = _object_layout(stored)
    # What could not be read again is not written.
    if (count := sum(map(len, [stored.rows, *stored.tables.values()]))) > MAX_COLUMNS and not table:
        raise RevmapError(f"{count} columns, and CSV's limit is {MAX_COLUMNS}; write HDF5")
    for piece in map(str.encode, pieces):
        if len(piece) > MAX_LINE_BYTES:
            raise RevmapError(
                f"an object needs a line of over {MAX_LINE_BYTES >> 20} MB, which is CSV's limit; "
                "write HDF5"
            )
        output.write(piece)
