"""Parquet, flat or nested. Nested columns are opened up into one column for each field."""

import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.astro_tables import reading
from revmap_cli.readers.tables.files import check_size, size_of
from revmap_cli.readers.tables.table import Ragged, RawTable, as_text

_NESTED_ROWS = 256
# How astropy records a column's unit in the file's metadata.
_ASTROPY_UNIT = re.compile(r"(?m)^- (?:\{|\s*)name: ([^,\n]+)[,\s]+unit: ([^,\n}]+)")


def parquet_tables(
    stream: IO[bytes], label: str, rows: int | None, nested: bool
) -> Iterator[RawTable]:
    """With `nested`, a struct's fields are named like lc.mjd, and lists go to `RawTable.ragged`."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise RevmapError(
            f"{label}: reading Parquet needs pyarrow: pip install 'revmap[parquet]'"
        ) from None

    with reading(label, "Parquet"):
        packed, file = size_of(stream), pq.ParquetFile(stream)
        check_size(_unpacked_size(file.metadata), packed, label, "save it as CSV or FITS")
        schema = file.schema_arrow
        # A text that repeats is stored once, and must not be copied for each of its rows.
        texts = [field.name for field in schema if "string" in str(field.type)[:12]]
        file = pq.ParquetFile(stream, metadata=file.metadata, read_dictionary=texts)
        deep = [field.name for field in schema if pa.types.is_nested(field.type)]
        # An alert's image stamps are most of its bytes.
        skipped = [name for name in deep if name.lower().startswith("cutout")]
        if not nested:
            skipped = [name for name in deep if "struct" in str(schema.field(name).type)]
        wanted = [name for name in schema.names if name not in skipped]
        if rows is None or not file.metadata.num_rows:
            batches = iter([file.read(wanted)])
        else:
            size = _NESTED_ROWS if nested and deep else rows
            batches = map(pa.table, file.iter_batches(size, columns=wanted))
        described = (schema.metadata or {}).get(b"table_meta_yaml", b"").decode()
    start = 0
    while True:
        with reading(label, "Parquet"):
            batch = next(batches, None)
            if batch is None:
                return
            table = from_arrow(batch, label, "Parquet", nested)
        table.start, table.units = start, dict(_ASTROPY_UNIT.findall(described)) | table.units
        yield table
        start += len(table)


def _unpacked_size(metadata: Any) -> int:
    """In bytes, by the file's index: a run of equal values takes no room until it is read."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    return sum(max(8 * chunk.num_values, chunk.total_uncompressed_size) for chunk in chunks)


def from_arrow(arrow: Any, label: str, kind: str, nested: bool) -> RawTable:
    table = RawTable(label, kind, {}, arrow.num_rows)
    for field, column in zip(arrow.schema, arrow.columns, strict=True):
        _add(table, field.name, field, column.combine_chunks(), nested)
    return table


def _is_list(kind: Any) -> bool:
    from pyarrow import types

    return types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)


def _add(
    table: RawTable, name: str, field: Any, array: Any, nested: bool, lengths: Any = None
) -> None:
    """`lengths` are those of the lists that `array` was taken out of, if any."""
    import pyarrow as pa

    if unit := (field.metadata or {}).get(b"unit"):
        table.units[name] = unit.decode()
    if nested and pa.types.is_struct(array.type):
        for inner, values in zip(array.type, array.flatten(), strict=True):
            _add(table, f"{name}.{inner.name}", inner, values, nested, lengths)
    elif nested and lengths is None and _is_list(array.type):
        counts = array.value_lengths().fill_null(0).to_numpy().astype(np.int64)
        _add(table, name, field, array.flatten(), nested, counts)
    elif lengths is None:
        table.columns[name] = partial(_to_numpy, array, table.label)
    else:
        table.ragged[name] = Ragged(lengths, partial(_to_numpy, array, table.label))


def _to_numpy(array: Any, label: str) -> Any:
    import pyarrow as pa

    kind = array.type
    with reading(label, "Parquet"):
        if pa.types.is_floating(kind):
            return array.to_numpy(zero_copy_only=False)
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            # Filled first, because a null would turn 18-digit ids into floats.
            filled = array.fill_null(False if pa.types.is_boolean(kind) else 0)
            mask = array.is_null().to_numpy(zero_copy_only=False)
            return np.ma.array(filled.to_numpy(zero_copy_only=False), mask=mask)
        if pa.types.is_duration(kind):
            return array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D")
        if pa.types.is_timestamp(kind):
            array = array.cast(pa.timestamp(kind.unit))  # in UTC, whatever its zone
        if pa.types.is_nested(kind) or pa.types.is_binary(kind):
            return [as_text(item) for item in array.to_pylist()]
        # Ids and bands repeat, so each different text is made once.
        if not pa.types.is_dictionary(kind):
            array = array.cast(pa.string()).dictionary_encode()
        texts = [*map(as_text, array.dictionary.to_pylist()), ""]
        codes = array.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        return np.array(texts, object)[codes].tolist()
