"""One batch as bytes, for scratch files and checkpoints: a line of JSON, then the raw arrays."""

import json
from collections import Counter

import numpy as np

from revmap_cli.dataset import Dataset, Table
from revmap_cli.formats.stored import decode, encode


def pack(batch: Dataset) -> bytes:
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
