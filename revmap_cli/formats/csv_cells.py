"""How values and column names are spelled in revmap's CSV, in both directions."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

EPOCH_COLUMNS = ("band", "mjd", "flux", "flux_err")

# A line with one of these cells is a header, so data that equal them are guarded.
HEADER_MARKS = frozenset({"object_id", "bin_lo"})

# `table.column`
QUALIFIED = re.compile(r"([a-z][a-z0-9_]*)\.(.+)", re.DOTALL)

_GUARDED = re.compile(r"'*(?:[=+\-@\t\r\ufeff]|(?:object_id|bin_lo)\Z)")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_NEEDS_ESCAPE = re.compile(r"[%\s]")
_ESCAPED = re.compile(r"(?:%[0-9A-F]{2})+")
_EMPTY_ITEM = "%"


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
        return [" ".join(map(repr, values[start:stop])) for start, stop in spans]
    spell = {text: escape_item(text) for text in set(values)}.__getitem__
    return [quote(guard(" ".join(map(spell, values[start:stop])))) for start, stop in spans]


def header_line(names: Iterable[str]) -> str:
    return ",".join(quote(name if name in HEADER_MARKS else guard(name)) for name in names) + "\n"
