"""Tell a table's format from its first bytes, and read it whole or in chunks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables import astro_tables
from revmap_cli.readers.tables.decode import head_text, text_beside, text_blocks
from revmap_cli.readers.tables.dialect import TextOptions
from revmap_cli.readers.tables.files import Input, is_archive, label_of, members, open_input, peek
from revmap_cli.readers.tables.javelin import is_javelin, read_javelin
from revmap_cli.readers.tables.parquet import from_arrow, parquet_tables
from revmap_cli.readers.tables.qdp import is_qdp, read_qdp
from revmap_cli.readers.tables.table import RawTable
from revmap_cli.readers.tables.text import read_text
from revmap_cli.readers.tables.vizier import is_vizier, read_vizier

_FOREIGN = {
    b"\x89HDF\r\n\x1a\n": "an HDF5 file, not a table; convert it to CSV or FITS",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"%PDF-": "a PDF document, not a table",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstd -dc",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
}
_IPAC = re.compile(r"(\\.*\n|[ \t]*\n)*(\|.*\|[ \t]*(\n|$)){1,4}(?!\|)")


def read_in_chunks(
    stream: IO[bytes],
    label: str,
    options: TextOptions | None = None,
    *,
    rows: int | None = 100_000,
    every: bool = False,
    readme: str = "",
) -> Iterator[RawTable]:
    """An open file as one or more tables with the same columns, to keep memory bounded.

    With `every`, a file's other tables follow its first, and `part` tells them apart, and
    lists are kept as `ragged`. `readme` is the text of a CDS ReadMe that may describe the file.
    """
    options = options or TextOptions()
    magic = peek(stream, 32)
    for start, what in _FOREIGN.items():
        if magic.startswith(start):
            raise RevmapError(f"{label}: {what}")
    if magic.startswith(b"SIMPLE  ="):
        return astro_tables.read_fits(stream, label, rows, every)
    if magic.startswith(b"PAR1"):
        return parquet_tables(stream, label, rows, every)
    head = head_text(stream, options.encoding)
    opening = head.lstrip()[:4096]
    if opening.startswith("<") and re.search(r"<(\w+:)?VOTABLE", head):
        return iter(astro_tables.read_votables(stream, label))
    if re.match(r"<(\?xml|!doctype|html)", opening, re.IGNORECASE):
        raise RevmapError(
            f"{label}: a web page or XML document, not a table; was it a failed download?"
        )
    if re.match(r'\[?\s*\{\s*"', opening):
        raise RevmapError(f"{label}: JSON, which is not read; export the table as CSV")
    if description := readme and astro_tables.cds_description(readme, label):
        return iter([astro_tables.read_ascii(stream, label, "CDS", options.encoding, description)])
    if is_javelin(head):
        return iter([read_javelin(stream, label, options.encoding)])
    if is_qdp(head):
        return iter([read_qdp(stream, label, options.encoding)])
    if is_vizier(head):
        return read_vizier(stream, label, options)
    if opening.startswith("# %ECSV"):
        kind = "ECSV"
    elif "\nByte-by-byte Description" in "\n" + head:
        kind = "AAS MRT"
    elif opening[:1] in "\\|" and _IPAC.match(head) and not re.search(r"\n\|[ :]*--+[ :]*\|", head):
        kind = "IPAC"
    else:
        return read_text(text_blocks(stream, label, options.encoding), label, options)
    return iter([astro_tables.read_ascii(stream, label, kind, options.encoding)])


def from_memory(table: Any, label: str, nested: bool = True) -> RawTable:
    """An astropy or pyarrow table, as its file would give it. `label` stands for the file's name.

    With `nested`, lists in pyarrow's cells are light curves; else they are a catalogue's vectors.
    """
    if hasattr(table, "colnames"):
        return astro_tables.from_astropy(table, label, "in memory")
    return from_arrow(table, label, "in memory", nested)


def read_table(
    source: Input | RawTable, *, name: str | None = None, options: TextOptions | None = None
) -> RawTable:
    """A whole table from a path ("-" is stdin), bytes or a binary stream, compressed or not.

    `name` is what messages call it.
    """
    if isinstance(source, RawTable):
        return source
    label = name or label_of(source)
    with open_input(source, label) as stream:
        if not is_archive(stream):
            readme = text_beside(label, "ReadMe")
            return _whole(read_in_chunks(stream, label, options, rows=None, readme=readme))
        files = [entry for entry, _ in members(stream, label) if "__MACOSX" not in entry]
        for entry, opener in members(stream, label):
            if files == [entry] and opener:
                with opener() as member:
                    return _whole(read_in_chunks(member, label, options, rows=None))
        raise RevmapError(f"{label}: an archive of {len(files)} files, where one table is needed")


def _whole(chunks: Iterator[RawTable]) -> RawTable:
    table = next(chunks)
    parts: dict[str, list[np.ndarray]] = {}
    lines = [table.row_numbers()]
    # Only text comes in several chunks here. Arrays hold it in far less memory than lists do.
    compact = np.dtypes.StringDType()
    for chunk in chunks:
        if chunk.part:
            table.note(f"read only the first table, not {chunk.title or 'the second'}")
            break
        parts = parts or {n: [np.array(table.cells(n), dtype=compact)] for n in table.names}
        for name, part in parts.items():
            part.append(np.array(chunk.cells(name), dtype=compact))
        lines.append(chunk.row_numbers())
    if not parts:
        return table
    numbers = np.concatenate(lines)
    columns = {name: np.concatenate(parts.pop(name)) for name in table.names}
    return replace(table, columns=dict(columns), length=len(numbers), lines=numbers)
