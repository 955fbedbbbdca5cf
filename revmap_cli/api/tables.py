"""Tables of any library as the readers take them, so that they meet the same checks as files."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.api.quantities import as_days, is_time, stacked, warn_if_rounded
from revmap_cli.dataset import Dataset
from revmap_cli.errors import KeywordError
from revmap_cli.formats.stream import read_dataset
from revmap_cli.readers.tables import RawTable, from_memory

TIME_NAME = re.compile(r"(?i)(obs_?)?([hbm]{0,2}jd|time|t|date)")


def _is_frame(value: Any) -> bool:
    return hasattr(value, "to_records") and hasattr(value, "iloc")


def _is_arrow(value: Any) -> bool:
    """A pyarrow table or batch, or a table that gives itself in that form, as polars's does."""
    return (
        hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema") and not _is_frame(value)
    )


def is_table(value: Any) -> bool:
    """An astropy, pandas or Arrow table, a record array, or a dict of columns."""
    if hasattr(value, "map_partitions"):
        raise KeywordError(
            f"a {type(value).__name__} is not yet in memory; give its compute(), or each of its "
            "partitions in turn by map_partitions"
        )
    if isinstance(value, Mapping) or hasattr(value, "colnames"):
        return True
    named = getattr(getattr(value, "dtype", None), "names", None) if not _is_frame(value) else True
    return bool(named or _is_arrow(value))


def is_result(table: Any) -> bool:
    """Whether it is a table of our own results, not one of epochs."""
    if _is_arrow(table):
        names = set(_arrow().table(table).column_names)
    else:
        names = set(
            table if _is_frame(table) else getattr(getattr(table, "dtype", None), "names", table)
        )
    return {"object_id", "status", "reason"} <= names or "verdict" in names


def _arrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        raise KeywordError(
            "a table with lists in its cells needs pyarrow: pip install 'revmap[parquet]'"
        ) from None
    return pyarrow


def _with_index(frame: Any) -> Any:
    """The frame with its index as columns, if that has a name or holds the times."""
    names = [name for name in frame.index.names if name is not None]
    if names:
        return frame.reset_index([name for name in names if name not in frame.columns])
    timed = any(TIME_NAME.fullmatch(str(name)) for name in frame.columns)
    if not timed and (is_time(frame.index) or frame.index.dtype.kind == "f"):
        return frame.rename_axis("time").reset_index()
    return frame


def _holds_arrow_lists(column: Any) -> bool:
    """As a nested-pandas column does, and a column of lists that pandas read with pyarrow."""
    kind = getattr(getattr(column, "dtype", None), "pyarrow_dtype", None)
    return kind is not None and _arrow().types.is_nested(kind)


def _cell(column: Any) -> Any:
    """The first cell that holds a light curve's values, if the column has such cells."""
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    for cell in column if kind == "O" and not is_time(column) else ():
        if isinstance(cell, str | bytes):
            break
        if isinstance(cell, list | tuple) or np.ndim(cell) or is_table(cell):
            return cell
    return None


def _columns(table: Any) -> dict[str, Any]:
    """Any table's columns, as they are."""
    if _is_frame(table):
        return {str(name): column for name, column in table.items()}
    if _is_arrow(table):
        table = _arrow().table(table)
        return {name: table[name].to_numpy() for name in table.column_names}
    names = getattr(table, "colnames", None) or getattr(
        getattr(table, "dtype", None), "names", table
    )
    columns = {str(name): table[name] for name in names}
    if {"time_bin_start", "time_bin_size"} <= columns.keys():  # astropy's BinnedTimeSeries
        centres = columns.pop("time_bin_start") + columns.pop("time_bin_size") / 2
        columns = {"time": centres, **columns}
    return columns


def _plain(name: str, column: Any, unit: Any = None) -> Any:
    """An astropy column of numbers or text, with any unit. A time is MJD, or else days."""
    from astropy.table import Column, MaskedColumn

    if is_time(column := stacked(column)):
        return Column(as_days(column), unit="d")
    unit = getattr(column, "unit", None) or unit
    if TIME_NAME.fullmatch(name):
        warn_if_rounded(column, name)
        if hasattr(unit, "is_equivalent") and not unit.is_equivalent(("d", "")):
            raise ValueError(f"its column {name} is in {unit}, which is no unit of time")
        if getattr(column, "dtype", None) == np.float32:  # whose shortest text is another number
            column = column.astype(float)
    if hasattr(column, "iloc"):
        kind = column.dtype.kind
        if kind == "f" or (kind in "iub" and not column.hasnans):
            return Column(column.to_numpy(float if kind == "f" else None), unit=unit)
        # As text, which keeps every digit of an integer id in a column with gaps.
        texts = np.where(column.isna(), "", column.astype(object).map(str))
        return Column(texts.astype(str), unit=unit)
    if hasattr(column, "to_value"):
        values = np.asarray(getattr(column, "unmasked", column))
        return MaskedColumn(values, mask=getattr(column, "mask", False), unit=unit)
    column = column if isinstance(column, Column) else MaskedColumn(column, unit=unit)
    if column.dtype.kind == "O":
        return Column(["" if cell is None else str(cell) for cell in column.tolist()], unit=unit)
    return column


def _plain_columns(columns: dict[str, Any], units: Mapping[str, Any]) -> dict[str, Any]:
    plain = {}
    for name, column in columns.items():
        if hasattr(column, "icrs"):  # SkyCoord
            plain["ra"], plain["dec"] = column.icrs.ra.deg, column.icrs.dec.deg
        else:
            plain[name] = _plain(name, column, units.get(name))
    return plain


def _arrow_column(name: str, column: Any, unit: Any = None) -> tuple[Any, Any]:
    """A column of single values, of lists or of small tables, and its Arrow field."""
    pa = _arrow()
    if _holds_arrow_lists(column):
        array = pa.array(column.array)
        return array, pa.field(name, array.type, metadata={"unit": str(unit)} if unit else None)
    first = _cell(column)
    if first is None and np.ndim(column) < 2:
        plain = _plain(name, column, unit)
        values, unit = np.ma.asarray(plain), plain.unit
        array = pa.array(
            values.data.astype(values.dtype.newbyteorder("=")), mask=np.ma.getmaskarray(values)
        )
    elif first is not None and (is_table(first) or isinstance(next(iter(first), 0), Mapping)):
        cells = [_small_table(cell) for cell in column]
        names = dict.fromkeys(field for cell in cells for field in cell)
        parts = [_arrow_column(field, [cell.get(field) for cell in cells]) for field in names]
        array = pa.StructArray.from_arrays([a for a, _ in parts], fields=[f for _, f in parts])
    else:
        lists = [cell if np.ndim(cell) else () for cell in column]
        pieces = [_plain(name, cell, unit) for cell in lists if len(cell)]
        unit = pieces[0].unit if pieces else unit
        if any(piece.unit != unit for piece in pieces):
            raise ValueError(f"the cells of its column {name} differ in their units")
        joined = np.ma.concatenate([np.ma.asarray(piece) for piece in pieces] or [[]])
        joined = np.ma.array(np.asarray(joined), mask=np.ma.getmaskarray(joined))
        offsets = np.cumsum([0, *map(len, lists)])
        array = pa.LargeListArray.from_arrays(offsets, _arrow_column("values", joined)[0])
    return array, pa.field(name, array.type, metadata={"unit": str(unit)} if unit else None)


def _small_table(cell: Any) -> dict[str, Any]:
    """The columns of one cell's light curve: a table, or a list of one dict an epoch."""
    if is_table(cell):
        return _columns(_with_index(cell) if _is_frame(cell) else cell)
    epochs = list(cell) if np.ndim(cell) else []
    names = dict.fromkeys(name for epoch in epochs for name in epoch)
    return {name: [epoch.get(name) for epoch in epochs] for name in names}


def _uniform(table: Any) -> Any:
    """An Arrow table, if any cells hold lists or small tables. Else an astropy one."""
    from astropy.table import Table

    if _is_arrow(table) and not is_result(table):
        return _arrow().table(table)
    units = table.attrs.get("units", {}) if _is_frame(table) else {}
    table = _with_index(table) if _is_frame(table) else table
    columns = _columns(table)
    if any(_holds_arrow_lists(c) or _cell(c) is not None for c in columns.values()):
        if _is_frame(table) and table.index.name is None and table.index.dtype.kind in "iuO":
            columns["__index_level_0__"] = table.index.to_series()  # as pandas itself saves it
        flat = {name: column for name, column in columns.items() if hasattr(column, "icrs")}
        columns = {n: c for n, c in columns.items() if n not in flat} | _plain_columns(flat, {})
        parts = [_arrow_column(name, column, units.get(name)) for name, column in columns.items()]
        schema = _arrow().schema([field for _, field in parts])
        return _arrow().table([array for array, _ in parts], schema=schema)
    plain = Table(_plain_columns(columns, units), copy=False)
    meta = getattr(table, "meta", {}) if hasattr(table, "colnames") else {}
    plain.meta = {k: v for k, v in meta.items() if type(v) in (str, int, float)}
    return plain


def as_raw(table: Any, keyword: str, label: str) -> RawTable:
    """A table, or unnamed columns such as (time, flux, error), for a reader. Units are kept."""
    curves = keyword in ("data", "band")
    return from_memory(_checked(table, keyword), label, nested=curves)


def as_dataset(table: Any) -> Dataset:
    """A table of our own results. Its columns are those of our CSV, whose reader knows them."""
    _checked(table, "data").write(text := io.StringIO(newline=""), format="ascii.csv")
    return read_dataset(io.BytesIO(text.getvalue().encode()))


def _checked(table: Any, keyword: str) -> Any:
    try:
        return _uniform(table if is_table(table) else dict(_unnamed(table)))
    except KeywordError:
        raise
    except (TypeError, ValueError, NotImplementedError) as error:
        raise KeywordError(f"{keyword} is not a usable table: {error}") from None


def _unnamed(arrays: Any) -> list[tuple[str, Any]]:
    arrays = columns_of(arrays)
    names = ("mjd", "flux", "flux_err") if len(arrays) > 2 else ("wavelength", "transmission")
    return list(zip(names, arrays, strict=True))


def columns_of(arrays: Any) -> list[Any]:
    """The columns of a table, of a tuple of arrays, or of a 2-d array that lies either way."""
    if _is_frame(arrays) and (len(arrays.columns) == 2 or is_time(arrays.index)):
        arrays = _with_index(arrays)
    if is_table(arrays):
        return list(_columns(arrays).values())
    if getattr(arrays, "ndim", 0) == 2 and arrays.shape[1] <= 3 < arrays.shape[0]:
        return list(arrays.T)
    return list(arrays)
