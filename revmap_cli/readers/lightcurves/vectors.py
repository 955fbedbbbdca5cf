"""Columns that hold many values in each row, however their format writes them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from revmap_cli.readers.lightcurves.times import is_two_part_jd
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import Cells, Ragged, as_cells
from revmap_cli.readers.tables.values import is_missing

_BRACKETS = ("[]", "()", "{}")


def vectors_of(table: RawTable, name: str) -> dict[str, Ragged]:
    """A column as vectors; nothing if it holds single values.

    A matrix in each row gives one column for each of its rows, which in WISE's case are the bands.
    """
    if name in table.parsed:
        return {}
    stored: Any = table.columns[name]
    stored = stored() if callable(stored) else stored
    if getattr(stored, "ndim", 1) == 3:
        layers = range(stored.shape[1])
        mark = "W" * ("wise" in name.lower())
        return {f"{name}_{mark}{k + 1}": _of_matrix(stored[:, k]) for k in layers}
    if getattr(stored, "ndim", 1) == 2:
        two_part = stored.dtype.kind == "f" and is_two_part_jd(stored)
        return {} if two_part else {name: _of_matrix(stored)}
    if not isinstance(stored, list) and stored.dtype.kind in "biuf":
        return {}
    first = next((cell for cell in as_cells(stored[:100]) if not is_missing(cell)), "").strip()
    if first[:1] + first[-1:] not in _BRACKETS:
        return {}
    if not isinstance(stored, list) and isinstance(stored[0], np.ndarray):
        return {name: Ragged(np.array([*map(len, stored)]), np.ma.concatenate(list(stored)))}
    rows = [_split(cell.strip()) for cell in as_cells(stored)]
    for row, words in enumerate(rows):
        if "..." in words:
            raise table.error(name, row, "its list was shortened with ... when it was saved")
    return {name: Ragged(np.array([*map(len, rows)]), list(chain(*rows)))}


def _of_matrix(matrix: np.ndarray) -> Ragged:
    return Ragged(np.full(len(matrix), matrix.shape[1]), matrix.reshape(-1))


def _split(cell: str) -> list[str]:
    if is_missing(cell):
        return []
    inner = cell[1:-1] if cell[0] + cell[-1] in _BRACKETS else cell
    inner = re.sub(r"np\.\w+\(([^)]*)\)", r"\1", inner)  # as a list of numpy's numbers prints
    words = inner.split(",") if "," in inner else inner.split()
    return [word.strip().strip("'\"") for word in words]


def taken(parts: Sequence[tuple[Cells | None, int]], index: np.ndarray) -> Cells:
    """These entries of several columns that lie end to end. A column that is None is missing."""

    @cache
    def column() -> Any:
        pieces = [None if cells is None else as_cells(cells) for cells, _ in parts]
        given = [piece for piece in pieces if piece is not None]
        if any(isinstance(piece, list) for piece in given):
            texts = (_texts(piece, size) for piece, (_, size) in zip(pieces, parts, strict=True))
            return np.array(list(chain(*texts)), object)[index].tolist()
        if len(pieces) == 1:
            return given[0][index]
        whole = [
            np.ma.array(np.zeros(size, given[0].dtype), mask=True) if piece is None else piece
            for piece, (_, size) in zip(pieces, parts, strict=True)
        ]
        return np.ma.concatenate(whole)[index]

    return column


def _texts(piece: Any, size: int) -> list[str]:
    if piece is None or isinstance(piece, list):
        return piece or [""] * size
    return ["" if item is None else str(item) for item in piece.tolist()]
