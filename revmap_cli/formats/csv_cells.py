"""How values and column names are spelled in revmap's CSV, in both directions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from revmap_cli.dataset.columns import describe
from revmap_cli.formats.spool import ColumnStore
from revmap_cli.formats.stored import KEYS, decode

EPOCH_COLUMNS = ("band", "mjd", "flux", "flux_err")
# Both the reader and the writer keep to these. Such a line holds over 10 million epochs.
MAX_LINE_BYTES = 1 << 30
MAX_COLUMNS = 10_000

USE_CLEAN = "for survey files and other tables, run rm-clean first"
NOT_OURS = (
    "not a revmap dataset: HDF5, or UTF-8 text whose first line names object_id among "
    f"comma-separated columns, and ends in LF or CRLF; {USE_CLEAN}"
)

# A line with one of these cells is a header, so data that equal them are guarded.
HEADER_MARKS = frozenset({"object_id", "bin_lo"})

# `table.column`
QUALIFIED = re.compile(r"([a-z][a-z0-9_]*)\.(.+)", re.DOTALL)

_GUARDED = re.compile(r"'*(?:[=+\-@\t\r\ufeff]|(?:object_id|bin_lo)\Z)")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_NEEDS_ESCAPE = re.compile(r"[%\s]")
_ESCAPED = re.compile(r"(?:%[0-9A-F]{2})+")
_EMPTY_ITEM = "%"

# A user's own cell is a number only if nothing is lost by it: not 007, nor an 18-digit integer.
_WHOLE = r"0|-?[1-9][0-9]{0,14}"
_INTEGER = re.compile(_WHOLE)
_PLAIN_NUMBER = re.compile(
    rf"|{_WHOLE}|nan|NaN|-?inf"
    r"|[+-]?(?:(?:0|[1-9][0-9]*)\.[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|-?[1-9][eE][+-][0-9]+"
)
_ANY_NUMBER = re.compile(
    r"\s*(?:[+-]?(?:nan|inf|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*)?", re.IGNORECASE
)
# A known column with no unit may be a label, such as plate 0930.
_UNPADDED_NUMBER = re.compile(rf"(?!0[0-9]+\Z|[0-9]{{16,}}\Z){_ANY_NUMBER.pattern}", re.IGNORECASE)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _GUARDED.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text[:1] == "'" and _GUARDED.match(text) else text


def quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def escape_item(text: str) -> str:
    """Text as one item of a space-separated cell."""
    escaped = _NEEDS_ESCAPE.sub(lambda m: "".join(f"%{b:02X}" for b in m[0].encode()), text)
    return escaped or _EMPTY_ITEM


def unescape_item(item: str) -> str:
    if item == _EMPTY_ITEM:
        return ""
    return _ESCAPED.sub(
        lambda m: bytes.fromhex(m[0].replace("%", "")).decode("utf-8", "replace"), item
    )


def scalar_cells(column: np.ndarray) -> list[str]:
    """One cell a value. Floats get the shortest spelling that reads back exactly."""
    values = column.tolist()
    if column.dtype.kind == "U":
        spelled = {text: quote(guard(text)) for text in set(values)}
        return [spelled[text] for text in values]
    cells = list(map(repr, values))
    for row in np.flatnonzero(column != column).tolist():
        cells[row] = ""
    return cells


def array_cells(column: np.ndarray, offsets: np.ndarray) -> list[str]:
    """One space-separated cell for each parent."""
    values, edges = column.tolist(), offsets.tolist()
    spans = list(zip(edges, edges[1:], strict=False))
    if column.dtype.kind != "U":
        cells = (" ".join(map(repr, values[start:stop])) for start, stop in spans)
        # A spreadsheet takes "-1 2" for a formula. A space before it leaves the cell's items alone.
        return [f" {cell}" if cell[:1] == "-" and " " in cell else cell for cell in cells]
    spell = {text: escape_item(text) for text in set(values)}.__getitem__
    return [quote(guard(" ".join(map(spell, values[start:stop])))) for start, stop in spans]


def header_line(names: Iterable[str]) -> str:
    return ",".join(quote(name if name in HEADER_MARKS else guard(name)) for name in names) + "\n"


class BadCell(Exception):
    """Cell number `index` of those just given is not a number."""

    def __init__(self, index: int, text: str) -> None:
        self.index, self.text = index, text


def to_floats(cells: Sequence[str]) -> np.ndarray:
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        for index, cell in enumerate(cells):
            if not _ANY_NUMBER.fullmatch(cell):
                raise BadCell(index, cell) from None
        return np.array([float(cell.strip() or "nan") for cell in cells])


class CsvColumn:
    """Cells kept as text until all are seen, so that the type suits the whole column."""

    def __init__(self, store: ColumnStore, name: str, *, items: bool = False) -> None:
        entry = describe(name)
        self.values = store.column()
        self._items = items
        self._number = _UNPADDED_NUMBER if entry else _PLAIN_NUMBER
        self._type: type = int
        if name in KEYS.values() or (entry and entry.text):
            self._type = str
        elif entry and entry.unit:
            self._type, self._number = float, _ANY_NUMBER

    def append(self, cells: Sequence[str]) -> None:
        distinct = set(cells)
        if self._type is int and not all(map(_INTEGER.fullmatch, distinct)):
            self._type = float
        if self._type is float and not all(map(self._number.fullmatch, distinct)):
            self._type = str
        if self._type is str:
            restore = unescape_item if self._items else unguard
            restored = {cell: restore(cell) for cell in distinct}
            cells = [restored[cell] for cell in cells]
        self.values.append(np.array(cells, dtype=str))

    def __getitem__(self, rows: slice) -> np.ndarray:
        text = self.values[rows]
        if self._type is str:
            return text
        return text.astype(np.int64) if self._type is int else to_floats(decode(text).tolist())


class FloatColumn:
    """A long column that must hold numbers, and so is converted at once."""

    def __init__(self, store: ColumnStore) -> None:
        self.values = store.column()

    def append(self, cells: Sequence[str]) -> None:
        self.values.append(to_floats(cells))

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.values[rows]


def child_column(store: ColumnStore, name: str, *, items: bool) -> CsvColumn | FloatColumn:
    if name in ("mjd", "flux", "flux_err", "lag", "ln_like"):
        return FloatColumn(store)
    return CsvColumn(store, name, items=items)
