"""The readers' released calls, on top of those that replaced them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO

from revmap_cli.readers.ingest import nested
from revmap_cli.readers.ingest.identify import RowAssigner
from revmap_cli.readers.tables import RawTable, TextOptions, read_in_chunks
from revmap_cli.readers.tables.parquet import parquet_tables

# Given each nested column's field names, says which to unfold into one row per epoch, if any.
Unfold = Callable[[dict[str, list[str]]], str | None]


@dataclass
class Identifier(RowAssigner):
    ignored: str = ""  # a column that looked like ids, but is not

    def id_column(self, table: RawTable) -> tuple[str | None, bool]:
        """The column of ids, and whether they are a survey's aliases, several for one source."""
        return self.roles.columns.get("object_id"), self.roles.id_kind == "alias"


def choose_nested(nested: dict[str, list[str]]) -> str | None:
    """A nested column that has times; forced photometry if it is there."""
    words = ("jd", "time", "tai")
    timed = [n for n, fields in nested.items() if any(w in " ".join(fields).lower() for w in words)]
    return max(timed, key=lambda name: "forced" in name.lower(), default=None)


def one_epoch_a_row(table: RawTable, time: str, band: str | None) -> RawTable:
    """Unfold the vectors if the column of times holds them. A band's column is found by name."""
    return nested.unfold(table, time)


def _unfolded(table: RawTable, unfold: Unfold) -> RawTable:
    fields: dict[str, list[str]] = {}
    for name in table.ragged:
        title, _, field = name.rpartition(".")
        fields.setdefault(title, []).append(field)
    chosen = unfold(fields) if fields else None
    kept = {n: cells for n, cells in table.ragged.items() if n.rpartition(".")[0] == chosen}
    table = replace(table, ragged=kept)
    return nested.unfold(table, wanted=chosen or "") if kept else table


def read_parquet(
    stream: IO[bytes], label: str, rows: int | None, unfold: Unfold | None
) -> Iterator[RawTable]:
    for table in parquet_tables(stream, label, rows, unfold is not None):
        yield _unfolded(table, unfold) if unfold else table


def read_chunks(
    stream: IO[bytes],
    label: str,
    options: TextOptions | None = None,
    *,
    rows: int | None = 100_000,
    unfold: Unfold | None = None,
    every: bool = False,
) -> Iterator[RawTable]:
    tables = read_in_chunks(stream, label, options, rows=rows, nested=bool(unfold), every=every)
    return (_unfolded(table, unfold) if unfold else table for table in tables)
