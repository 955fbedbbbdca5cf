"""A table, and one object's share of a dataset. `dataset` offers these names too.

A table is a dict of equally long 1-d arrays: float (missing is NaN), integer, or text (missing is
"").
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Protocol

import numpy as np

from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve

Table = dict[str, np.ndarray]
# In the column `notes`. A note may itself hold a semicolon.
NOTE_SEPARATOR = " | "


def table_length(table: Table) -> int:
    return len(next(iter(table.values()))) if table else 0


def take_rows(table: Table, index: Any) -> Table:
    return {name: column[index] for name, column in table.items()}


def as_text(column: np.ndarray) -> np.ndarray:
    """A column as text, with missing numbers as ""."""
    text = column.astype(str)
    return np.where(np.isnan(column), "", text) if column.dtype.kind == "f" else text


def concat_tables(tables: Sequence[Table]) -> Table:
    """Stack tables, filling the columns that some of them lack."""
    lengths = [table_length(table) for table in tables]
    stacked = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [(t.get(name), n) for t, n in zip(tables, lengths, strict=True) if n]
        if not parts:
            stacked[name] = next(table[name] for table in tables if name in table)
        elif any(part is not None and part.dtype.kind == "U" for part, _ in parts):
            stacked[name] = np.concatenate(
                [np.full(n, "") if part is None else as_text(part) for part, n in parts]
            )
        else:
            stacked[name] = np.concatenate(
                [np.full(n, np.nan) if part is None else part for part, n in parts]
            )
    return stacked


def table_from_rows(rows: Sequence[Mapping[str, Any]]) -> Table:
    """Columns from one dict a row. None, or an absent key, is a missing value."""
    table = {}
    for name in dict.fromkeys(chain.from_iterable(rows)):
        values = [row.get(name) for row in rows]
        if any(issubclass(kind, str) for kind in set(map(type, values))):
            table[name] = np.array(["" if v is None or v != v else str(v) for v in values])
        else:
            column = np.array([np.nan if value is None else value for value in values])
            table[name] = column.astype(np.int64) if column.dtype.kind == "b" else column
    return table


@dataclass
class Source:
    """One object (or one bin of an ensemble): its row, and its share of each child table."""

    meta: dict[str, Any]
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.text("object_id")

    @property
    def ok(self) -> bool:
        return self.text("status") in ("ok", "")

    def number(self, name: str) -> float:
        """A column's value, or NaN where it is missing."""
        value = self.meta.get(name)
        if value is None or value == "":
            return math.nan
        try:
            return float(value)
        except ValueError:
            raise ObjectError("bad_value", f"{name} is {value!r}, not a number") from None

    def estimate(self, name: str) -> tuple[float, float, float]:
        """A column's value, then the lower and upper ends of its interval."""
        return self.number(name), self.number(f"{name}_lo"), self.number(f"{name}_hi")

    def text(self, name: str) -> str:
        """A column's value, or "" where it is missing."""
        value = self.meta.get(name)
        return "" if value is None or value != value else str(value)

    def fail(self, status: str, reason: str) -> None:
        self.meta.update(status=status, reason=reason)

    def note(self, message: str) -> None:
        """Record an assumption. Equal messages are counted and shown once, so keep them general."""
        if message not in self.notes:
            self.notes.append(message)
        if message not in self.text("notes"):
            self.meta["notes"] = NOTE_SEPARATOR.join([*self.stored_notes(), message])

    def stored_notes(self) -> list[str]:
        """What this stage and earlier ones have noted."""
        return list(filter(None, self.text("notes").split(NOTE_SEPARATOR)))

    def withdraw(self, message: str) -> None:
        """Remove a stored note that no longer holds."""
        if message in self.text("notes"):
            left = (note.replace(message, "").strip("; ") for note in self.stored_notes())
            self.meta["notes"] = NOTE_SEPARATOR.join(filter(None, left))

    @property
    def bands(self) -> list[str]:
        """Band names, in the order of their first epoch's row."""
        band = self.tables.get("photometry", {}).get("band")
        return [] if band is None else list(dict.fromkeys(band.tolist()))

    def epochs(self, band: str) -> np.ndarray:
        """One band's rows of the photometry, in order of time."""
        table = self.tables.get("photometry", {})
        index = np.flatnonzero(table["band"] == band) if table else np.empty(0, int)
        if not len(index):
            has = ", ".join(self.bands) or "none"
            raise ObjectError("no_band", f"no epochs in band {band} (its bands: {has})")
        return index[np.argsort(table["mjd"][index], kind="stable")]

    def curve(self, band: str) -> LightCurve:
        """One band's light curve as it is stored, sorted by time."""
        index, table = self.epochs(band), self.tables["photometry"]
        return LightCurve(*(table[n][index].astype(float) for n in ("mjd", "flux", "flux_err")))

    def rng(self, seed: int, purpose: str) -> np.random.Generator:
        """Random numbers that depend on this object's id, not on its place in a file."""
        import hashlib  # It loads OpenSSL, which most runs do not need.

        digest = hashlib.sha256(f"{seed}\0{purpose}\0{self.id}".encode()).digest()
        return np.random.default_rng(int.from_bytes(digest[:16], "little"))


def rows_of(table: Table) -> Iterator[Source]:
    """Each row, as a Source with no tables."""
    for cells in zip(*(column.tolist() for column in table.values()), strict=True):
        yield Source(dict(zip(table, cells, strict=True)))


class Tables(Protocol):
    """What the code that describes a Dataset may ask of one."""

    rows: Table
    tables: dict[str, Table]
    kind: str
    history: list[dict[str, Any]]

    @property
    def names(self) -> list[str]: ...
    def table(self, name: str) -> Table: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Source]: ...
