"""The tables that every stage passes on. `columns` gives each column's unit and meaning.

A dataset has one parent table, `rows`, and child tables whose rows are grouped by parent.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from revmap_cli.dataset import views
from revmap_cli.dataset.source import (
    Source,
    Table,
    as_text,
    concat_tables,
    table_from_rows,
    table_length,
    take_rows,
)


@dataclass
class Dataset:
    """A whole file, or one batch of it. `data["70"]` is one object, and `names` are its tables.

    `kind` names the parent table: "objects", "ensemble" or "components". Child tables hold no key:
    `counts[name][i]` of their rows belong to parent i. `history` has one entry for each stage that
    touched the data. `notes` counts this run's remarks for stderr, and is not stored.
    """

    rows: Table = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    counts: dict[str, np.ndarray] = field(default_factory=dict)
    kind: str = "objects"
    history: list[dict[str, Any]] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)

    def __len__(self) -> int:
        return table_length(self.rows)

    def __iter__(self) -> Iterator[Source]:
        """Sources share their arrays with the dataset: replace a column, never write into it."""
        columns = {name: column.tolist() for name, column in self.rows.items()}
        edges = {name: self.offsets(name).tolist() for name in self.tables}
        for i in range(len(self)):
            yield Source(
                {name: column[i] for name, column in columns.items()},
                {
                    name: take_rows(self.tables[name], slice(edge[i], edge[i + 1]))
                    for name, edge in edges.items()
                    if edge[i + 1] > edge[i]
                },
            )

    def __getitem__(self, key: Any) -> Any:
        """Objects by id, which is text, or by position: an integer, a slice, a mask or indices.

        One object is a `Single`. A stack's rows go by component, and an ensemble's by bin.

        Example:
            >>> data = rm.mock(count=3)
            >>> data["mock000002"].id, len(data[data.rows["redshift"] > 0])
            ('mock000002', 3)
        """
        index = key if isinstance(key, slice) else np.asarray(key)
        if not isinstance(index, slice):
            if index.dtype.kind in "UOT":
                index = np.concatenate([[], *map(self._find, index.ravel().tolist())])
            elif index.dtype.kind == "f" and index.size:
                raise TypeError("an id is text and a position is an integer; this is a float")
            index = np.atleast_1d(index if index.dtype.kind == "b" else index.astype(np.int64))
        if isinstance(key, int | np.integer) and not -len(self) <= key < len(self):
            raise IndexError(f"no position {key} among {len(self)}; an id is text, as in '{key}'")
        taken = self.take(index)
        one = len(taken) == 1 and isinstance(key, str | int | np.integer)
        return Single(**vars(taken)) if one else taken

    def __contains__(self, key: object) -> bool:
        return bool((self._ids() == key).any()) if isinstance(key, str) else key in list(self)

    def _ids(self) -> np.ndarray:
        key = {"objects": "object_id", "components": "component"}.get(self.kind, "bin")
        return as_text(self.rows.get(key, np.array([], str)))

    def _find(self, name: str) -> np.ndarray:
        if not len(index := np.flatnonzero(self._ids() == str(name))):
            hint = f"the first are {self._ids()[:3].tolist()}"
            if name in self.names or name in self.rows:
                hint = f"try .table({name!r})" if name in self.names else f"try .rows[{name!r}]"
            raise KeyError(f"no id {name!r}; {hint}")
        return index

    def __repr__(self) -> str:
        return views.summary(self)

    def _repr_html_(self) -> str:
        return views.as_html(self)

    @property
    def names(self) -> list[str]:
        """Of the tables that it holds, the parent first."""
        return [self.kind, *self.tables]

    def to_astropy(self, name: str | None = None) -> Any:
        """One table, with each column's unit and meaning.

        Args:
            name: One of `names`, such as "lags" or "photometry". Default: the parent table.

        Returns:
            An astropy Table of its own copy of the data. A missing number is NaN.

        Example:
            >>> rm.mock(count=2).to_astropy()["true_lag"].unit
            Unit("d")
        """
        return views.as_astropy(self, name or self.kind)

    def to_pandas(self, name: str | None = None) -> Any:
        """One table, for pandas, which must be installed.

        Args:
            name: One of `names`. Default: the parent table.

        Returns:
            A DataFrame, with the columns' units in `attrs["units"]`.

        Example:
            >>> rm.mock(count=2).to_pandas("photometry").attrs["units"]["flux"]
            'uJy'
        """
        return views.as_pandas(self, name or self.kind)

    def offsets(self, name: str) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.counts[name])]).astype(np.int64)

    def owners(self, name: str) -> np.ndarray:
        """For each row of a child table, the position of its parent."""
        return np.repeat(np.arange(len(self)), self.counts.get(name, 0))

    def table(self, name: str, *lent: str) -> Table:
        """The parent table, or a child table after its parent's key and any `lent` columns."""
        if name == self.kind:
            return self.rows
        if name not in self.tables:
            return {}
        key = "object_id" if self.kind == "objects" else "bin"
        parent = {n: self.rows[n] for n in (key, *lent) if n in self.rows}
        return take_rows(parent, self.owners(name)) | self.tables[name]

    def take(self, index: Any) -> Dataset:
        """The parents picked by a slice, a mask or indices, with their child rows."""
        index = np.arange(len(self))[index]
        tables, counts = {}, {}
        for name, table in self.tables.items():
            count = counts[name] = self.counts[name][index]
            shift = self.offsets(name)[index] - (np.cumsum(count) - count)
            tables[name] = take_rows(table, np.repeat(shift, count) + np.arange(count.sum()))
        rows = take_rows(self.rows, index)
        return Dataset(rows, tables, counts, self.kind, self.history)

    @classmethod
    def from_sources(cls, sources: Iterable[Source], kind: str = "objects") -> Dataset:
        sources = list(sources)
        first = {"object_id": "", "status": "ok", "reason": ""} if kind == "objects" else {}
        rows = table_from_rows([{**first, **source.meta} for source in sources])
        dataset = cls(rows or {name: np.array([], dtype=str) for name in first}, kind=kind)
        for name in dict.fromkeys(name for source in sources for name in source.tables):
            parts = [source.tables.get(name, {}) for source in sources]
            dataset.tables[name] = concat_tables(parts)
            dataset.counts[name] = np.array([table_length(part) for part in parts], np.int64)
        dataset.notes.update(note for source in sources for note in source.notes)
        return dataset

    def with_sources(self, sources: Iterable[Source]) -> Dataset:
        """These objects in place of its own. Its history and notes stay, and theirs are added."""
        result = Dataset.from_sources(sources, self.kind)
        result.history, result.notes = self.history, self.notes + result.notes
        return result

    @classmethod
    def concat(cls, parts: Iterable[Dataset]) -> Dataset:
        parts = list(parts)
        if not parts:
            return cls.from_sources([])
        dataset = cls(concat_tables([part.rows for part in parts]), kind=parts[0].kind)
        for name in dict.fromkeys(name for part in parts for name in part.tables):
            dataset.tables[name] = concat_tables([part.tables.get(name, {}) for part in parts])
            dataset.counts[name] = np.concatenate(
                [part.counts.get(name, np.zeros(len(part), np.int64)) for part in parts]
            )
        for part in parts:
            dataset.history += [step for step in part.history if step not in dataset.history]
            dataset.notes.update(part.notes)
        return dataset


class Single(Dataset):
    """A dataset of one object, which also answers as its Source does: `id`, `bands`, `curve`..."""

    def __getattr__(self, name: str) -> Any:
        if name not in ("id", "ok", "meta", "bands", "curve", "number", "text"):
            raise AttributeError(f"one object has no {name!r}; a column is [{name!r}]")
        return getattr(next(iter(self)), name)

    def __getitem__(self, key: Any) -> Any:
        """A column's value."""
        if isinstance(key, str) and key in self.rows:
            return self.rows[key][0].item()
        if isinstance(key, str) and key not in self:
            raise KeyError(f"no column {key!r}; see .meta, or .table(NAME) for one of {self.names}")
        return super().__getitem__(key)
