"""The user's own columns: those that are constant for each object travel with it."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from revmap_cli.dataset import Table
from revmap_cli.dataset.columns import describe
from revmap_cli.readers.lightcurves.columns import ROLES, Roles
from revmap_cli.readers.positions import split_columns
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct, squash
from revmap_cli.readers.tables.values import is_missing, parse_number
from revmap_cli.readers.units import factor_between, is_blank

# Columns that the reader fills itself.
_RESERVED = {
    *("object_id", "status", "reason", "notes", "band", "mjd", "flux", "flux_err"),
    *("survey", "flux_unit", "flux_kind", "ra", "dec", "n_epochs", "n_rejected"),
    *("telescope", "time_axis", "difference_bands"),
}
_COMPARED = 6  # of an object's different texts, which are enough to show that they disagree
# Leading zeros, or more digits than a float holds, mark a number as an id.
_ID_LIKE = re.compile(r"0\d+.*|\d{16,}")


class Properties:
    def __init__(self) -> None:
        self.varying: list[str] = []
        self._values: dict[str, dict[int, str]] = defaultdict(dict)
        self.conflicts: dict[str, set[int]] = defaultdict(set)
        self._types: dict[str, type] = {}

    def add(self, name: str, table: RawTable, column: str, objects: np.ndarray) -> None:
        """`objects` has each row's object. A value may be given in only one of its rows."""
        if name in self.varying:
            return
        texts, codes = distinct(table, column)
        values, conflicts = self._values[name], self.conflicts[name]
        owners, codes = np.divmod(np.unique(objects * len(texts) + codes), len(texts))
        few = np.arange(len(owners)) - np.searchsorted(owners, owners) < _COMPARED
        for index, code in zip(owners[few].tolist(), codes[few].tolist(), strict=True):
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
            del self._values[name], self.conflicts[name]

    def columns(self, indices: range) -> Table:
        """Each column has one type in all batches."""
        table = {}
        # Our own columns first, so that the order of the file's columns matters less.
        for name, values in sorted(self._values.items(), key=lambda item: not describe(item[0])):
            if not values:
                continue
            if name not in self._types:
                self._types[name] = _type_of(name, set(values.values()))
            kind, unsure = self._types[name], self.conflicts[name]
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


def own_columns(table: RawTable, export: Export, roles: Roles) -> Iterator[tuple[str, str]]:
    """Our name and the table's, for each column that may be constant per object."""
    renamed = {
        role: c for role, c in roles.columns.items() if role not in (*ROLES, "error", "mask")
    }
    yield from ((role, column) for role, column in renamed.items() if role not in _RESERVED)
    if not table.has_header:
        return
    used = {*roles.columns.values(), *(name for one in roles.series for name in one.columns)}
    used |= {*split_columns(table), table.find(*export.aliases.split()) or ""}
    native = set(map(squash, (export.native or "").split()))
    for column in table.names:
        ours = column.lower().replace(" ", "_")
        if column in used or ours in _RESERVED or ours in renamed or squash(column) in native:
            continue
        if known := describe(ours):
            unit = table.units.get(column, "")
            if is_blank(unit) or not known.unit or factor_between(unit, known.unit) == 1:
                yield ours, column
            elif 3 * len(distinct(table, column)[0]) <= len(table):
                table.note(f"{column} is not used, as it is not in {known.unit}")
        elif export.native is not None:
            yield column, column
