"""Tables whose names say too little: time, value and error are their first columns of numbers."""

from __future__ import annotations

import re

from revmap_cli.readers.lightcurves.file_names import could_be_band, could_be_object
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.dates import is_date
from revmap_cli.readers.tables.dialect import is_value
from revmap_cli.readers.tables.names import split_words
from revmap_cli.readers.tables.values import is_missing

_SAMPLE = 200


def _words(table: RawTable, name: str) -> list[str] | None:
    """A column's different words; None if it holds numbers or dates."""
    cells = [] if name in table.parsed else table.cells(name)
    if not isinstance(cells, list) or name in table.parsed:
        return None
    given = [cell.strip() for cell in cells[:_SAMPLE] if not is_missing(cell)]
    # LCO's telescopes, such as 1m003, would pass for angles.
    values = [is_date(c) or (is_value(c) and not re.fullmatch(r"\d+m\d.*", c)) for c in given]
    if 2 * sum(values) > len(given):
        return None
    return list(dict.fromkeys(cell.strip() for cell in cells))


def split_columns(table: RawTable, taken: set[str]) -> tuple[list[str], dict[str, str]]:
    """The columns of numbers in a table with no header, and the roles of those with words."""
    numbers, unknown = [], []
    roles: dict[str, str] = {}
    for name in table.names:
        if (cells := _words(table, name)) is None:
            numbers.append(name)
            continue
        words = [cell for cell in cells if not is_missing(cell)]
        if name in taken or not words:
            continue
        if {word.lower() for word in words} <= {"true", "false"}:
            roles.setdefault("mask", name)
        elif set(words) <= set("<>=≤≥"):
            roles.setdefault("limit", name)
        elif 3 * sum(map(could_be_band, words)) > 2 * len(words):
            roles.setdefault("band", name)
        elif all(map(could_be_object, words)):
            roles.setdefault("object_id", name)
        elif words == cells and not any(" " in word for word in words):  # else they are remarks
            unknown.append(name)
    if len(unknown) > 1:
        roles.setdefault("band", unknown[0])
    if unknown:
        roles["telescope"] = unknown[-1]
    return numbers, roles


def named_above(table: RawTable, wanted: str) -> str | None:
    """The column that the text above a table gives this name: by its number, or by its place."""
    word = re.escape(wanted)
    for line in reversed(table.comments):
        numbered = re.search(rf"(?i)(?<![\w.])(\d{{1,3}})[\s:.)=-]+{word}(?!\w)", line)
        words = [w.lower() for w in split_words(re.sub(r"[,;|]|^\w+:", " ", line))]
        names = [re.sub(r"\s*[(\[].*", "", w) for w in words]
        if numbered or wanted.lower() in names:
            place = int(numbered[1]) if numbered else names.index(wanted.lower()) + 1
            if 0 < place <= len(table.names):
                table.note(f"{wanted} is taken as column {place}, by the text above the table")
                return table.names[place - 1]
    return None
