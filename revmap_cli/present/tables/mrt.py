"""The table in the AAS journals' machine-readable form.

astropy's writer is not used: it takes a minute over a large table of photometry, and has no notes.
"""

import math
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import table_length
from revmap_cli.dataset.views import filled
from revmap_cli.errors import RevmapError
from revmap_cli.formats.output import printable
from revmap_cli.stages.table.fields import ANY_SIZE, CHANCE, ERRORS, Field, Results, decimals

_SPELLED = str.maketrans(
    {"λ": "lambda", "Å": "Angstrom", "σ": "sigma", "τ": "tau", "α": "alpha", "β": "beta"}
    | {"Δ": "Delta", "–": "-", "µ": "u"}
    | {"χ": "chi", "²": "^2^", "₀": "0", "−": "-", "±": "+/-", "×": "x", "“": '"', "”": '"'}
)
_DIGITS = {ANY_SIZE: ".6E", CHANCE: ".1E"}
_RULE = "-" * 80


def _ascii(text: str) -> str:
    """An MRT is counted in bytes, so other characters are spelled as escapes."""
    spelled = printable(unicodedata.normalize("NFC", text))
    return spelled.encode("ascii", "backslashreplace").decode()


def _prose(text: str) -> str:
    return _ascii(
        text.replace("λL_λ", "lambda L_lambda").replace("1σ", "1-sigma").translate(_SPELLED)
    )


class _Column(NamedTuple):
    """`cells` are of one width, which is that of the Fortran `format`."""

    label: str
    format: str
    unit: str
    explanation: str
    cells: list[str]


def _text(label: str, explanation: str, column: np.ndarray) -> _Column:
    values, index = np.unique(column, return_inverse=True)
    cells = [_ascii(value) or "---" for value in values.tolist()]
    width = max(map(len, cells))
    padded = np.array([cell.ljust(width) for cell in cells], object)[index].tolist()
    return _Column(label, f"A{width}", "---", explanation, padded)


def _numbers(label: str, unit: str, explanation: str, column: np.ndarray, digits: str) -> _Column:
    """`digits` is a format such as ".2f" or ".6E". A missing number is left blank."""
    known = np.isfinite(column)
    cells = [format(v, f"z{digits}") if math.isfinite(v) else "" for v in column.tolist()]
    width = max(map(len, cells))
    fortran = f"I{width}" if digits == ".0f" else f"{digits[-1].upper()}{width}{digits[:-1]}"
    explanation = explanation if known.all() else f"? {explanation}"
    return _Column(label, fortran, unit or "---", explanation, [c.rjust(width) for c in cells])


def _columns(found: Results, name: str, field: Field) -> Iterator[_Column]:
    """The field's own column, and those of its errors."""
    table, meaning = found.table, _prose(field.meaning)
    if field.decimals is None:
        yield _text(name, meaning, table[name])
        return
    in_dex = field.unit == "dex"  # which is no unit to the CDS
    parts = {name: (name, f"{meaning}, in dex" if in_dex else meaning)}
    if field.errors:
        for (end, what), mark in zip(ERRORS.items(), "eE", strict=True):
            parts[name + end] = f"{mark}_{name}", f"{what} {name}"
    elif f"{name}_err" in table:
        parts[f"{name}_err"] = f"e_{name}", f"1-sigma error of {name}"
    least = (table[key][table[key] > 0].min(initial=1) for key in list(parts)[1:])
    digits = _DIGITS.get(field.decimals) or f".{decimals(least, field.decimals + field.errors)}f"
    for key, (label, explanation) in parts.items():
        if filled(table[key]):
            unit, own = "" if in_dex else field.unit, ".3E" if field.power else digits
            yield _numbers(label, unit, explanation, table[key], own)


def as_mrt(found: Results) -> str:
    """The AAS journals' machine-readable table. Columns that are wholly empty are left out."""
    if not table_length(found.table):
        raise RevmapError("the input holds no objects, and an MRT cannot be empty")
    columns = [
        column
        for name, field in found.fields.items()
        if filled(found.table[name]) and not name.endswith("_err")
        for column in _columns(found, name, field)
    ]
    width, start, described = max(5, *(len(column.label) for column in columns)), 1, []
    for label, fortran, unit, explanation, cells in columns:
        end = start + len(cells[0]) - 1
        described.append(f"{start:4}-{end:3} {fortran:6} {unit:8} {label:{width}} {explanation}")
        start = end + 2
    notes = _prose(" ".join(["Note (G1):", *found.notes]))
    lines = [
        *("Title:", "Authors:", f"Table: {_prose(found.caption)}", "=" * 80),
        *("Byte-by-byte Description of file: table.dat", _RULE),
        *(f"   Bytes Format Units    {'Label':{width}} Explanations", _RULE, *described, _RULE),
        *(textwrap.fill(notes, 80, subsequent_indent="    "), _RULE),
        *map(" ".join, zip(*(column.cells for column in columns), strict=True)),
    ]
    return "\n".join(lines) + "\n"
