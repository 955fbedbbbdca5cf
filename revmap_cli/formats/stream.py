"""Read and write datasets: files, pipes and concatenations, as HDF5 or CSV."""

from __future__ import annotations

import io
import os
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import IO

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import TABLES
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats import output as outputs
from revmap_cli.formats.csv_cells import NOT_OURS
from revmap_cli.formats.migrate import migrate
from revmap_cli.formats.spool import Spool, filling, scratch_file
from revmap_cli.formats.stored import Stored

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
SUFFIXES = {".h5": "h5", ".hdf5": "h5", ".hdf": "h5", ".csv": "csv"}
PAPER_SUFFIXES = (".mrt", ".tex")
HEAD_BYTES = 1 << 16

PathLike = str | os.PathLike[str]


def is_dataset(head: bytes) -> bool:
    """Whether a file that starts with these bytes (8 are enough) is for `read_batches` as HDF5."""
    return head.startswith(HDF5_SIGNATURE)


def first_names(path: PathLike) -> list[str] | None:
    """The names in a file's first line, were it CSV. None for HDF5; empty if it cannot be read."""
    with suppress(OSError), open(path, "rb") as file:
        head = file.readline(HEAD_BYTES)
        if is_dataset(head + file.read(8)):
            return None
        return head.decode(errors="replace").strip().split(",")
    return []


def _check_head(head: bytes, name: str) -> None:
    """Refuse what is plainly not a dataset, before any more of it is read."""
    if not head:
        hint = "; did the command before this one fail?" if name == "stdin" else ""
        raise RevmapError(f"{name}: empty (zero bytes), which is not a dataset{hint}")
    if HDF5_SIGNATURE.startswith(head[:8]):
        return
    if head.startswith(b"\x1f\x8b"):
        raise RevmapError(f"{name}: compressed; give survey files to rm-clean, or datasets to zcat")
    if b"\0" in head[:1024] or (b"object_id" not in head and b"bin_lo" not in head):
        raise RevmapError(f"{name}: {NOT_OURS}")


@contextmanager
def _seekable(source: PathLike | IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """Open an input. A pipe is copied to a scratch file, since HDF5 must seek."""
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            if os.path.isdir(source):
                raise RevmapError(f"{name}: is a folder; to read survey files in it, run rm-clean")
            file = stack.enter_context(open(os.dup(0) if source == "-" else source, "rb"))
            regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        else:
            file, regular = source, source.seekable()  # type: ignore[assignment]
        head = file.read(HEAD_BYTES)
        _check_head(head, name)
        if regular:
            file.seek(-len(head), io.SEEK_CUR)
            yield file
            return
        scratch = stack.enter_context(scratch_file())
        while head:
            with filling(scratch):
                scratch.write(head)
            head = file.read(1 << 20)
        scratch.seek(0)
        yield scratch


def _hdf5_parts(file: IO[bytes], name: str) -> tuple[list[tuple[int, int]], int | None]:
    """The start and size of each HDF5 file in a stream, and the start of any CSV after them."""
    position, end = file.tell(), file.seek(0, io.SEEK_END)
    parts: list[tuple[int, int]] = []
    while position < end:
        file.seek(position)
        head = file.read(256)
        if not HDF5_SIGNATURE.startswith(head[:8]):
            if parts and not head.startswith((b"object_id,", b"bin,")):
                raise RevmapError(
                    f"{name}: byte {position}: not a dataset after HDF5 file {len(parts)}; "
                    "the stream is cut or has junk in it"
                )
            return parts, position
        from revmap_cli.formats.hdf5 import stated_size

        size = stated_size(head)
        if size is None or not 48 <= size <= end - position:
            which = f"HDF5 file {len(parts) + 1} of the stream" if parts else "the HDF5 file"
            expected = f" of {size}" if size else ""
            raise RevmapError(f"{name}: {which} is truncated: {end - position}{expected} bytes")
        parts.append((position, size))
        position += size
    return parts, None


def _completed(stored: Stored, name: str, tables: Collection[str] | None) -> Stored:
    photometry = stored.tables.get("photometry")
    if missing := [n for n in TABLES["photometry"][1:] if photometry and n not in photometry]:
        raise RevmapError(f"{name}: the photometry has no column {', '.join(missing)}")
    migrate(stored)
    if tables is not None:
        stored.keep_tables(tables)
    if stored.kind == "objects":
        first = {
            "object_id": None,
            "status": np.full(stored.length, "ok"),
            "reason": np.full(stored.length, ""),
        }
        stored.rows = first | stored.rows
    return stored


def open_datasets(
    source: PathLike | IO[bytes],
    *,
    name: str | None = None,
    ids: Collection[str] | None = None,
    tables: Collection[str] | None = None,
) -> Iterator[Stored]:
    """Each dataset in one input, which can be read until the next is asked for.

    `tables` names the child tables wanted. `ids` is a hint: other objects may be left out.
    """
    name = name or ("stdin" if source == "-" else str(source))
    try:
        with _seekable(source, name) as file:
            parts, text_start = _hdf5_parts(file, name)
            for number, (start, size) in enumerate(parts, 1):
                from revmap_cli.formats.hdf5 import open_hdf5

                label = f"{name} (file {number} of {len(parts)})" if len(parts) > 1 else name
                with open_hdf5(file, start, size, label) as stored:
                    yield _completed(stored, label, tables)
            if text_start is not None:
                from revmap_cli.formats.csv_read import read_csv

                file.seek(text_start)
                for stored in read_csv(file, name, ids, tables):
                    yield _completed(stored, name, tables)
    except OSError as error:
        raise RevmapError(f"{name}: cannot read: {error.strerror or error}") from None


def read_batches(
    sources: PathLike | Iterable[PathLike | IO[bytes]], tables: Collection[str] | None = None
) -> Iterator[Dataset]:
    """The inputs in batches of bounded size. Each file's first batch carries its history."""
    for source in [sources] if isinstance(sources, str | os.PathLike) else sources:
        for stored in open_datasets(source, tables=tables):
            for number, batch in enumerate(stored.blocks()):
                batch.history = [] if number else stored.history
                yield batch


def read_dataset(source: PathLike | IO[bytes], tables: Collection[str] | None = None) -> Dataset:
    """A whole input, in memory."""
    return Dataset.concat(read_batches([source], tables))


@dataclass(frozen=True)
class Destination:
    """Where a dataset goes (None is stdout), and as what: "h5", "csv" or "terminal".

    `write` writes the first two. The commands show the last with `present.terminal`.
    """

    path: str | None
    format: str
    table: str | None = None

    @classmethod
    def choose(cls, path: str | None, format: str | None, table: str | None) -> Destination:
        name = outputs.real_name(path)
        suffix = os.path.splitext(name)[1].lower()
        named, is_file = SUFFIXES.get(suffix), not outputs.is_stream(path)
        if format not in (None, "h5", "csv"):
            raise UsageError(f"unknown format {format!r}; choose h5 or csv")
        if table and (format or (named if is_file else None)) == "h5":
            raise UsageError(f"{flag('table')} writes CSV, so the output cannot be HDF5")
        if outputs.is_terminal(path):
            if format == "h5":
                raise UsageError("HDF5 is not for a terminal; give -o FILE, or a pipe")
            return cls(path, format or "terminal", table)
        if format is None and suffix in PAPER_SUFFIXES:
            raise UsageError(
                f"{name}: this tool writes .h5 or .csv, and rm-table writes {suffix}; "
                f"pipe into rm-table{f' --table {table}' if table else ''} -o FILE{suffix}"
            )
        if format is None and is_file and not named and (suffix or not table):
            outputs.check_writable(path)
            suffixes = ".csv" if table else ".h5 or .csv"
            raise UsageError(f"{path}: name it {suffixes}, or give {flag('format')}")
        return cls(path, "csv" if table else format or named or "h5", table)

    def write(self, stored: Stored, layout: str = "object", columns: Sequence[str] = ()) -> None:
        if self.table and self.format == "csv":
            stored.keep_tables([self.table])
        with outputs.atomic_output(self.path) as output:
            if self.format == "h5":
                self._write_hdf5(stored, output)
            else:
                from revmap_cli.formats.csv_write import write_csv

                write_csv(stored, output, layout, self.table, columns)

    def _write_hdf5(self, stored: Stored, output: IO[bytes]) -> None:
        from revmap_cli.formats.hdf5 import write_hdf5

        if not outputs.is_stream(self.path):
            write_hdf5(stored, output)
            return
        with scratch_file() as scratch:
            with filling(scratch):
                write_hdf5(stored, scratch)
            scratch.seek(0)
            shutil.copyfileobj(scratch, output, 1 << 20)


def write_dataset(
    dataset: Dataset | Iterable[Dataset],
    path: PathLike,
    *,
    format: str | None = None,
    layout: str = "object",
    table: str | None = None,
) -> None:
    """Write a dataset, or a run of batches. The suffix picks the format unless `format` does."""
    destination = Destination.choose(os.fspath(path), format, table)
    with closing(Spool()) as spool:
        for batch in [dataset] if isinstance(dataset, Dataset) else dataset:
            spool.add(batch)
        destination.write(spool.finish(), layout)
