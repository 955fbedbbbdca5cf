"""Paths, pipes, compressed files and archives, each as a seekable stream. Nothing is extracted."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from revmap_cli.errors import RevmapError
from revmap_cli.formats.spool import filling
from revmap_cli.readers.tables import limits

Input = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]
Opener = Callable[[], IO[bytes]]

_IN_MEMORY = 32 * 2**20
_COMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
# RuntimeError is what zipfile raises for an encrypted member or an unknown compression method.
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, zlib.error),
    *(lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile),
)


class LimitError(RevmapError):
    """An input is past a stated limit."""


def label_of(source: Input) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return "the input"


def peek(stream: IO[bytes], size: int) -> bytes:
    stream.seek(0)
    head = stream.read(size)
    stream.seek(0)
    return head


def size_of(stream: IO[bytes]) -> int:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    return size


def open_input(source: Input, label: str) -> IO[bytes]:
    """A seekable, decompressed stream for the caller to close. "-" is standard input."""
    stream: IO[bytes]
    if isinstance(source, bytes | bytearray | memoryview):
        stream = io.BytesIO(source)
    elif not isinstance(source, str | os.PathLike):
        stream = _spool(source, label)
    elif source == "-":
        stream = _spool(sys.stdin.buffer, label)
    else:
        try:
            stream = open(source, "rb")  # noqa: SIM115
        except OSError as error:
            raise RevmapError(f"{label}: {error.strerror}") from None
        if not stream.seekable():
            with stream as pipe:
                stream = _spool(pipe, label)
    return _decompress(stream, label)


def _decompress(stream: IO[bytes], label: str) -> IO[bytes]:
    packed = size_of(stream)
    for _ in range(limits.MAX_NESTING):
        head = peek(stream, 8)
        unpack = next((f for magic, f in _COMPRESSORS.items() if head.startswith(magic)), None)
        if unpack is None:
            break
        with stream as outer:
            stream = _spool(unpack(outer), label, packed)
    if not size_of(stream):
        stream.close()
        raise RevmapError(f"{label}: empty (zero bytes)")
    return stream


def check_size(size: int, packed: int, label: str, remedy: str = "decompress it first") -> None:
    """Refuse a file of `packed` bytes that would unpack to `size`, if that is past a limit."""
    if size > limits.MAX_UNPACKED:
        raise LimitError(
            f"{label}: unpacks to more than the limit of {limits.MAX_UNPACKED >> 30} GB; "
            f"split it, or {remedy}"
        )
    if size > limits.RATIO_FROM and size > limits.MAX_RATIO * packed:
        raise LimitError(
            f"{label}: unpacks to more than the limit of {limits.MAX_RATIO} times its size; "
            f"if it is a real table, {remedy}"
        )


def _spool(source: IO[bytes], label: str, packed: int | None = None) -> IO[bytes]:
    """Copy to memory or, when large, to a file with no name, which cannot be left behind."""
    copy: IO[bytes] = io.BytesIO()
    try:
        while block := source.read(2**20):
            if packed is not None:
                check_size(copy.tell() + len(block), packed, label)
            with filling(copy):
                if isinstance(copy, io.BytesIO) and copy.tell() > _IN_MEMORY:
                    block, copy = copy.getvalue() + block, tempfile.TemporaryFile()  # noqa: SIM115
                copy.write(block)
                copy.flush()
    except _DAMAGE as error:
        raise RevmapError(f"{label}: damaged or cut short ({error})") from None
    copy.seek(0)
    return copy


def is_archive(stream: IO[bytes]) -> bool:
    head = peek(stream, 263)
    return head[257:] in (b"ustar\0", b"ustar ") or head[:4] in (b"PK\3\4", b"PK\5\6")


def members(stream: IO[bytes], label: str) -> Iterator[tuple[str, Opener | None]]:
    """The name of each file in a tar or zip archive, and how to open it (None for a link)."""
    packed = size_of(stream)

    def load(open_member: Callable[[], Any], name: str) -> IO[bytes]:
        where = f"{label}/{name}"
        try:
            member = open_member()
        except _DAMAGE as error:
            raise RevmapError(f"{where}: cannot be unpacked ({error})") from None
        return _decompress(_spool(member, where), where)

    try:
        if peek(stream, 2) == b"PK" and zipfile.is_zipfile(stream):
            with zipfile.ZipFile(stream) as zipped:
                if {"[Content_Types].xml", "content.xml"} & set(zipped.namelist()):
                    raise RevmapError(f"{label}: a spreadsheet or document; save it as CSV")
                check_size(sum(entry.file_size for entry in zipped.infolist()), packed, label)
                for entry in zipped.infolist():
                    if not entry.is_dir():
                        name = entry.filename
                        yield name, partial(load, partial(zipped.open, entry), name)
            return
        stream.seek(0)
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            total = 0
            while info := tar.next():
                tar.members.clear()  # type: ignore[attr-defined]  # else it keeps every header
                total += info.size
                check_size(total, packed, label)
                if info.offset_data + info.size > packed and not info.issparse():
                    raise EOFError(f"it ends inside {info.name}")
                if info.isfile():
                    yield info.name, partial(load, partial(tar.extractfile, info), info.name)
                elif not info.isdir():
                    yield info.name, None
            # tarfile takes a missing or garbled header for the end; the real end is a zero block.
            stream.seek(tar.offset)
            if stream.read(512) != bytes(512):
                raise EOFError("no end-of-archive mark")
    except _DAMAGE as error:
        raise RevmapError(f"{label}: the archive is damaged or cut short ({error})") from None
