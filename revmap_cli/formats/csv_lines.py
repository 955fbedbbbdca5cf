"""Split a CSV stream into sections, each under its own header, and those into blocks of rows."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import IO, NamedTuple

from revmap_cli.errors import RevmapError
from revmap_cli.formats.csv_cells import HEADER_MARKS, unguard

MAX_LINE_BYTES = 64 << 20
MAX_COLUMNS = 10_000
BLOCK_BYTES = 1 << 20
EPOCH_CELLS = 5

USE_CLEAN = "for survey files and other tables, run rm-clean first"


class Block(NamedTuple):
    """Some rows, as one tuple of cells a column, and the line on which each row ends."""

    columns: dict[str, tuple[str, ...]]
    lines: list[int]


class CsvLines:
    def __init__(self, file: IO[bytes], name: str) -> None:
        csv.field_size_limit(max(MAX_LINE_BYTES, csv.field_size_limit()))
        self.name = name
        self.header: list[str] = []
        self.notes: list[str] = []
        self._bytes = 0
        self._unterminated = False
        self._line = 0
        self._rows = filter(any, self._split(self._decoded(file)))
        self._next_header: list[str] | None = None

    def error(self, cause: str, line: int | None = None) -> RevmapError:
        return RevmapError(f"{self.name}: line {line or self._line}: {cause}")

    def _decoded(self, file: IO[bytes]) -> Iterator[str]:
        while line := file.readline(MAX_LINE_BYTES):
            self._bytes += len(line)
            self._line += 1
            if line[-1] != 10:
                if len(line) == MAX_LINE_BYTES:
                    limit = f"longer than the limit of {MAX_LINE_BYTES >> 20} MB"
                    raise self.error(limit)
                self._unterminated = True
            try:
                if 0 in line:
                    raise UnicodeError
                yield line.decode().removeprefix("\ufeff") if line[0] == 0xEF else line.decode()
            except UnicodeError:
                raise self.error(f"not UTF-8 text; {USE_CLEAN}") from None

    def _split(self, lines: Iterator[str]) -> Iterator[list[str]]:
        """The cells of each row. Only lines with quotes need the csv module, which is slow."""
        tail, tail_cells = None, []
        for line in lines:
            cells = line.split(",", EPOCH_CELLS)
            rest = cells.pop()
            if line.find('"', 0, len(line) - len(rest)) >= 0:
                yield self._unquoted(line, lines)
            elif rest == tail:
                # An object's columns are repeated on each of its epochs, but split only once.
                yield cells + tail_cells
            else:
                start = self._line
                quoted = '"' in rest
                tail_cells = (
                    self._unquoted(rest, lines) if quoted else rest.rstrip("\r\n").split(",")
                )
                tail = rest if self._line == start else None
                yield cells + tail_cells

    def _unquoted(self, text: str, more: Iterator[str]) -> list[str]:
        try:
            return next(csv.reader(chain([text], more), strict=True))
        except csv.Error as error:
            cause = str(error).partition(" - ")[0]
            raise self.error(f"broken or cut CSV ({cause})") from None

    def next_section(self) -> bool:
        """Move to the next header, if there is one."""
        row = self._next_header if self.header else next(self._rows, [])
        if row is None:
            return False
        self._next_header, self.notes = None, []
        self.header = [unguard(name) or f"column_{i}" for i, name in enumerate(row, 1)]
        if HEADER_MARKS.isdisjoint(row):
            raise self.error(f"not a revmap dataset: no object_id column; {USE_CLEAN}", 1)
        if len(row) > MAX_COLUMNS:
            raise self.error(f"{len(row)} columns; the limit is {MAX_COLUMNS}")
        name, count = Counter(self.header).most_common(1)[0]
        if count > 1:
            raise self.error(f"{count} columns are named {name!r}")
        if self._unterminated:
            raise self.error("the header has no line ending; is the stream cut short?")
        return True

    def blocks(self) -> Iterator[Block]:
        """The rows up to the next header."""
        rows: list[list[str]] = []
        lines: list[int] = []
        width, full = len(self.header), self._bytes + BLOCK_BYTES
        for row in self._rows:
            if not HEADER_MARKS.isdisjoint(row):
                self._next_header = row
                break
            if len(row) != width:
                raise self.error(
                    f"{len(row)} cells where the header has {width}; is the stream cut short?"
                )
            rows.append(row)
            lines.append(self._line)
            if self._bytes > full:
                yield self._block(rows, lines)
                rows, lines, full = [], [], self._bytes + BLOCK_BYTES
        if self._unterminated and self._next_header is None:
            # revmap always ends its last line. People who type a file often do not.
            if "status" in self.header or "bin_lo" in self.header:
                raise self.error("the last line has no line ending, so the stream is cut short")
            self.notes.append(f"{self.name}: the last line has no line ending; taken as complete")
        if rows:
            yield self._block(rows, lines)

    def _block(self, rows: list[list[str]], lines: list[int]) -> Block:
        return Block(dict(zip(self.header, zip(*rows, strict=True), strict=True)), lines)
