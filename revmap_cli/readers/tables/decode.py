"""Bytes to blocks of whole lines: the one place that knows about encodings and line ends."""

import io
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.readers.tables import limits
from revmap_cli.readers.tables.files import LimitError, peek

BLOCK = 2**22  # characters

# A table has too few letters to tell one code page from another, so only the usual one is offered.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
# Byte-order marks (also mid-file, after `cat`), zero-width spaces and the DOS end-of-file mark.
_INVISIBLE: dict[int, str | None] = dict.fromkeys((0xFEFF, 0x200B, 0x1A))
_INVISIBLE |= {0xA0: " ", 0xFF08: "(", 0xFF09: ")"}  # and look-alikes


def encoding_of(stream: IO[bytes], given: str | None) -> str:
    """The user's encoding, or else chardet's. ASCII is spared the 0.1 s that chardet takes."""
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise UsageError(f"unknown encoding {given!r}; try cp1252 or utf-16") from None
        return given
    stream.seek(0)
    blocks = iter(partial(stream.read, 2**16), b"")
    sample = next((block for block in blocks if not block.isascii() or b"\0" in block), b"")
    stream.seek(0)
    if not sample:
        return "utf-8"
    import chardet

    return chardet.detect(sample, include_encodings=_ENCODINGS)["encoding"] or "utf-8"


def head_text(stream: IO[bytes], encoding: str | None = None) -> str:
    """The start of a file, to tell its format by."""
    head = peek(stream, 2**16)
    text = head.decode(encoding_of(io.BytesIO(head), encoding), "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def text_blocks(
    stream: IO[bytes], label: str, encoding: str | None = None
) -> Iterator[tuple[int, str]]:
    """Blocks that end at line ends, each with the number of its first line."""
    codec = encoding_of(stream, encoding)
    reader = io.TextIOWrapper(stream, codec, "strict" if encoding else "replace")
    line = 1
    try:
        while text := reader.read(BLOCK):
            text += reader.readline(limits.MAX_LINE + 1)
            # A quoted cell may hold line ends. A stray quote must not swallow the file.
            for _ in range(100 if text.count('"') % 2 else 0):
                text += (more := reader.readline(limits.MAX_LINE + 1))
                if not more or more.count('"') % 2:
                    break
            if not text.isascii() or "\x1a" in text:
                text = text.translate(_INVISIBLE)
            if "\0" in text or _CONTROL.search(text, 0, 1024):
                raise RevmapError(f"{label}: binary data, not a table in a known format")
            _check_lines(text, line, label)
            yield line, text
            line += text.count("\n")
    except UnicodeError:
        raise RevmapError(f"{label}: not valid {codec} text, or cut short") from None
    finally:
        if not stream.closed:
            reader.detach()


def _check_lines(text: str, first: int, label: str) -> None:
    start = 0
    while len(text) - start > limits.MAX_LINE:
        end = text.rfind("\n", start, start + limits.MAX_LINE + 1)
        if end < 0:
            line = first + text.count("\n", 0, start)
            raise LimitError(
                f"{label}, line {line}: longer than the limit of {limits.MAX_LINE:,} characters"
            )
        start = end + 1


def text_beside(path: str, name: str) -> str:
    """A file that describes its folder's .dat files, or those one folder down; "" if none does."""
    folders = (Path(path).parent, Path(path).parent.parent) if is_dat(path) else ()
    for file in (folder / name for folder in folders):
        if os.path.isfile(file) and os.access(file, os.R_OK):
            with file.open("rb") as stream:
                return whole_text(stream, str(file))
    return ""


def is_dat(path: str) -> bool:
    return path.endswith((".dat", ".dat.gz"))


def whole_text(stream: IO[bytes], label: str, encoding: str | None = None) -> str:
    return "".join(block for _, block in text_blocks(stream, label, encoding))
