"""The user's own columns: those that are constant for each object travel with it."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from revmap_cli.dataset import Table
from revmap_cli.dataset.columns import describe
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import is_missing, parse_number

# Leading zeros, or more digits than a float holds, mark a number as an id.
_ID_LIKE = re.compile(r"0\d+.*|\d{16,}")


class Carried:
    def __init__(self) -> None:
        self.varying: list[str] = []
        self._values: dict[str, dict[int, str]] = defaultdict(dict)
        self._conflicts: dict[str, set[int]] = defaultdict(set)
        self._types: dict[str, type] = {}

    def add(self, name: str, table: RawTable, column: str, objects: np.ndarray) -> None:
        """`objects` has each row's object. A value may be given in only one of its rows."""
        if name in self.varying:
            return
        texts, codes = distinct(table, column)
        values, conflicts = self._values[name], self._conflicts[name]
        pairs = np.unique(objects * len(texts) + codes)
        for index, code in zip(
            *(a.tolist() for a in np.divmod(pairs, len(texts) or 1)), strict=True
        ):
            if values.get(index) == (text := texts[code]) or index in conflicts or is_missing(text):
                continue
            if table.decimal == "," and re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", text):
                text = text.replace(",", ".")
            if name.endswith("_band") and re.fullmatch("z[gri]|ZTF_[gri]", text):
                text = text[-1]  # as the band itself is renamed
            if not _same(values.setdefault(index, text), text):
                conflicts.add(index)
        # A column that varies for most objects describes epochs, not objects.
        if 2 * len(conflicts) > len(values):
            self.varying.append(name)
            del self._values[name], self._conflicts[name]

    def conflicts(self) -> dict[str, set[int]]:
        return {name: indices for name, indices in self._conflicts.items() if indices}

    def columns(self, indices: range) -> Table:
        """Each column has one type in all batches."""
        table = {}
        # Our own columns first, so that the order of the file's columns matters less.
        for name, values in sorted(self._values.items(), key=lambda item: not describe(item[0])):
            if not values:
                continue
            if name not in self._types:
                self._types[name] = _type_of(name, set(values.values()))
            kind, unsure = self._types[name], self._conflicts[name]
            texts = ["" if index in unsure else values.get(index, "") for index in indices]
            table[name] = np.array(texts if kind is str else [parse_number(t) for t in texts])
        return table


def _same(one: str, other: str) -> bool:
    try:
        return one == other or (len(one) < 16 and float(one) == float(other))
    except ValueError:
        return False


def _type_of(name: str, texts: set[str]) -> type:
    known = describe(name)
    if known.text if known else any("_" in text or _ID_LIKE.fullmatch(text) for text in texts):
        return str
    try:
        for text in texts:
            parse_number(text)
    except ValueError:
        return str
    return float
