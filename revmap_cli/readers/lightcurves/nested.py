"""Tables with whole light curves in each row, unfolded to one epoch a row.

The columns of one curve share a prefix or a suffix: `lc.mjd` and `lc.mag`, `cjd` and `cmagpsf`,
`LC_MJD_W1` and `LC_FLUX_W1`. A row may hold several curves. An alert's own detection joins its
history, and curves that differ only in their band join as bands. The epochs of any other curve
are counted in `RawTable.unused`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from revmap_cli.astro.band_names import words_of
from revmap_cli.errors import RevmapError
from revmap_cli.readers import column_flag
from revmap_cli.readers.lightcurves.file_names import could_be_band
from revmap_cli.readers.surveys.registry import recognise, survey_name
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.dates import is_two_part_jd
from revmap_cli.readers.tables.table import Cells, Ragged, as_cells
from revmap_cli.readers.tables.values import is_missing, is_vector, split_vector

_TIME = re.compile(
    r"(|c|.*?[\s_:])((?:obs)?[hbm]{0,2}jd|(?:obs)?time|t|date|days?|midpoint(?:mjd)?tai"
    r"|expmidptmjd)s?(|[\s_].*)",
    re.IGNORECASE,
)
_IDS = ("objectid", "diaobjectid")
_STRUCTURED = ("Parquet", "in memory")  # where a dot in a name marks a field of a struct
_BRIGHT = re.compile(r"mag|flux|rate|count|jy|mpro|fnu", re.IGNORECASE)
_ERROR = re.compile(r"err|sig|unc|ivar", re.IGNORECASE)
_HISTORY = re.compile(r"prv|prev|hist", re.IGNORECASE)
_BAND = re.compile(r"(pass)?band|filter(.?(id|code|name))?|fid", re.IGNORECASE)


@dataclass
class _Curve:
    """`fields` has each column's name in the table, by its name without the shared parts."""

    title: str
    time: str
    fields: dict[str, str]
    lengths: np.ndarray
    single: bool = False  # one epoch a row, as an alert's own detection is

    @property
    def bright(self) -> set[str]:
        return set(filter(_BRIGHT.search, self.fields))

    @property
    def forced(self) -> bool:
        return "forced" in self.title.lower()


def _as_ragged(table: RawTable, time: str) -> RawTable:
    """The table with every vector column in `ragged`, if its times are vectors."""
    times = [n for n in table.names if n == table.find(time) or _TIME.fullmatch(n)]
    if not any(vectors_of(table, name) for name in times or table.names[:1]):
        return table
    table = replace(table, columns=dict(table.columns), ragged=dict(table.ragged), aliases={})
    table.units = dict(table.units)
    for name in table.names:
        if found := vectors_of(table, name):
            del table.columns[name]
            table.ragged |= found
            table.aliases[name] = next(iter(found))
            table.units |= {layer: table.units[name] for layer in found if name in table.units}
    return table


def _structs(table: RawTable) -> list[_Curve]:
    """The curves, and the single epochs, whose columns are named like lc.mjd."""
    curves = []
    for names, single in ((table.names, True), (list(table.ragged), False)):
        for title in dict.fromkeys(name.rpartition(".")[0] for name in names if "." in name):
            fields = {n.rpartition(".")[2]: n for n in names if n.rpartition(".")[0] == title}
            time = next((f for f in fields if _TIME.fullmatch(f) or "jd" in f.lower()), "")
            if time and single:
                there = table.text(fields[time]) != ""
                curves.append(_Curve(title, time, fields, there.astype(np.int64), True))
            elif not single and (time or any(map(_BRIGHT.search, fields))):
                time = time or next(iter(fields))  # its reader will say that it has no times
                curves.append(_Curve(title, time, fields, table.ragged[fields[time]].lengths))
    return [curve for curve in curves if curve.bright or not curve.single]


def _side_by_side(table: RawTable, time: str) -> list[_Curve]:
    """The curves whose columns are separate vectors."""
    names = [name for name in table.ragged if "." not in name]
    times = [n for n in names if n.lower() == time.lower() or _TIME.fullmatch(n)]
    if not table.has_header:
        times = names[:1]
    # A survey that has names of its own for its vectors keeps them.
    whole = replace(table, columns=dict.fromkeys(names, []), aliases={})
    export = recognise(whole) if table.has_header else None
    keep_names = bool(export and export.series(whole))
    curves: list[_Curve] = []
    for name in times:
        lengths = table.ragged[name].lengths
        alike = [n for n in names if np.array_equal(table.ragged[n].lengths, lengths)]
        if len(times) == 1:
            _check_lengths(table, name, [n for n in names if n not in alike], alike)
        match = _TIME.fullmatch(name)
        before, after = (match[1], match[3]) if match else ("", "")
        fields = {
            n[len(before) : len(n) - len(after)].strip("_ "): n
            for n in alike
            if n.startswith(before) and n.endswith(after)
        }
        curve = _Curve((before + after).strip("_: "), match[2] if match else name, fields, lengths)
        unclaimed = [n for n in alike if n not in fields.values()]
        if keep_names or not curve.bright or not any(map(_ERROR.search, fields)):
            curve = _Curve("", name, {n: n for n in alike}, lengths)
        elif len(times) == 1:
            curve.fields = {n: n for n in unclaimed} | fields
        curve.time = next(field for field, own in curve.fields.items() if own == name)
        if not any(name in other.fields.values() and not other.title for other in curves):
            curves.append(curve)
    return curves


def _check_lengths(table: RawTable, time: str, others: list[str], alike: list[str]) -> None:
    """A catalogue may have other vectors, such as five magnitudes, but only of a fixed length."""
    complete = any(map(_BRIGHT.search, alike)) and any(map(_ERROR.search, alike))
    for name in others:
        own, wanted = table.ragged[name].lengths, table.ragged[time].lengths
        measured = _BRIGHT.search(name) or _ERROR.search(name) or "." in name
        if measured and (np.ptp(own) or not complete):
            row = int(np.argmax(own != wanted))
            problem = f"its lists differ in length: {own[row]} values for {wanted[row]} times"
            raise table.error(name, row, problem)


def _own_detection(table: RawTable, curves: list[_Curve]) -> list[_Curve]:
    """An alert whose own detection stands in plain columns, beside its history."""
    for curve in curves:
        fields = {name: name for name in curve.fields if name in table.columns}
        if _HISTORY.search(curve.title) and curve.time in fields and curve.bright & {*fields}:
            return [_Curve("the alert", curve.time, fields, np.ones(len(table), np.int64), True)]
    return []


def _choose(table: RawTable, curves: list[_Curve], wanted: str) -> list[_Curve]:
    """The curves to read, with the one that is to be trusted most first."""
    if wanted:
        if named := [curve for curve in curves if curve.title.lower() == wanted.lower()]:
            return named
        titles = ", ".join(curve.title for curve in curves if curve.title) or "none with a name"
        raise RevmapError(
            f"{table.label}: {column_flag('epochs', wanted)}: its curves are {titles}"
        )
    lists = [curve for curve in curves if not curve.single]
    for own in (curve for curve in curves if curve.single):
        history = [c for c in lists if own.time in c.fields and own.bright & c.bright]
        if not lists or any(_HISTORY.search(curve.title) for curve in history):
            return sorted([own, *history], key=lambda curve: not curve.forced)
    # Detections alone miss the epochs near the mean, so forced photometry comes first.
    main = max(lists, key=lambda curve: (bool(curve.bright), curve.forced))

    def layout(curve: _Curve) -> tuple[bool, set[tuple[str, str]]]:
        return curve.forced, {(f, table.units.get(name, "")) for f, name in curve.fields.items()}

    return [curve for curve in lists if layout(curve) == layout(main)]


def _labels(curves: list[_Curve]) -> tuple[str, list[str]]:
    """What the titles of curves that are alike tell apart, and each one's value of that."""
    if any(curve.single for curve in curves):
        return "", []
    words = [words_of(curve.title) for curve in curves]
    has_band = any(map(_BAND.fullmatch, curves[0].fields))
    if len(curves) == 1:
        bands = [word for word in words[0] if could_be_band(word) and word != "c"]
        return ("band", bands[-1:]) if bands and not has_band else ("", [])
    shared = set.intersection(*map(set, words))
    labels = ["_".join(word for word in own if word not in shared) or "lc" for own in words]
    if not has_band:
        return "band", labels
    return "survey" if all(map(survey_name, labels)) else "telescope", labels


def _padding(table: RawTable, curve: _Curve) -> np.ndarray:
    """The places that only fill a short curve's vectors: no time and no value, or zeros."""
    empty = np.ones(curve.lengths.sum(), bool)
    measured = (f for f in curve.fields if _BRIGHT.search(f) or _ERROR.search(f))
    for name in (curve.fields[field] for field in (curve.time, *measured)):
        if curve.single or not empty.any():
            return np.zeros(len(empty), bool)
        try:
            numbers = replace(table, columns={name: table.ragged[name].values}).numbers(name)
        except RevmapError:  # dates; or a bad cell, which is reported with its row later
            return np.zeros(len(empty), bool)
        empty &= np.nan_to_num(numbers) == 0
    return empty


def unfold(table: RawTable, time: str = "", wanted: str = "") -> RawTable:
    """`time` is the column of times, and `wanted` the curve, if the user named them."""
    if not (table.ragged or table.has_header or len(table.names) < 5):
        return table
    flat, table = table, _as_ragged(table, time)
    curves = [*_structs(table), *_side_by_side(table, time)] if table.ragged else []
    if not (curves := curves or (_structs(table) if table.format in _STRUCTURED else [])):
        return flat
    curves += _own_detection(table, curves)
    chosen = _choose(table, curves, wanted)
    for curve in (curve for curve in chosen if not curve.single):
        names = list(curve.fields.values())
        odd = [n for n in names if not np.array_equal(table.ragged[n].lengths, curve.lengths)]
        _check_lengths(table, curve.fields[curve.time], odd, [])

    rows = np.concatenate([np.repeat(np.arange(len(table)), c.lengths) for c in chosen])
    real = np.flatnonzero(~np.concatenate([_padding(table, curve) for curve in chosen]))
    index = real[np.argsort(rows[real], kind="stable")]
    columns, row = _epoch_columns(table, chosen, index), rows[index]
    role, labels = _labels(chosen)
    if role:
        which = np.repeat(np.arange(len(chosen)), [curve.lengths.sum() for curve in chosen])
        columns[role] = np.array(labels, object)[which[index]].tolist()
    parents = _parent_columns(table, curves, chosen, row)
    # The object's position beats the single epoch's; for all else, the epoch's value is wanted.
    constant = {n for n in parents if n not in columns or n.lower() in ("ra", "dec")}
    columns |= {name: parents[name] for name in parents if name in constant}

    field_of = {name: field for curve in chosen for field, name in curve.fields.items()}
    titles = ", ".join(curve.title for curve in chosen if len(curve.title) > 1)
    result = replace(
        table,
        format=f"nested {table.format}, {titles}" if titles else f"nested {table.format}",
        columns=columns,
        length=len(row),
        lines=table.row_numbers()[row],
        ragged={},
        parsed={},
        headings=[],
        units={n: table.units[n] for n in constant if n in table.units}
        | {field_of[n]: unit for n, unit in table.units.items() if n in field_of},
        descriptions={field_of.get(n, n): text for n, text in table.descriptions.items()},
        aliases={old: field_of[new] for old, new in table.aliases.items() if new in field_of},
        constant=constant,
        repeats=any(curve.single for curve in chosen) and len(chosen) > 1,
        unused={
            curve.title or curve.time: int((~_padding(table, curve)).sum())
            for curve in curves
            if not any(curve is one for one in chosen) and (curve.bright or not curve.single)
        },
    )
    result.aliases |= {name: field for name, field in field_of.items() if name != field}
    if len(np.unique(row)) < len(table):
        result.note("rows whose lists are empty give no object")
    if len(real) < len(rows):
        result.note("places in its vectors that hold only zeros or NaN are taken as padding")
    return result


def _epoch_columns(table: RawTable, curves: list[_Curve], index: np.ndarray) -> dict[str, Cells]:
    def part(curve: _Curve, field: str) -> tuple[Cells | None, int]:
        name, size = curve.fields.get(field), int(curve.lengths.sum())
        if name and curve.single:
            return taken([(table.columns[name], len(table))], np.flatnonzero(curve.lengths)), size
        vector: Ragged | None = table.ragged.get(name or "")
        return vector.values if vector else None, size

    fields = dict.fromkeys(field for curve in curves for field in curve.fields)
    if any(curve.single for curve in curves):  # an alert's history is of the alert's object
        own = next(curve for curve in curves if curve.single)
        fields = {f: None for f in fields if not (f in own.fields and f.lower() in _IDS)}
    return {field: taken([part(curve, field) for curve in curves], index) for field in fields}


def _parent_columns(
    table: RawTable, curves: list[_Curve], chosen: list[_Curve], row: np.ndarray
) -> dict[str, Cells]:
    """The columns with one value a row, repeated for its epochs. diaObject.ra becomes ra."""
    epochs = {n for c in curves if c.single for f, n in c.fields.items() if f.lower() not in _IDS}
    names = {name: name for name in table.names if "." not in name and name not in epochs}
    for name in table.names:
        if "." in name and name not in epochs:
            short = name.rpartition(".")[2]
            names[name if short in names or table.format not in _STRUCTURED else short] = name
    columns = {short: taken([(table.columns[n], len(table))], row) for short, n in names.items()}
    for name in filter(_BAND.fullmatch, names):  # as text with a word for each epoch
        words = [cell.split() for cell in table.words(names[name])]
        if len(chosen) == 1 and [*map(len, words)] == chosen[0].lengths.tolist():
            flat = [word for own in words for word in own]
            real = np.flatnonzero(~_padding(table, chosen[0]))
            columns[name] = taken([(flat, len(flat))], real)
    return columns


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
        mark = "W" if "wise" in name.lower() else ""
        return {f"{name}_{mark}{k + 1}": _of_matrix(stored[:, k]) for k in layers}
    if getattr(stored, "ndim", 1) == 2:
        two_part = stored.dtype.kind == "f" and is_two_part_jd(stored)
        return {} if two_part else {name: _of_matrix(stored)}
    if not isinstance(stored, list) and stored.dtype.kind in "biuf":
        return {}
    first = next((cell for cell in as_cells(stored[:100]) if not is_missing(cell)), "")
    if not is_vector(first):
        return {}
    if not isinstance(stored, list) and isinstance(stored[0], np.ndarray):
        return {name: Ragged(np.array([*map(len, stored)]), np.ma.concatenate(list(stored)))}
    rows = [*map(split_vector, as_cells(stored))]
    for row, words in enumerate(rows):
        if "..." in words:
            raise table.error(name, row, "its list was shortened with ... when it was saved")
    return {name: Ragged(np.array([*map(len, rows)]), list(chain(*rows)))}


def _of_matrix(matrix: np.ndarray) -> Ragged:
    return Ragged(np.full(len(matrix), matrix.shape[1]), matrix.reshape(-1))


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
