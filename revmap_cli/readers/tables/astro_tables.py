"""The self-describing formats that astropy reads: FITS, VOTable, ECSV, IPAC and AAS MRT."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import PurePosixPath
from typing import IO, Any

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables.decode import encoding_of, head_text, whole_text
from revmap_cli.readers.tables.files import size_of
from revmap_cli.readers.tables.table import Cells, RawTable

ASCII_FORMATS = {"ECSV": "ecsv", "IPAC": "ipac", "AAS MRT": "cds", "CDS": "cds"}


@contextmanager
def reading(label: str, kind: str) -> Iterator[None]:
    """Libraries raise any type of exception on a damaged file, and warn about harmless things."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except RevmapError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise RevmapError(f"{label}: damaged or unreadable {kind} ({cause})") from None


def read_fits(
    stream: IO[bytes], label: str, rows: int | None, every: bool = False
) -> Iterator[RawTable]:
    """The first table that has rows, or `every` one. Columns are read when asked for."""
    from astropy.io import fits

    size = size_of(stream)
    if not isinstance(stream, io.BytesIO):
        # astropy would take a writable temporary file as one to update, and would close it.
        stream = os.fdopen(os.dup(stream.fileno()), "rb")
        stream.seek(0)
    with reading(label, "FITS"), fits.open(stream, character_as_bytes=True) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise RevmapError(
                f"{label}: a FITS file with no table, or one cut short (rm-spectra reads spectra)"
            )
        full = [hdu for hdu in tables if hdu.header["NAXIS2"]] or tables[:1]
        parts: list[tuple[RawTable, Any, dict[str, Any]]] = []
        for hdu in full if every else full[:1]:
            if hdu.fileinfo()["datLoc"] + hdu.size > size:
                raise RevmapError(f"{label}: the FITS table is cut short")
            table = RawTable(label, "FITS", {}, 0, part=len(parts), title=hdu.name)
            table.several = every and len(full) > 1
            table.comments = [f"{k} = {v}" for h in (hdus[0], hdu) for k, v in h.header.items()]
            table.units = {column.name: column.unit for column in hdu.columns if column.unit}
            for number, name in enumerate(hdu.columns.names, 1):
                key = f"TTYPE{number}"
                if about := hdu.header.get(f"TCOMM{number}") or hdu.header.comments[key]:
                    table.descriptions[name] = about
            parts.append((table, hdu.data, {column.name: column.null for column in hdu.columns}))
            # Dropping the HDU's reference keeps close() from copying every column into memory.
            hdu.__dict__.pop("data", None)
    objects = {table.stated("OBJECT") for table, _, _ in parts} - {""}
    for table, data, nulls in parts:
        if len(objects) > 1:
            table.columns["object_id"] = [table.stated("OBJECT")]
        if len(tables) > 1 and not every:
            table.notes.append(f"read the first of {len(tables)} FITS tables")
        yield from _fits_chunks(table, data, nulls, rows)


def _fits_chunks(
    table: RawTable, data: Any, nulls: dict[str, Any], rows: int | None
) -> Iterator[RawTable]:
    def column(part: slice, name: str, null: Any) -> np.ndarray:
        with reading(table.label, "FITS"):
            values = np.array(data.field(name)[part])
        if values.ndim > 1 and values.shape[1:] == (1,):
            values = values[:, 0]
        if isinstance(null, int) and values.dtype.kind in "iu":
            return np.ma.masked_equal(values, null)
        return values

    step = rows or len(data) or 1
    for start in range(0, len(data) or 1, step):
        part = slice(start, start + step)
        columns: dict[str, Cells] = {n: partial(column, part, n, nulls[n]) for n in nulls}
        length = min(step, len(data) - start)
        # The table's own columns hold a keyword, which is the same in every row.
        columns = {name: table.cells(name) * length for name in table.names} | columns
        yield replace(table, columns=columns, length=length, start=start)


def read_votables(stream: IO[bytes], label: str) -> list[RawTable]:
    """Those of its tables that have rows; else the first."""
    from astropy.io import votable

    with reading(label, "VOTable"):
        document = votable.parse(io.BytesIO(_inline_only(stream, label)), verify="ignore")
        found = list(document.iter_tables())
        if not found:
            raise RevmapError(f"{label}: a VOTable with no table in it")
        found = [table for table in found if len(table.array)] or found[:1]
        origins = {system.ID: system.timeorigin for system in document.iter_timesys()}
        tables = []
        for part, chosen in enumerate(found):
            table = from_astropy(chosen.to_table(use_names_over_ids=True), label, "VOTable")
            table.comments += [f"{p.name} = {p.value}" for p in chosen.params]
            for field in chosen.fields:
                if isinstance(origin := origins.get(field.ref), float) and origin:
                    table.descriptions[field.name] = f"JD - {origin}"
            title = (chosen.name or "").rpartition("/")[2]
            tables.append(replace(table, part=part, title=title, several=len(found) > 1))
    return tables


def _inline_only(stream: IO[bytes], label: str) -> bytes:
    """astropy would fetch a STREAM's href, and reading a file must never open another address."""
    from xml.parsers import expat

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] == "STREAM" and any(k.endswith("href") for k in attributes):
            raise RevmapError(f"{label}: the VOTable only links to its data; save it with them")
        if name.rpartition(":")[2] == "PARQUET":
            raise RevmapError(f"{label}: the VOTable only links to a Parquet file; give that file")

    declared = re.match(r"\s*<\?xml[^>]*encoding=.([\w-]+)", head_text(stream))
    encoding = declared[1] if declared and not declared[1].lower().startswith("utf") else None
    codec = encoding_of(stream, encoding)
    text = stream.read().decode(codec, "replace")
    # As UTF-8 with no declaration, since astropy's parser knows few encodings.
    content = re.sub(r"^[\ufeff\s]*(<\?xml[^>]*>)?", '<?xml version="1.0"?>', text).encode()
    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(content, True)
    return content


def cds_description(readme: str, label: str) -> str:
    """The part of a CDS ReadMe that describes this file's columns; "" if none does."""
    path = PurePosixPath(label.removesuffix(".gz"))
    for part in re.split(r"(?m)^(?=Byte-by-byte Description)", readme)[1:]:
        title, _, rest = part.partition("\n")
        if any(map(path.match, re.findall(r"[^\s,]+", title.partition(":")[2]))):
            # Three rules enclose the columns, and a fourth ends any notes on them.
            pieces = re.split(r"(?m)^(?:-{9,}|={9,}) *$\n?", rest)
            notes = [piece for piece in pieces[3:4] if piece.lstrip().startswith("Note")]
            return f"{title}\n" + f"{'-' * 80}\n".join([*pieces[:3], *notes, ""])
    return ""


def read_ascii(
    stream: IO[bytes], label: str, kind: str, encoding: str | None, header: str = ""
) -> RawTable:
    from astropy.io import ascii

    lines = (header + whole_text(stream, label, encoding)).rstrip().split("\n")
    with reading(label, f"{kind} table"):
        table = from_astropy(
            ascii.read(lines, format=ASCII_FORMATS[kind], guess=False), label, kind
        )
    if ASCII_FORMATS[kind] == "cds":  # the notes under the list of columns, which astropy skips
        table.comments += [line.strip() for line in _mrt_notes(lines)]
    return table


def _mrt_notes(lines: list[str]) -> list[str]:
    start = next((i for i, line in enumerate(lines) if line.startswith("Note")), len(lines))
    return list(takewhile(lambda line: not line.startswith("-----"), lines[start:]))


def from_astropy(table: Any, label: str, kind: str) -> RawTable:
    """An astropy table, with its units, descriptions and keywords."""
    columns: dict[str, Cells] = {}
    units = {}
    for name in table.colnames:
        column = table[name]
        if hasattr(column, "jd1"):  # ECSV stores Time and SkyCoord objects
            columns[name], units[name] = np.asarray(column.mjd), "mjd"
        elif hasattr(column, "icrs"):
            columns["ra"], columns["dec"] = column.icrs.ra.deg, column.icrs.dec.deg
        else:
            columns[name] = np.ma.array(np.asarray(column), mask=getattr(column, "mask", False))
            if getattr(column, "unit", None) is not None and str(column.unit):
                units[name] = str(column.unit)
    comments = [str(comment) for comment in table.meta.get("comments", [])]
    ipac = table.meta.get("keywords")
    for key, value in (dict(table.meta) | (ipac if isinstance(ipac, dict) else {})).items():
        value = value.get("value") if isinstance(value, dict) else value
        if isinstance(value, str | int | float):
            comments.append(f"{key} = {value}")
    about = {name: table[name].info.description for name in table.colnames}
    descriptions = {name: str(text) for name, text in about.items() if text}
    return RawTable(label, kind, columns, len(table), units, comments, descriptions=descriptions)
