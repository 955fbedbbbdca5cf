"""revmap's HDF5 format: one group a table, one 1-d dataset a column. See docs/format.md."""

from __future__ import annotations

import atexit
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5p, h5s, h5t

from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError
from revmap_cli.formats.stored import KEYS, Columns, Stored

FORMAT_NAME = "revmap"
FORMAT_VERSION = 1

# Small enough that reading one object is cheap, and large enough that reading all is fast.
CHUNK_BYTES = 64 << 10
CHUNKS_A_WRITE = 64
# Text wider than this is mostly padding and repeats, so it is compressed.
WIDE_TEXT = 24

_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError, AttributeError)


def _link_name(name: str) -> str:
    """A column's name in HDF5, where "/" and a lone "." are not allowed."""
    name = name.replace("%", "%25").replace("/", "%2F")
    return {".": "%2E", "": "%"}.get(name, name)


class _Patient(io.RawIOBase):
    """Keeps a write error for later, because the HDF5 library cannot close a file after one."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.error: OSError | None = None

    def _attempt(self, method: str, *args: Any) -> Any:
        try:
            return 0 if self.error else getattr(self.file, method)(*args)
        except OSError as error:
            self.error = error
            return 0

    def write(self, data: Any) -> int:
        self._attempt("write", data)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        return self._attempt("readinto", buffer)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._attempt("seek", offset, whence)

    def tell(self) -> int:
        return self._attempt("tell")

    def truncate(self, size: int | None = None) -> int:
        return self._attempt("truncate", size)


# Columns go through h5py's low-level calls. Its high-level ones cost a millisecond a column, which
# is much of the time of a process that handles one object.
def _write_column(group: h5py.Group, name: str, column: Any, length: int) -> h5d.DatasetID:
    dtype = column.dtype
    text = dtype.kind == "S"
    chunk = max(1, min(length, CHUNK_BYTES // dtype.itemsize))
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    if length:
        properties.set_chunk((chunk,))
        if text and length > 100 and dtype.itemsize > WIDE_TEXT:
            properties.set_deflate(1)
        properties.set_fletcher32()
    stored_type = h5t.py_create(h5py.string_dtype("utf-8", dtype.itemsize) if text else dtype)
    space = h5s.create_simple((length,))
    dataset = h5d.create(group.id, name.encode(), stored_type, space, properties)
    step = chunk * CHUNKS_A_WRITE
    for start in range(0, length, step):
        values = np.ascontiguousarray(column[start : start + step])
        space.select_hyperslab((start,), values.shape)
        dataset.write(h5s.create_simple(values.shape), space, values, stored_type)
    return dataset


def _label(target: Any, **attributes: str) -> None:
    """Of fixed length: other text goes in a heap with no checksum, where damage can hang HDF5."""
    for name, text in attributes.items():
        value = np.array(text.encode())
        stored_type = h5t.py_create(value.dtype)
        h5a.create(target, name.encode(), stored_type, h5s.create(h5s.SCALAR)).write(
            value, stored_type
        )


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _new_group(file: h5py.File, name: str) -> h5py.Group:
    properties = h5p.create(h5p.GROUP_CREATE)
    properties.set_obj_track_times(False)
    return h5py.Group(h5g.create(file.id, name.encode(), gcpl=properties))


def _write_table(file: h5py.File, name: str, columns: Columns, length: int) -> None:
    group = _new_group(file, name)
    _label(group.id, columns=json.dumps(list(columns)))
    for column_name, column in columns.items():
        dataset = _write_column(group, _link_name(column_name), column, length)
        if entry := describe(column_name):
            _label(dataset, unit=entry.unit, meaning=entry.meaning)


def _new_file(output: _Patient) -> h5py.File:
    """Made by hand, because in h5py 3.14 and before `File` stamps the root group with the time."""
    creation, access = h5p.create(h5p.FILE_CREATE), h5p.create(h5p.FILE_ACCESS)
    creation.set_obj_track_times(False)
    # The 1.10 format has checksums on its own structures, and small chunk indexes.
    access.set_libver_bounds(h5f.LIBVER_V110, h5f.LIBVER_V110)
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, output)
    return h5py.File(h5f.create(repr(output).encode(), h5f.ACC_TRUNC, fapl=access, fcpl=creation))


def write_hdf5(stored: Stored, output: IO[bytes]) -> None:
    """Write to an empty, seekable file. The bytes depend on the content only."""
    patient = _Patient(output)
    try:
        with _new_file(patient) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            tables = json.dumps(list(stored.tables))
            _label(file["/"].id, format=FORMAT_NAME, kind=stored.kind, tables=tables)
            steps = np.array([json.dumps(step).encode() for step in stored.history], dtype=bytes)
            _write_column(file, "history", steps, len(steps))
            _write_table(file, stored.kind, stored.rows, stored.length)
            index = _new_group(file, "index")
            for name, columns in stored.tables.items():
                offsets = stored.offsets[name]
                _write_column(index, name, offsets, len(offsets))
                _write_table(file, name, columns, int(offsets[-1]))
    finally:
        if patient.error:
            raise patient.error


def stated_size(head: bytes) -> int | None:
    """A file's length as its superblock states it, or None if `head` ends before saying."""
    if len(head) < 16:
        return None
    version = head[8]
    width, base = (head[13], 24 + 4 * version) if version < 2 else (head[9], 12)
    field = head[base + 2 * width : base + 3 * width]
    return int.from_bytes(field, "little") if width and len(field) == width else None


class _Window(io.RawIOBase):
    """Part of a file, seen as a whole one. Reading through it takes no lock."""

    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self.file, self.start, self.size, self.position = file, start, size, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def tell(self) -> int:
        return self.position

    def readinto(self, buffer: Any) -> int:
        self.file.seek(self.start + min(self.position, self.size))
        data = self.file.read(max(0, min(len(buffer), self.size - self.position)))
        memoryview(buffer)[: len(data)] = data
        self.position += len(data)
        return len(data)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = str(error.args[-1] if error.args else error).partition("\n")[0]
        raise RevmapError(f"{name}: damaged HDF5 file: {cause}") from None


class _FileColumn:
    def __init__(self, group: h5py.Group, name: str, length: int, where: str) -> None:
        self._length, self._where = length, where
        with _reading(where):
            self._dataset = h5d.open(group.id, _link_name(name).encode())
            self._dtype, self._space = self._dataset.dtype, self._dataset.get_space()
        if self._space.shape != (length,) or self._dtype.kind not in "fiubSO":
            raise RevmapError(f"{where}: expected {length} numbers or texts")

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._length)
        values = np.empty(stop - start, self._dtype)
        with _reading(self._where):
            if stop > start:
                self._space.select_hyperslab((start,), values.shape)
                self._dataset.read(h5s.create_simple(values.shape), self._space, values)
            return values.astype(bytes) if values.dtype.kind == "O" else values


def _open_table(file: h5py.File, table: str, length: int, name: str) -> Columns:
    group = file[table]
    return {
        column: _FileColumn(group, column, length, f"{name}: column {table}/{column}")
        for column in json.loads(group.attrs["columns"])
    }


def _open_stored(file: h5py.File, name: str) -> Stored:
    if _text(file.attrs.get("format")) != FORMAT_NAME:
        raise RevmapError(
            f"{name}: an HDF5 file, but not one written by revmap; "
            "save its table as CSV or FITS and give that to rm-clean"
        )
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise RevmapError(
            f"{name}: format version {version} is newer than this revmap reads "
            f"({FORMAT_VERSION}); upgrade revmap"
        )
    kind = _text(file.attrs["kind"])
    length = len(file[kind][KEYS[kind]])
    stored = Stored(kind, length, _open_table(file, kind, length, name))
    stored.history = [dict(json.loads(step)) for step in file["history"][()]]
    for table in json.loads(file.attrs["tables"]):
        offsets = file["index"][table][()].astype(np.int64)
        if offsets.shape != (length + 1,) or offsets[0] or (np.diff(offsets) < 0).any():
            raise ValueError(f"index/{table} does not match the {kind} table")
        stored.offsets[table] = offsets
        stored.tables[table] = _open_table(file, table, int(offsets[-1]), name)
    return stored


_open_files: dict[int, h5py.File] = {}


@atexit.register
def _close_open_files() -> None:
    """A reader that an error left waiting still has its file. HDF5 would close that after Python
    has ended, by calling back into it: a segmentation fault."""
    while _open_files:
        _open_files.popitem()[1].close()


@contextmanager
def open_hdf5(source: IO[bytes], start: int, size: int, name: str) -> Iterator[Stored]:
    """Open the HDF5 file that fills `size` bytes of `source` from `start`."""
    with _reading(name):
        file = h5py.File(_Window(source, start, size), "r", rdcc_nbytes=2 * CHUNK_BYTES)
    _open_files[id(file)] = file
    try:
        with _reading(name):
            stored = _open_stored(file, name)
        yield stored
    finally:
        if _open_files.pop(id(file), None) is not None:
            file.close()
